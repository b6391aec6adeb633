// SPDX-License-Identifier: GPL-2.0

//! `flashvm doctor`, and `flashvm mend`, which is the only command that it prints.

mod crypt;
mod device;
mod discard;
mod header;
mod options;
mod priority;
mod restart;
mod room;
mod sysctls;
mod system;

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;

use crate::area::{Area, same_file};
use crate::output::{self, quoted, say};
use crate::tool::Tool;
use crate::{kernel, store};

// The guest tests read this list from `--help`, and fail unless they run each one.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Remedy {
    /// Start flashvm.service, now and at each boot
    Service,
    /// Turn a sysctl on, and override a file that turns it off
    Sysctl,
    /// Move a damaged file aside
    File,
    /// Have a managed area fill before this one
    Priority,
    /// Manage flash that claims to rotate
    Manage,
    /// Turn an area off and on again
    Restart,
    /// Replace a disk's bfq scheduler with none
    Scheduler,
    /// Move the start of a swap partition up to a boundary
    Align,
    /// Enlarge a swap file
    Grow,
    /// Raise a wear budget by its overrun
    Budget,
    /// Turn an area's discards on
    Discard,
    /// Let an area's discards through dm-crypt
    Crypt,
    /// Have the kernel send an area's discards as UNMAP
    Unmap,
}

struct Finding {
    problem: String,
    /// There is none where the owner has to choose, or no program can help.
    mend: Option<Mend>,
}

struct Mend {
    remedy: Remedy,
    target: String,
    action: Box<dyn FnOnce() -> Result<()>>,
}

impl Finding {
    fn new(problem: impl Into<String>) -> Self {
        Self {
            problem: problem.into(),
            mend: None,
        }
    }

    fn mended_by(
        mut self,
        remedy: Remedy,
        target: &str,
        action: impl FnOnce() -> Result<()> + 'static,
    ) -> Self {
        self.mend = Some(Mend {
            remedy,
            target: target.into(),
            action: Box::new(action),
        });
        self
    }

    fn command(&self) -> Option<String> {
        let mend = self.mend.as_ref()?;
        let remedy = mend.remedy.to_possible_value()?;
        let target = quoted(&mend.target);
        Some(format!("flashvm mend {} {target}", remedy.get_name()))
    }
}

fn examine() -> Result<Vec<Finding>> {
    let areas = Area::all()?;
    let mut findings = system::examine(&areas)?;
    findings.extend(sysctls::examine());
    let (page_bytes, memory_bytes) = (procfs::page_size(), kernel::memory_bytes()?);
    for area in areas.iter().filter(|area| !area.is_memory()) {
        if let Some(stack) = &area.stack()? {
            let device = device::Device {
                area,
                stack,
                page_bytes,
                memory_bytes,
            };
            findings.extend(device.examine());
        }
    }
    findings.extend(priority::examine(&areas)?);
    Ok(findings)
}

/// Returns the number of problems.
pub fn run() -> Result<usize> {
    let findings = examine()?;
    let mut text = String::new();
    for finding in &findings {
        // No part of a file's name may pass for a command.
        text += &finding.problem.replace(char::is_control, "?");
        if let Some(command) = finding.command() {
            text += &format!("\n    {command}");
        }
        text += "\n\n";
    }
    text += &match findings.len() {
        0 => "Found no problems.".into(),
        1 => "Found 1 problem.".into(),
        count => format!("Found {count} problems."),
    };
    if findings.iter().any(|finding| finding.mend.is_some()) {
        text += " Run the commands as root.";
    }
    output::print(&(text + "\n"))?;
    Ok(findings.len())
}

/// It examines the machine again, so that an old command cannot act on what has changed.
pub fn mend(remedy: Remedy, target: &str) -> Result<()> {
    kernel::require_root("to mend anything")?;
    let mut mends = examine()?.into_iter().filter_map(|finding| finding.mend);
    let is_meant = |mend: &Mend| same_file(Path::new(&mend.target), Path::new(target));
    let Some(mend) = mends.find(|mend| mend.remedy == remedy && is_meant(mend)) else {
        // An earlier command may have mended this too.
        say(format_args!(
            "{target} has no such problem, so nothing is changed."
        ));
        return Ok(());
    };
    (mend.action)()
}

/// Tells of a step, and takes it.
fn step(tool: Tool) -> Result<()> {
    say(&tool);
    tool.run().map(drop)
}

/// Changes a file of the owner's, which may be missing.
fn edit(file: &Path, change: impl FnOnce(Vec<u8>) -> Vec<u8>) -> Result<()> {
    let _lock = store::lock()?;
    let old = store::read(file)?.unwrap_or_default();
    store::replace(file, &change(old))
}
