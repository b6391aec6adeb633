// SPDX-License-Identifier: GPL-2.0

//! The I/O scheduler of the disks under the area, now and after each boot.

use anyhow::Result;

use super::change::current_value;
use super::edits::Edits;
use super::stable;
use crate::block::{self, Node};
use crate::output::warn;

/// A work-conserving scheduler stays, since the disk may have other users.
pub fn add_to(edits: &mut Edits, stack: &Node, is_encrypting: bool) -> Result<()> {
    let mut rules = String::new();
    for (member, disk) in members(stack) {
        let path = disk.sysfs("queue/scheduler");
        let scheduler = match current_value(&path) {
            Some(_) if disk.scheduler_idles() => "none".into(),
            Some(scheduler) => scheduler,
            None => continue,
        };
        let uuid = match member.kname == stack.kname {
            true => (!is_encrypting).then(|| edits.uuid.clone()),
            false => block::tag(&member.kname, "UUID")?,
        };
        match matcher(member, uuid)? {
            Some(matcher) => rules += &rule(member, &matcher, &scheduler),
            None => warn(format_args!(
                "{} has no name for a udev rule, so its scheduler is set only until the next boot",
                member.name
            )),
        }
        edits.value(path, scheduler);
    }
    if rules.is_empty() {
        return Ok(());
    }
    let path = format!("/etc/udev/rules.d/90-flashvm-{}.rules", edits.uuid);
    edits.file(path, &rules)
}

/// How udev knows a device whose contents have this UUID, or none.
fn matcher(member: &Node, uuid: Option<String>) -> Result<Option<String>> {
    let is_plain = |it: &String| it.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    Ok(if let Some(uuid) = uuid.filter(is_plain) {
        Some(format!("ENV{{ID_FS_UUID}}==\"{uuid}\""))
    } else if let Some(uuid) = block::tag(&member.kname, "PART_ENTRY_UUID")?.filter(is_plain) {
        Some(format!("ENV{{ID_PART_ENTRY_UUID}}==\"{uuid}\""))
    } else {
        let link = stable::name(member).ok();
        link.map(|link| format!("SYMLINK==\"{}\"", link.trim_start_matches("/dev/")))
    })
}

/// The partitions or whole disks at the bottom of a stack, each with its disk.
fn members(node: &Node) -> Vec<(&Node, &Node)> {
    match &node.next[..] {
        [] => vec![(node, node)],
        [disk] if node.is_partition() && disk.next.is_empty() => vec![(node, disk)],
        parents => parents.iter().flat_map(members).collect(),
    }
}

fn rule(member: &Node, matcher: &str, scheduler: &str) -> String {
    let (kind, queue) = match member.is_partition() {
        true => ("partition", "../queue"),
        false => ("disk", "queue"),
    };
    format!(
        "ACTION==\"add|change\", SUBSYSTEM==\"block\", ENV{{DEVTYPE}}==\"{kind}\", \
         {matcher}, ATTR{{{queue}/scheduler}}=\"{scheduler}\"\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block::tests::partition;

    #[test]
    fn a_partition_under_a_volume_sets_its_disks_scheduler() {
        let volume = Node {
            next: vec![partition(2048)],
            ..Node::default()
        };
        let [(member, disk)] = members(&volume)[..] else {
            panic!("there is one partition");
        };
        assert_eq!((&*member.kname, &*disk.kname), ("/dev/sda2", "/dev/sda"));
        let end = "MATCH, ATTR{../queue/scheduler}=\"none\"\n";
        assert!(rule(member, "MATCH", "none").ends_with(end));
        assert!(rule(disk, "MATCH", "none").contains("ATTR{queue/scheduler}"));
    }
}
