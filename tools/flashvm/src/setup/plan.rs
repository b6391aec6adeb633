// SPDX-License-Identifier: GPL-2.0

//! What a setup will do.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::change::{Change, Record, current_value};
use super::fstab;
use super::target::{Signature, Target};
use crate::block::{self, Node};
use crate::etc::sysctl;
use crate::output::{say, warn};
use crate::settings::{Manage, Setting};
use crate::size::{MIB, show};
use crate::tool::Tool;
use crate::{cli, kernel, store};

/// The area is a whole number of these, which are FlashVM's largest clusters.
const UNIT: u64 = 4 * MIB;

const HEADER: &str = "# Written by `flashvm setup`; `flashvm setup --undo` removes it.\n";

pub struct Plan {
    pub record: Record,
    pub size_bytes: u64,
    pub mkswap: Tool,
    pub swapon: Tool,
}

impl Plan {
    pub fn new(target: &Target, args: &cli::Setup) -> Result<Self> {
        let stack = &target.stack;
        let size_bytes = area_bytes(stack, args.size)?;
        let setting = setting(stack, args.choices)?;

        // Resuming from hibernation, and the wear history, go by the old area's names.
        let is_swap = |it: &&Signature| ["swap", "swsuspend"].contains(&it.kind.as_str());
        let old = target.signatures.iter().find(is_swap);
        let old_uuid = old.and_then(|old| old.uuid.clone());
        let uuid = match &old_uuid {
            Some(uuid) if block::devices_with_uuid(uuid)?.len() <= 1 => uuid.clone(),
            _ => kernel::read(kernel::sysctl_path("kernel.random.uuid"))?,
        };
        let mut mkswap = Tool::new("mkswap", &["--lock", "--uuid", &uuid]);
        if let Some(label) = old.and_then(|old| old.label.as_ref()) {
            mkswap = mkswap.arg("--label").arg(label);
        }

        let mut changes = Vec::new();
        add_schedulers(&mut changes, stack, &uuid)?;
        add_sysctls(&mut changes, &uuid)?;
        let id = stack.swap_id_with(Some(&uuid));
        changes.push(Change::Setting { id, setting });
        let line = format!(
            "UUID={uuid} none swap discard,pri={},nofail,x-systemd.device-timeout=30s 0 0",
            args.priority
        );
        let fstab = store::read(Path::new(fstab::PATH))?;
        let was_swap = old_uuid.as_ref() == Some(&uuid);
        let mut entry = fstab::Entry::new(line, fstab.as_deref());
        entry.area_stays = was_swap;
        changes.push(Change::Fstab(entry));

        let swapon = Tool::new("swapon", &["--discard", "--priority"]);
        Ok(Self {
            size_bytes,
            mkswap: mkswap.arg(&stack.kname).arg(size_bytes / 1024),
            swapon: swapon.arg(args.priority).arg(&stack.kname),
            record: Record {
                device: stack.name.clone(),
                was_swap,
                uuid,
                changes,
            },
        })
    }
}

fn area_bytes(stack: &Node, wanted: Option<u64>) -> Result<u64> {
    let (name, bytes) = (&stack.name, wanted.unwrap_or(stack.size));
    ensure!(bytes <= stack.size, "{name} has only {}", show(stack.size));
    ensure!(
        bytes >= UNIT,
        "{} is too small: swap needs {}",
        show(bytes),
        show(UNIT)
    );
    Ok(bytes - bytes % UNIT)
}

fn setting(stack: &Node, choices: cli::Choices) -> Result<Setting> {
    let mut setting = Setting::default().with(choices);
    if stack.rota && choices.manage.is_none() {
        // virtio-blk says so of every disk.
        if !stack
            .disks()
            .iter()
            .all(|it| it.kname.starts_with("/dev/vd"))
        {
            bail!(
                "{} says that it rotates, so FlashVM would leave it alone. Some USB bridges \
                 say so of flash: if it is flash, add `--manage always`",
                stack.name
            );
        }
        setting.manage = Manage::Always;
    }
    Ok(setting)
}

fn add_file(changes: &mut Vec<Change>, dir: &str, name: String, body: &str) -> Result<()> {
    let missing = Path::new(dir).ancestors().take_while(|dir| !dir.exists());
    let missing = Vec::from_iter(missing).into_iter().rev();
    changes.extend(missing.map(|path| Change::Directory { path: path.into() }));
    changes.push(Change::new_file(
        Path::new(dir).join(name),
        format!("{HEADER}{body}"),
    )?);
    Ok(())
}

