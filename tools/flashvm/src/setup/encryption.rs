// SPDX-License-Identifier: GPL-2.0

//! What is encrypted on this machine already.

use std::path::Path;

use anyhow::Result;

use crate::area::Area;
use crate::block::Node;
use crate::etc::crypttab;
use crate::kernel;
use crate::tool::Tool;

/// A stick that is plugged in says nothing of the system.
const REMOVABLE: [&str; 2] = ["/media/", "/run/media/"];

/// The reason why new swap has to be encrypted, if there is one.
pub fn reason() -> Result<Option<String>> {
    let args = ["--raw", "--noheadings", "--nofsroot", "-o", "SOURCE,TARGET"];
    let mounts = Tool::new("findmnt", &args).run()?;
    let areas = Area::all()?;
    let mounts = mounts.lines().filter_map(|line| line.split_once(' '));
    let swaps = areas.iter().filter(|it| !it.is_file);
    let mut users = Vec::from_iter(mounts.chain(swaps.map(|it| (&*it.path, "the present swap"))));
    users.retain(|(source, user)| {
        source.starts_with("/dev/")
            && Path::new(source).exists()
            && !REMOVABLE.iter().any(|dir| user.starts_with(dir))
    });
    for (source, user) in users {
        // A mount's source can also be a character device, as for FUSE.
        let Ok(stack) = Node::with_parents(source) else {
            continue;
        };
        for layer in stack.tree() {
            if is_crypt(layer)? {
                return Ok(Some(format!("{user} is encrypted")));
            }
        }
    }
    // This finds swap that is off for now, and ZFS, whose mounts name no device.
    let entries = crypttab::entries()?;
    let entry = entries.iter().find(|it| !it.has_option("noauto"));
    Ok(entry.map(|it| format!("{} opens an encrypted device at boot", it.place)))
}

/// lsblk goes by a label, which dm-verity and dm-integrity have too, and dmsetup's mappings lack.
fn is_crypt(node: &Node) -> Result<bool> {
    if !["crypt", "dm"].contains(&node.kind.as_str()) {
        return Ok(false);
    }
    let number = kernel::read(node.sysfs("dev"))?;
    let (major, minor) = number.split_once(':').unwrap_or_default();
    let table = Tool::new("dmsetup", &["table", "-j", major, "-m", minor]).run()?;
    let mut targets = table.lines().map(|line| line.split(' ').nth(2));
    Ok(targets.any(|it| it == Some("crypt")))
}

/// Whether all that is written to a device, listed with its parents, is encrypted on its way.
pub fn covers(stack: &Node) -> Result<bool> {
    let parents: Result<Vec<_>> = stack.next.iter().map(covers).collect();
    Ok(is_crypt(stack)? || (!stack.next.is_empty() && !parents?.contains(&false)))
}

/// The line that opens this mapping at boot.
pub fn entry(node: &Node) -> Result<Option<crypttab::Entry>> {
    let name = node.name.strip_prefix("/dev/mapper/");
    let mut entries = crypttab::entries()?.into_iter();
    Ok(entries.find(|it| Some(it.name.as_str()) == name))
}

/// Whether a mapping loses its contents at each boot. One that has neither a line in crypttab
/// nor a LUKS header is taken to.
pub fn forgets(node: &Node) -> Result<bool> {
    let is_luks = || kernel::read(node.sysfs("dm/uuid")).is_ok_and(|it| it.contains("-LUKS"));
    Ok(is_crypt(node)? && entry(node)?.map_or_else(|| !is_luks(), |it| it.starts_empty()))
}
