// SPDX-License-Identifier: GPL-2.0

//! An area on dm-crypt with a random key, which is made anew at each boot.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::change::Change;
use super::edits::{Edits, unit_name};
use super::line::Line;
use super::plan::UNIT;
use super::{encryption, stable, step};
use crate::block::Node;
use crate::etc::crypttab;
use crate::service;
use crate::tool::Tool;

const CIPHER: &str = "aes-xts-plain64";
const KEY_BITS: u32 = 512;
const KEY: &str = "/dev/urandom";

/// No page is smaller, and larger sectors take fewer calls of the cipher.
const SECTOR_BYTES: u64 = 4096;

/// From Debian 13 on, it is in a package of its own.
const GENERATOR: &str = "lib/systemd/system-generators/systemd-cryptsetup-generator";

/// systemctl's exit status for a unit that it does not know.
const NOT_LOADED: i32 = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mapping {
    /// Under `/dev/mapper`.
    pub name: String,
    /// The [`stable::name`] of the device under it, unless the mapping is the owner's.
    pub backing: Option<String>,
}

impl Mapping {
    pub fn path(&self) -> String {
        format!("/dev/mapper/{}", self.name)
    }

    /// Plans a mapping at the end of a device, since crypttab can give an offset but no length.
    /// Returns the command that opens it now.
    pub fn new(edits: &mut Edits, stack: &Node, size_bytes: u64) -> Result<(Self, Tool)> {
        let backing = stable::name(stack).with_context(|| {
            format!(
                "encrypted swap is formatted at each boot, and {} could be mistaken for another \
                 device. Use a GPT partition, or add --no-encrypt",
                stack.name
            )
        })?;
        Tool::new("cryptsetup", &["--version"]).run()?;
        let has_generator = ["/", "/usr"].map(|dir| Path::new(dir).join(GENERATOR).exists());
        ensure!(
            !service::has_systemd() || has_generator.contains(&true),
            "systemd would not read {}: install systemd-cryptsetup",
            crypttab::PATH
        );

        let name = format!("flashvm_{}", &edits.uuid[..8]);
        let offset = (stack.size - stack.size % UNIT - size_bytes) / 512;
        let sector = match stack.size % SECTOR_BYTES {
            0 => SECTOR_BYTES,
            _ => stack.log_sec,
        };
        let text = format!(
            "{name} {backing} {KEY} plain,swap,discard,cipher={CIPHER},size={KEY_BITS},\
             sector-size={sector},offset={offset},nofail"
        );
        let open = Tool::new("cryptsetup", &["open", "--batch-mode", "--type=plain"])
            .arg("--allow-discards")
            .arg(format!("--key-file={KEY}"))
            .arg(format!("--cipher={CIPHER}"))
            .arg(format!("--key-size={KEY_BITS}"))
            .arg(format!("--sector-size={sector}"))
            .arg(format!("--offset={offset}"))
            .arg(&stack.kname)
            .arg(&name);

        // Debian's own scripts make this check, but systemd formats whatever it is given.
        let check = format!(
            "[Service]\nExecStartPre=/bin/sh -ec 'found=$$(wipefs --noheadings {}); \
             echo $$found; test -z \"$$found\"'\n",
            stable::link(&backing)
        );
        let backing = Some(backing);
        let mapping = Self { name, backing };
        mapping.extend_service(edits, &check)?;
        let line = Line::for_file(text, crypttab::PATH)?;
        edits.changes.push(Change::Crypttab(line));
        Ok((mapping, open))
    }

    /// The owner's line may lack `swap`, and that option would not keep the size.
    pub fn adopt(edits: &mut Edits, stack: &Node, size_bytes: u64) -> Result<Self> {
        let mapping = Self {
            name: stack.name.trim_start_matches("/dev/mapper/").into(),
            backing: None,
        };
        if encryption::entry(stack)?.is_some() {
            let format = format!(
                "[Service]\nExecStartPost=-/sbin/mkswap --lock /dev/mapper/%I {}\n",
                size_bytes / 1024
            );
            mapping.extend_service(edits, &format)?;
        }
        Ok(mapping)
    }

    fn service(&self) -> Result<String> {
        unit_name(&["--template=systemd-cryptsetup@.service"], &self.name)
    }

    fn extend_service(&self, edits: &mut Edits, body: &str) -> Result<()> {
        match service::has_systemd() {
            true => edits.drop_in(&self.service()?, body),
            false => Ok(()),
        }
    }

    /// The owner's stays open.
    pub fn close(&self, dry_run: bool) -> Result<()> {
        if self.backing.is_none() {
            return Ok(());
        }
        let is_open = || Path::new(&self.path()).exists();
        let close = Tool::new("cryptsetup", &["close", &self.name]);
        if is_open() {
            step(&close, dry_run, || {
                service::settle();
                close.run().map(drop)
            })?;
        }
        if service::has_systemd() && !dry_run {
            let service = self.service()?;
            Tool::new("systemctl", &["stop", &service]).run_allowing(NOT_LOADED)?;
        }
        Ok(())
    }
}
