// SPDX-License-Identifier: GPL-2.0

//! Lets discards through dm-crypt while it is in use, with the key that it has.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::{options, step};
use crate::block::Node;
use crate::etc::crypttab::{self, Entry};
use crate::kernel;
use crate::output::{say, warn};
use crate::tool::Tool;

/// The fields of a crypt table before its count of options.
const FIXED_FIELDS: usize = 8;
const ALLOW: &str = "allow_discards";

/// `cryptsetup refresh` drops those that it is not given.
const PERFORMANCE: [&str; 5] = [
    "same_cpu_crypt",
    "submit_from_crypt_cpus",
    "no_read_workqueue",
    "no_write_workqueue",
    "high_priority",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    Plain,
    Luks1,
    Luks2,
}

/// `None` for any other layer, such as the integrity layer of LUKS2.
pub fn format(layer: &Node) -> Option<Format> {
    let uuid = kernel::read(layer.sysfs("dm/uuid")).ok()?;
    match uuid.strip_prefix("CRYPT-")?.split('-').next()? {
        "PLAIN" => Some(Format::Plain),
        "LUKS1" => Some(Format::Luks1),
        "LUKS2" if !uuid.ends_with("_dif") => Some(Format::Luks2),
        _ => None,
    }
}

pub fn formats(stack: &Node) -> BTreeSet<Format> {
    stack.tree().into_iter().filter_map(format).collect()
}

pub fn allow_discards(layer: &Node, format: Format) -> Result<()> {
    let name = &mapping(layer)?;
    let line = crypttab::entries()?.into_iter().find(|it| it.name == *name);
    let table = table(name)?;
    // The kernel does not give out the key of LUKS2, whose header can keep the choice.
    if format == Format::Luks2 {
        return refresh(name, &table, line.as_ref());
    }
    load(name, &allowing(&table))?;
    let Some(line) = line else {
        warn(format_args!(
            "{name} is not in {}: allow discards wherever a boot opens it",
            crypttab::PATH
        ));
        return Ok(());
    };
    options::set(&line.place, "none", "discard")?;
    if !line.options.iter().any(|option| option == "swap") {
        say("If the initramfs opens it, this lasts once that has been made again.");
    }
    Ok(())
}

/// A mapping learns what the devices under it can do only as its table is loaded.
pub fn reload(layer: &Node) -> Result<()> {
    let name = &mapping(layer)?;
    load(name, &table(name)?)
}

fn mapping(layer: &Node) -> Result<String> {
    kernel::read(layer.sysfs("dm/name"))
}

fn table(name: &str) -> Result<String> {
    Tool::new("dmsetup", &["table", "--showkeys", "--", name]).run()
}

fn allowing(table: &str) -> String {
    let mut fields = Vec::from_iter(table.split_ascii_whitespace());
    let rest = fields.split_off(FIXED_FIELDS.min(fields.len()));
    let mut options = Vec::from_iter(rest.into_iter().skip(1).filter(|it| *it != ALLOW));
    options.push(ALLOW);
    let (fields, count) = (fields.join(" "), options.len());
    format!("{fields} {count} {}\n", options.join(" "))
}

/// The table may hold a key, so it goes through a pipe and into no message.
fn load(name: &str, table: &str) -> Result<()> {
    say(format_args!("load the table of {name} again"));
    let mut dmsetup = Command::new("dmsetup");
    dmsetup.args(["reload", "--", name]).stdin(Stdio::piped());
    let mut dmsetup = dmsetup.spawn().context("cannot run dmsetup")?;
    let stdin = dmsetup.stdin.take();
    stdin.context("no pipe")?.write_all(table.as_bytes())?;
    ensure!(dmsetup.wait()?.success(), "{name} stays as it was");
    step(Tool::new("dmsetup", &["resume", "--", name]))
}

/// cryptsetup asks for the passphrase, unless crypttab names a key file.
fn refresh(name: &str, table: &str, line: Option<&Entry>) -> Result<()> {
    let mut args = Vec::from(["refresh", "--allow-discards", "--persistent"].map(String::from));
    let options = table.split_ascii_whitespace().skip(FIXED_FIELDS);
    let performance = options.filter(|option| PERFORMANCE.contains(option));
    args.extend(performance.map(|option| format!("--perf-{option}")));
    if let Some(line) = line {
        let mut wanted = vec!["header="];
        let is_scripted = line.options.iter().any(|it| it.starts_with("keyscript="));
        if line.key.starts_with('/') && Path::new(&line.key).is_file() && !is_scripted {
            args.push(format!("--key-file={}", line.key));
            wanted.extend(["keyfile-offset=", "keyfile-size="]);
        }
        let options = (line.options.iter()).filter(|it| wanted.iter().any(|w| it.starts_with(w)));
        args.extend(options.map(|option| format!("--{option}")));
    }
    say(format_args!("cryptsetup {} {name}", args.join(" ")));
    let status = Command::new("cryptsetup")
        .args(args)
        .args(["--", name])
        .status();
    let status = status.context("cannot run cryptsetup")?;
    ensure!(status.success(), "{name} stays as it was");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_keeps_its_options() {
        let fixed = "0 8192 crypt aes-xts-plain64 5a5a 0 8:0 0";
        for (old, new) in [
            ("\n", "1 allow_discards"),
            (" 1 allow_discards\n", "1 allow_discards"),
            (" 1 sector_size:4096\n", "2 sector_size:4096 allow_discards"),
        ] {
            assert_eq!(
                allowing(&format!("{fixed}{old}")),
                format!("{fixed} {new}\n")
            );
        }
    }
}