/// A work-conserving scheduler stays, since the disk may have other users.
fn add_schedulers(changes: &mut Vec<Change>, stack: &Node, uuid: &str) -> Result<()> {
    let mut rules = String::new();
    for (member, disk) in members(stack) {
        let path = disk.sysfs("queue/scheduler");
        let Some(before) = current_value(&path) else {
            continue;
        };
        let after = if disk.scheduler_idles() {
            "none".into()
        } else {
            before.clone()
        };
        let name = if member.kname == stack.kname {
            Some(("ID_FS_UUID", uuid.into()))
        } else if let Some(uuid) = block::tag(&member.kname, "UUID")? {
            Some(("ID_FS_UUID", uuid))
        } else {
            block::tag(&member.kname, "PART_ENTRY_UUID")?.map(|it| ("ID_PART_ENTRY_UUID", it))
        };
        let is_plain = |it: &str| it.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        match name.filter(|(_, value)| is_plain(value)) {
            Some((key, value)) => rules += &rule(member, key, &value, &after),
            None => warn(format_args!(
                "{} has no UUID for a udev rule, so its scheduler is set only until the next boot",
                member.name
            )),
        }
        changes.push(Change::Value {
            path,
            before,
            after,
        });
    }
    if rules.is_empty() {
        return Ok(());
    }
    add_file(
        changes,
        "/etc/udev/rules.d",
        format!("90-flashvm-{uuid}.rules"),
        &rules,
    )
}

/// The partitions or whole disks at the bottom of a stack, each with its disk.
fn members(node: &Node) -> Vec<(&Node, &Node)> {
    match &node.next[..] {
        [] => vec![(node, node)],
        [disk] if node.is_partition() && disk.next.is_empty() => vec![(node, disk)],
        parents => parents.iter().flat_map(members).collect(),
    }
}

fn rule(member: &Node, key: &str, value: &str, scheduler: &str) -> String {
    let (kind, queue) = match member.is_partition() {
        true => ("partition", "../queue"),
        false => ("disk", "queue"),
    };
    format!(
        "ACTION==\"add|change\", SUBSYSTEM==\"block\", ENV{{DEVTYPE}}==\"{kind}\", \
         ENV{{{key}}}==\"{value}\", ATTR{{{queue}/scheduler}}=\"{scheduler}\"\n"
    )
}

fn add_sysctls(changes: &mut Vec<Change>, uuid: &str) -> Result<()> {
    let mut body = String::new();
    for (name, default, purpose) in [
        ("vm.page-cluster", 3, "0 would turn prefetching off."),
        (
            "kernel.task_delayacct",
            1,
            "For the times in `flashvm top`.",
        ),
    ] {
        let before = kernel::sysctl(name);
        let after = before.filter(|&value| value > 0).unwrap_or(default);
        // With the dash, a kernel that lacks the setting is no error.
        body += &format!("# {purpose}\n-{name} = {after}\n");
        changes.extend(before.map(|before| Change::Value {
            path: kernel::sysctl_path(name),
            before: before.to_string(),
            after: after.to_string(),
        }));
    }
    add_file(
        changes,
        sysctl::DIR,
        format!("90-flashvm-{uuid}.conf"),
        &body,
    )?;
    let Some(zero) = sysctl::at_boot("vm.page-cluster")?.filter(|it| it.is_zero()) else {
        return Ok(());
    };
    let problem = format!(
        "{} sets vm.page-cluster to 0, which turns prefetching off",
        zero.place
    );
    match zero.overriding_file(&format!("zz-flashvm-{uuid}.conf")) {
        Some(file) => {
            say(format_args!("{problem}. A later file will override it."));
            changes.push(Change::new_file(
                file,
                format!("{HEADER}vm.page-cluster = 3\n"),
            )?);
        }
        None => warn(format_args!("{problem} at each boot: remove that line")),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block::tests::partition;

    #[test]
    fn the_area_is_whole_units_that_fit() {
        let node = partition(2048);
        assert_eq!(area_bytes(&node, None).unwrap(), 100 * MIB);
        assert_eq!(area_bytes(&node, Some(11 * MIB)).unwrap(), 8 * MIB);
        assert!(area_bytes(&node, Some(101 * MIB)).is_err());
        assert!(area_bytes(&node, Some(8)).is_err());
    }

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
        let end = "ENV{KEY}==\"1\", ATTR{../queue/scheduler}=\"none\"\n";
        assert!(rule(member, "KEY", "1", "none").ends_with(end));
        assert!(rule(disk, "KEY", "1", "none").contains("ATTR{queue/scheduler}"));
    }
}
