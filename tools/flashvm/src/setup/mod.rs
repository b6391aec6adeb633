// SPDX-License-Identifier: GPL-2.0

//! `flashvm setup`.

mod activation;
mod change;
mod edits;
mod encryption;
mod hibernation;
mod initramfs;
mod line;
mod mapping;
mod plan;
mod scheduler;
mod stable;
mod sysctls;
mod target;
mod undo;

use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use crate::area::{Area, same_file};
use crate::output::{say, warn};
use crate::settings::Settings;
use crate::size::show;
use crate::store::{self, Stored};
use crate::tool::Tool;
use crate::{block, cli, kernel, service, sync};
use change::Records;
use mapping::Mapping;
use plan::Plan;
use target::Target;

/// Beyond this many times the memory, the kernel's tables for an area can take 4% of it.
const MOST_PER_MEMORY: u64 = 16;

pub fn run(args: &cli::Setup) -> Result<()> {
    kernel::require_root("to examine and change devices")?;
    let _lock = (!args.dry_run).then(store::lock).transpose()?;
    match args.device.as_deref() {
        Some(device) if !args.undo => set_up(device, args),
        device => undo::run(device, args.dry_run),
    }
}

fn step(what: impl Display, dry_run: bool, take: impl FnOnce() -> Result<()>) -> Result<()> {
    say(format_args!("  {what}"));
    if dry_run { Ok(()) } else { take() }
}

fn set_up(device: &Path, args: &cli::Setup) -> Result<()> {
    let mut records = Records::load()?;
    Settings::load()?;
    let target = Target::inspect(device)?;
    let name = &target.stack.name;
    for record in &records.setups {
        let mut devices = record.devices()?;
        devices.extend(record.mapping.as_ref().map(Mapping::path));
        ensure!(
            !devices.iter().any(|it| same_file(Path::new(it), device)),
            "{name} is set up already; `flashvm setup --undo {name}` takes that back"
        );
    }
    target.refuse_if_in_use()?;
    let holdings = target.holdings()?.join(", ");
    ensure!(
        args.force || holdings.is_empty(),
        "{name} holds {holdings}; add --force to destroy that"
    );
    target.refuse_if_unfit(procfs::page_size())?;
    let plan = Plan::new(&target, args)?;

    let size = show(plan.size_bytes);
    let model = target.stack.disks().iter().find_map(|it| it.model.clone());
    let model = model.map_or(String::new(), |model| format!(" ({})", model.trim()));
    if args.dry_run {
        say(format_args!(
            "Making {size} of swap on {name}{model} would take these steps:"
        ));
    } else {
        say(format_args!("Making {size} of swap on {name}{model}:"));
        records.setups.push(plan.record.clone());
        records.save().context("nothing was changed")?;
    }
    let mut touched = false;
    if let Err(error) = carry_out(&plan, &target, &holdings, args.dry_run, &mut touched) {
        return Err(roll_back(&plan, &target, error, touched));
    }
    if let Some(Err(error)) = plan
        .outdates_initramfs
        .then(|| initramfs::update(args.dry_run))
    {
        warn(format_args!("{error:#}"));
    }
    if !args.dry_run {
        finish(&plan, &target)?;
    }
    advise(&plan, &target)
}

/// What can be taken back comes first, and `touched` is set before the device is written.
fn carry_out(
    plan: &Plan,
    target: &Target,
    holdings: &str,
    dry_run: bool,
    touched: &mut bool,
) -> Result<()> {
    for change in plan.record.changes.iter().filter(|it| !it.is_void()) {
        step(change, dry_run, || change.make())?;
    }
    *touched = true;
    if !holdings.is_empty() {
        let erase = || erase(&target.stack.kname);
        step(format_args!("erase {holdings}"), dry_run, erase)?;
    }
    for tool in &plan.commands {
        step(tool, dry_run, || {
            service::settle();
            tool.run().map(drop)
        })?;
    }
    Ok(())
}

fn erase(device: &str) -> Result<()> {
    let wipefs = Tool::new("wipefs", &["--lock", "--all", device]);
    wipefs.run()?;
    // A table inside a partition needs --force, which skips the check that the device is unused.
    if !target::signatures(device)?.is_empty() {
        wipefs.arg("--force").run()?;
    }
    service::settle();
    ensure!(
        block::Node::with_children(device)?.next.is_empty(),
        "the kernel still has partitions on {device}"
    );
    Ok(())
}

fn roll_back(plan: &Plan, target: &Target, error: anyhow::Error, touched: bool) -> anyhow::Error {
    say("That failed. Rolling back:");
    let (name, device) = (&target.stack.name, target.stack.kname.as_str());
    let uuid = block::tag(device, "UUID").ok().flatten();
    let made = touched && (plan.area != device || uuid.as_ref() == Some(&plan.record.uuid));
    let data = match touched {
        true => format!("What {name} held may be lost"),
        false => format!("Nothing was written to {name}"),
    };
    match undo::revert(&plan.record, made.then_some(device), false, false) {
        Ok(()) => anyhow!("{error:#}\n{data}. Every other change was taken back."),
        Err(left) => anyhow!("{error:#}\n{data}, and {left:#}"),
    }
}

/// The area is on and will last, so trouble from here on takes nothing back.
fn finish(plan: &Plan, target: &Target) -> Result<()> {
    let name = &target.stack.name;
    service::reload();
    if let Some(Err(error)) = kernel::has_flashvm().then(sync::apply_and_record) {
        warn(format_args!("{error:#}"));
    }
    let area = Area::choose(Some(Path::new(&plan.area)))?;
    say(match area.is_managed() {
        true => format!("{name} is swap now and after each boot, and FlashVM manages it."),
        false => format!("{name} is swap now and after each boot, but is not managed."),
    });
    say(format_args!("To go back: flashvm setup --undo {name}"));
    if area.folder.is_some_and(|it| it.discard_transport == "none") {
        warn(format_args!(
            "{name} takes no discards: see `flashvm doctor`"
        ));
    }
    service::warn_unless_enabled();
    Ok(())
}

fn advise(plan: &Plan, target: &Target) -> Result<()> {
    let block::Node { name, kind, .. } = &target.stack;
    let is_by_hand = ["crypt", "dm", "loop"].contains(&kind.as_str())
        && encryption::entry(&target.stack)?.is_none();
    if is_by_hand && plan.record.mapping.is_some() {
        warn(format_args!(
            "{name} has no line in /etc/crypttab, so the area lasts only if it is opened and \
             formatted at each boot. `flashvm setup --encrypt` on the device under it sees to that"
        ));
    } else if is_by_hand {
        warn(format_args!(
            "the area lasts only if {name} is made again, with its contents, at each boot"
        ));
    }
    if let Err(missing) = kernel::require_flashvm() {
        warn(missing);
    } else if kernel::sysctl("vm.flashvm_enabled") == Some(0) {
        warn("FlashVM is off: `sysctl vm.flashvm_enabled=1` turns it on");
    }
    if plan.size_bytes / MOST_PER_MEMORY > kernel::memory_bytes()? {
        warn(format_args!(
            "the kernel's tables for so large an area can take {} of memory; --size makes it smaller",
            show(plan.size_bytes / 400)
        ));
    }
    Ok(())
}
