// SPDX-License-Identifier: GPL-2.0

//! Collects the changes that a setup plans.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::change::{Change, current_value};
use crate::tool::Tool;

const HEADER: &str = "# Written by `flashvm setup`; `flashvm setup --undo` removes it.\n";

const UNITS: &str = "/etc/systemd/system";

pub struct Edits {
    /// The record's, which is in the name of each file.
    pub uuid: String,
    pub changes: Vec<Change>,
}

impl Edits {
    pub fn file(&mut self, path: impl Into<PathBuf>, body: &str) -> Result<()> {
        let path = path.into();
        let missing = path.ancestors().skip(1).take_while(|dir| !dir.exists());
        for dir in Vec::from_iter(missing).into_iter().rev() {
            let change = Change::Directory { path: dir.into() };
            if !self.changes.contains(&change) {
                self.changes.push(change);
            }
        }
        let file = Change::new_file(path, format!("{HEADER}{body}"))?;
        self.changes.push(file);
        Ok(())
    }

    /// Does nothing if the kernel has no such file.
    pub fn value(&mut self, path: impl Into<PathBuf>, after: impl ToString) {
        let path = path.into();
        if let Some(before) = current_value(&path) {
            let after = after.to_string();
            self.changes.push(Change::Value {
                path,
                before,
                after,
            });
        }
    }

    pub fn drop_in(&mut self, unit: &str, body: &str) -> Result<()> {
        let uuid = &self.uuid;
        self.file(format!("{UNITS}/{unit}.d/90-flashvm-{uuid}.conf"), body)
    }

    /// A unit that starts at each boot, before `sysinit.target` is reached.
    pub fn early_unit(&mut self, unit: &str, body: &str) -> Result<()> {
        self.file(Path::new(UNITS).join(unit), body)?;
        let (_, kind) = unit.rsplit_once('.').unwrap_or_default();
        let target = if kind == "swap" { kind } else { "sysinit" };
        self.drop_in(
            &format!("{target}.target"),
            &format!("[Unit]\nWants={unit}\n"),
        )
    }
}

/// A unit's name, as `systemd-escape` makes it with these options.
pub fn unit_name(options: &[&str], text: &str) -> Result<String> {
    let escape = Tool::new("systemd-escape", options).arg("--").arg(text);
    Ok(escape.run()?.trim().into())
}
