// SPDX-License-Identifier: GPL-2.0

//! Takes a setup back, on request or because it failed.

use std::fs;
use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, bail, ensure};

use super::change::{Change, Record, Records};
use super::mapping::Mapping;
use super::{initramfs, step, sysctls, target};
use crate::area::{Area, same_file};
use crate::block::Node;
use crate::etc::resume;
use crate::etc::source::Names;
use crate::output::{say, warn};
use crate::store::Stored;
use crate::tool::Tool;
use crate::{kernel, service, sync};

pub fn run(path: Option<&Path>, dry_run: bool) -> Result<()> {
    let records = Records::load()?;
    let (record, device) = choose(&records.setups, path)?;
    let name = device.as_ref().unwrap_or(&record.device);
    say(match dry_run {
        true => format!("Undoing the setup of {name} would take these steps:"),
        false => format!("Undoing the setup of {name}:"),
    });
    // Without that file, an undo has failed halfway.
    let made = fs::metadata(sysctls::path(&record.uuid)).and_then(|it| it.modified());
    let outdates_initramfs = initramfs::is_newer_than(made.unwrap_or(UNIX_EPOCH));
    revert(record, device.as_deref(), outdates_initramfs, dry_run)
}

/// A record, and the device that it was made on, if that is there.
fn choose<'a>(setups: &'a [Record], path: Option<&Path>) -> Result<(&'a Record, Option<String>)> {
    ensure!(!setups.is_empty(), "`flashvm setup` has set nothing up");
    let is_named = |name: &str| path.is_none_or(|path| same_file(Path::new(name), path));
    let (mut present, mut absent, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for record in setups {
        let tag = format!("UUID={}", record.uuid);
        let devices = record.devices()?;
        let is_meant = is_named(&tag)
            || record
                .mapping
                .as_ref()
                .is_some_and(|it| is_named(&it.path()));
        if devices.is_empty() && (is_meant || is_named(&record.device)) {
            absent.push((record, None));
        }
        let named = devices.iter().filter(|it| is_meant || is_named(it));
        present.extend(named.map(|device| (record, Some(device.clone()))));
        names.extend(if devices.is_empty() {
            vec![tag]
        } else {
            devices
        });
    }
    if path.is_none() || present.is_empty() {
        present.append(&mut absent);
    }
    let names = names.join(", ");
    match (path, present.len()) {
        (_, 1) => Ok(present.remove(0)),
        (Some(path), 0) => bail!("{} was not set up; these were: {names}", path.display()),
        _ => bail!("name the setup to undo: {names}"),
    }
}

/// `device` is one of the record's. Whatever cannot be taken back stays on record.
pub fn revert(
    record: &Record,
    device: Option<&str>,
    outdates_initramfs: bool,
    dry_run: bool,
) -> Result<()> {
    let mut records = Records::load()?;
    records.setups.retain(|other| other.uuid != record.uuid);
    let mapped = record.mapping.as_ref().map(Mapping::path);
    if let Some(area) = mapped.as_deref().or(device) {
        turn_off(area, dry_run).context("the area is still on, and nothing was removed")?;
    }
    if let Some(mapping) = &record.mapping {
        mapping
            .close(dry_run)
            .context("the area is off, but nothing was removed")?;
    }

    let stack = device.map(Node::with_parents).transpose()?;
    let mut left = Vec::new();
    for change in record.changes.iter().rev() {
        if is_of_another_disk(change, record, stack.as_ref())
            || records.setups.iter_mut().any(|other| other.inherit(change))
        {
            continue;
        }
        match if dry_run {
            change.is_in_effect()
        } else {
            change.revert()
        } {
            Ok(true) => say(format_args!("  {}", change.reversal())),
            Ok(false) => {}
            Err(error) => left.push(format!("{} ({error:#})", change.reversal())),
        }
    }
    if !dry_run {
        service::reload();
    }
    if let Some(Err(error)) = outdates_initramfs.then(|| initramfs::update(dry_run)) {
        left.push(format!("{error:#}"));
    }
    // While fstab or an initramfs may name the area, it has to stay one.
    if let Some(restore) = device
        .map(|it| restoration(record, it))
        .transpose()?
        .flatten()
    {
        if !left.is_empty() {
            left.push(restore.to_string());
        } else if let Err(error) = step(&restore, dry_run, || restore.run().map(drop)) {
            left.push(format!("{error:#}"));
        }
    }
    ensure!(
        left.is_empty(),
        "these steps are left, for `flashvm setup --undo` to try again:\n  {}",
        left.join("\n  ")
    );
    if dry_run { Ok(()) } else { records.save() }
}

/// The command that makes the device swap again, or no longer, as it was before the setup.
fn restoration(record: &Record, device: &str) -> Result<Option<Tool>> {
    if record
        .mapping
        .as_ref()
        .is_some_and(|it| it.backing.is_some())
    {
        let is_due = record.was_swap && target::signatures(device)?.is_empty();
        return Ok(is_due.then(|| record.mkswap(device)));
    }
    if record.was_swap {
        return Ok(None);
    }
    if let Some(file) = resume::named_in(&Names::of(device)?)? {
        say(format_args!(
            "  leave the swap signature, since {file} has a boot resume from it"
        ));
        return Ok(None);
    }
    Ok(Some(Tool::new(
        "wipefs",
        &["--lock", "--all", "--types", "swap", device],
    )))
}

fn turn_off(device: &str, dry_run: bool) -> Result<()> {
    if !Area::all()?.iter().any(|it| it.is_at(Path::new(device))) {
        return Ok(());
    }
    let swapoff = Tool::new("swapoff", &[device]);
    step(&swapoff, dry_run, || {
        if let Some(Err(error)) = kernel::has_flashvm().then(sync::record) {
            warn(format_args!("{error:#}"));
        }
        swapoff.run().map(drop)
    })
}

/// Disks can change names from one boot to the next.
fn is_of_another_disk(change: &Change, record: &Record, stack: Option<&Node>) -> bool {
    let Change::Value { path, .. } = change else {
        return false;
    };
    let recorded = || Node::with_parents(&record.device).ok();
    let is_under = |stack: &Node| (stack.disks().iter()).any(|it| path.starts_with(it.sysfs("")));
    path.starts_with("/sys/class/block")
        && !stack
            .cloned()
            .or_else(recorded)
            .is_some_and(|it| is_under(&it))
}
