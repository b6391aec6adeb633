// SPDX-License-Identifier: GPL-2.0

//! Keeps a hibernation image going where it went before, and never to a random key.
//!
//! While `/sys/power/resume` names a device, the kernel and systemd write there or nowhere.
//! While it does not, the kernel takes the first area, and systemd that of the highest priority
//! or, by version 257, one with more room. So it is never left unset beside a new area.

use std::path::Path;

use anyhow::{Context, Result};

use super::edits::Edits;
use super::{encryption, initramfs};
use crate::area::{Area, same_file};
use crate::block::{self, Node};
use crate::etc::resume;
use crate::etc::source::Names;
use crate::output::quoted;
use crate::tool::Tool;
use crate::{kernel, service};

const RESUME: &str = "/sys/power/resume";
const OFFSET: &str = "/sys/power/resume_offset";

const UNSET: &str = "0:0";

/// No device has this number, so hibernation is refused as if there were no swap.
const NOWHERE: &str = "0:1";

/// Where an image can lie.
#[derive(Clone, PartialEq)]
pub struct Location {
    /// A path that outlasts a reboot.
    pub device: String,
    /// As `MAJOR:MINOR`.
    number: String,
    /// In pages, and 0 unless it is a swap file.
    pub offset: u64,
}

impl Location {
    fn new(stack: &Node, offset: u64) -> Result<Self> {
        let device = match block::tag(&stack.kname, "UUID")? {
            Some(uuid) => stack.lasting_path(&uuid),
            None => stack.name.clone(),
        };
        let number = kernel::read(stack.sysfs("dev"))?;
        Ok(Self {
            device,
            number,
            offset,
        })
    }

    /// None if its contents do not last, or the kernel could not be told where it begins.
    fn of(area: &Area) -> Result<Option<Self>> {
        let Some(stack) = area.stack()?.filter(|_| !area.is_memory()) else {
            return Ok(None);
        };
        for layer in stack.tree() {
            if encryption::forgets(layer)? {
                return Ok(None);
            }
        }
        let offset = match area.is_file {
            true => file_offset(&area.path, &stack).ok(),
            false => Some(0),
        };
        offset.map(|it| Self::new(&stack, it)).transpose()
    }
}

fn file_offset(file: &str, stack: &Node) -> Result<u64> {
    if block::tag(&stack.kname, "TYPE")?.as_deref() == Some("btrfs") {
        let map = Tool::new("btrfs", &["inspect-internal", "map-swapfile", "-r", file]);
        return Ok(map.run()?.trim().parse()?);
    }
    let in_pages = format!("-b{}", procfs::page_size());
    let extents = Tool::new("filefrag", &["-v", &in_pages, file]).run()?;
    // As in `0:  0..  1023:  34816..  35839:  1024:`.
    let first = (extents.lines()).find_map(|line| line.trim().strip_prefix("0:"));
    let physical = first.and_then(|it| it.split(':').nth(1)?.split("..").next());
    Ok(physical.context("it has no extent")?.trim().parse()?)
}

/// The device that the kernel has been told of, listed with its parents.
fn kernels_choice() -> Option<Node> {
    let link = Path::new("/sys/dev/block").join(kernel::read(RESUME).ok()?);
    let name = link.canonicalize().ok()?.file_name()?.to_str()?.to_owned();
    Node::with_parents(&format!("/dev/{}", name.replace('!', "/"))).ok()
}

/// What makes this the resume device, if anything does.
pub fn resumes_from(device: &str) -> Result<Option<&'static str>> {
    let is_it = |it: Node| same_file(Path::new(&it.kname), Path::new(device));
    let named = resume::named_in(&Names::of(device)?)?;
    Ok(named.or(kernels_choice().is_some_and(is_it).then_some(RESUME)))
}

pub fn protect(edits: &mut Edits, stack: &Node, has_random_key: bool) -> Result<()> {
    if resumes_from(&stack.kname)?.is_some() {
        return Ok(());
    }
    let mut areas = Vec::new();
    for area in Area::all()? {
        areas.extend(Location::of(&area)?.map(|location| (area, location)));
    }
    areas.sort_by_key(|(area, _)| (area.priority, area.size_bytes));
    areas.reverse();

    let offset = kernel::read_number(OFFSET).unwrap_or(0);
    let chosen = kernels_choice().map(|it| Location::new(&it, offset));
    let chosen = chosen.transpose()?;
    if chosen.is_none() && areas.is_empty() && !has_random_key {
        return Ok(());
    }
    let mut partitions = areas.iter().filter(|(area, _)| !area.is_file);
    initramfs::pin(edits, chosen.as_ref().or(partitions.next().map(|it| &it.1)))?;

    let old = (areas.iter()).find(|(_, it)| chosen.as_ref().is_none_or(|chosen| it == chosen));
    match (&chosen, old.map(|it| &it.1)) {
        (Some(location), _) | (None, Some(location)) => {
            edits.value(OFFSET, location.offset);
            edits.value(RESUME, &location.number);
        }
        (None, None) => edits.value(RESUME, NOWHERE),
    }
    if service::has_systemd() && (old.is_some() || has_random_key) {
        add_service(edits, &script(old, has_random_key))?;
    }
    Ok(())
}

/// The kernel resumes from any image that it finds where it is pointed, however stale. An area
/// that is on holds none.
fn script(old: Option<&(Area, Location)>, has_random_key: bool) -> String {
    let mut script = format!("case $(cat {RESUME}) in {UNSET} | {NOWHERE}) ;; *) exit 0 ;; esac\n");
    if let Some((area, Location { device, offset, .. })) = old {
        let device = quoted(device);
        let listed = match area.is_file {
            true => quoted(&area.listed_path()).into_owned(),
            false => format!("\"$(realpath -m {device})\""),
        };
        script += &format!(
            "if cut -d ' ' -f 1 /proc/swaps | grep -qxF -e {listed}; then\n\
             \techo {offset} >{OFFSET} && realpath {device} >{RESUME} && exit 0\nfi\n"
        );
    }
    if has_random_key {
        script += "# No device has this number. An image under a random key would be lost.\n";
        script += &format!("echo {NOWHERE} >{RESUME}\n");
    }
    script
}

/// It does not run this program, since the area outlasts the package and works with any kernel.
fn add_service(edits: &mut Edits, script: &str) -> Result<()> {
    let name = format!("resume-{}", edits.uuid);
    let path = format!("/etc/flashvm/{name}.sh");
    edits.file(&path, script)?;
    let unit = format!(
        "[Unit]\nDescription=Keep hibernation away from a swap area\nDefaultDependencies=no\n\
         ConditionPathExists={RESUME}\nAfter=swap.target local-fs.target\nBefore=sysinit.target\n\
         [Service]\nType=oneshot\nExecStart=flock {RESUME} sh {path}\n"
    );
    edits.early_unit(&format!("flashvm-{name}.service"), &unit)
}
