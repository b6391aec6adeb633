// SPDX-License-Identifier: GPL-2.0

//! Block devices, as util-linux describes them.

use std::iter;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::kernel;
use crate::tool::Tool;

const COLUMNS: &str = "NAME,KNAME,TYPE,SIZE,RO,ROTA,SCHED,START,PHY-SEC,LOG-SEC,ALIGNMENT,\
                       DISC-MAX,ZONED,MOUNTPOINTS,MODEL,UUID";

/// blkid's exit status when it finds nothing.
const NOT_FOUND: i32 = 2;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Node {
    /// Such as `/dev/mapper/swap`.
    pub name: String,
    /// Such as `/dev/dm-0`.
    pub kname: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub size: u64,
    pub ro: bool,
    pub rota: bool,
    pub sched: Option<String>,
    /// In units of 512 bytes, whatever the sector size.
    pub start: Option<u64>,
    pub phy_sec: u64,
    pub log_sec: u64,
    pub alignment: i64,
    pub disc_max: u64,
    pub zoned: Option<String>,
    pub mountpoints: Vec<Option<String>>,
    pub model: Option<String>,
    pub uuid: Option<String>,
    /// What lies on it or under it, according to how it was listed.
    #[serde(rename = "children")]
    pub next: Vec<Node>,
}

impl Node {
    /// A device, with its partitions and what is built on them.
    pub fn with_children(device: &str) -> Result<Self> {
        Self::list(Tool::new("lsblk", &[]), device)
    }

    /// A device, with what it is built on.
    pub fn with_parents(device: &str) -> Result<Self> {
        Self::list(Tool::new("lsblk", &["--inverse"]), device)
    }

    fn list(lsblk: Tool, device: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Listing {
            blockdevices: Vec<Node>,
        }
        let args = ["--json", "--bytes", "--paths", "--output", COLUMNS, device];
        let lsblk = args.into_iter().fold(lsblk, Tool::arg);
        let listing: Listing = lsblk.parse(&lsblk.run()?)?;
        let first = listing.blockdevices.into_iter().next();
        first.with_context(|| format!("lsblk does not list {device}"))
    }

    /// This node, and all that were listed with it.
    pub fn tree(&self) -> Vec<&Self> {
        let rest = self.next.iter().flat_map(Self::tree);
        iter::once(self).chain(rest).collect()
    }

    /// The bottom of a listing [`Self::with_parents`].
    pub fn disks(&self) -> Vec<&Self> {
        let mut disks = self.tree();
        disks.retain(|node| node.next.is_empty());
        disks.sort_by_key(|disk| &disk.kname);
        disks.dedup_by_key(|disk| &disk.kname);
        disks
    }

    pub fn is_partition(&self) -> bool {
        self.kind == "part"
    }

    pub fn sysfs(&self, file: &str) -> PathBuf {
        let name = self.kname.trim_start_matches("/dev/").replace('/', "!");
        Path::new("/sys/class/block").join(name).join(file)
    }

    /// BFQ leaves a disk idle while requests wait, in the hope of a better one.
    pub fn scheduler_idles(&self) -> bool {
        self.sched.as_deref() == Some("bfq")
    }

    /// See [`crate::area::Area::id`].
    pub fn swap_id(&self) -> Result<String> {
        let uuid = match kernel::require_root("to probe a device") {
            Ok(()) => tag(&self.kname, "UUID")?,
            Err(_) => self.uuid.clone(),
        };
        Ok(self.swap_id_with(uuid.as_deref()))
    }

    pub fn swap_id_with(&self, uuid: Option<&str>) -> String {
        match uuid {
            Some(uuid) if !self.name.starts_with("/dev/mapper/") => format!("UUID={uuid}"),
            _ => self.name.clone(),
        }
    }

    /// A path that outlasts a reboot, for a device whose contents have this UUID.
    pub fn lasting_path(&self, uuid: &str) -> String {
        (self.swap_id_with(Some(uuid))).replace("UUID=", "/dev/disk/by-uuid/")
    }

    /// The lowest layer that makes pages straddle the disk's own, in a listing
    /// [`Self::with_parents`].
    pub fn misaligned(&self, page_bytes: u64) -> Option<&Self> {
        self.tree().into_iter().rfind(|node| {
            let start = node.start.unwrap_or(0) * 512;
            node.alignment != 0 || !start.is_multiple_of(page_bytes.max(node.phy_sec))
        })
    }

    /// A command that moves a partition's start up to a boundary, and leaves its end.
    pub fn realign_command(&self) -> Option<String> {
        const BOUNDARY: u64 = 4 << 20;
        let disk = self.next.first().filter(|disk| disk.next.is_empty())?;
        let start = self.start? * 512;
        let aligned = start.next_multiple_of(BOUNDARY);
        let size = (start + self.size).checked_sub(aligned)?;
        let stem = self.kname.trim_end_matches(|c: char| c.is_ascii_digit());
        let (number, disk) = (&self.kname[stem.len()..], &disk.kname);
        (aligned > start && size >= BOUNDARY).then(|| {
            format!(
                "echo {},{} | sfdisk --no-reread --no-tell-kernel -N {number} {disk} \
                 && partx --update --nr {number} {disk}",
                aligned / self.log_sec,
                size / self.log_sec
            )
        })
    }
}

/// What the device itself says now, where lsblk would give what udev last saw.
pub fn tag(device: &str, name: &str) -> Result<Option<String>> {
    let args = ["--probe", "--output", "value", "--match-tag", name, device];
    let value = Tool::new("blkid", &args).run_allowing(NOT_FOUND)?;
    Ok(value.lines().next().map(String::from))
}

/// The devices that have a tag, such as `UUID=...`.
pub fn devices_with(tag: &str) -> Result<Vec<String>> {
    let args = ["--cache-file", "/dev/null", "--output", "device", "-t"];
    let blkid = Tool::new("blkid", &args).arg(tag);
    let devices = blkid.run_allowing(NOT_FOUND)?;
    Ok(devices.lines().map(String::from).collect())
}

pub fn device_of_file(path: &str) -> Result<Option<String>> {
    let args = [
        "--noheadings",
        "--nofsroot",
        "--output",
        "SOURCE",
        "--target",
        path,
    ];
    let sources = Tool::new("findmnt", &args).run_allowing(1)?;
    let source = sources.lines().last().map(String::from);
    Ok(source.filter(|source| source.starts_with("/dev/")))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// 100 MiB of a disk, listed with its parents.
    pub fn partition(start: u64) -> Node {
        let json = format!(
            r#"{{"name": "/dev/sda2", "kname": "/dev/sda2", "type": "part", "size": 104857600,
                "start": {start}, "phy-sec": 512, "log-sec": 512, "disc-max": 4096,
                "mountpoints": [null], "model": null, "children": [
                {{"name": "/dev/sda", "kname": "/dev/sda", "type": "disk", "start": null,
                  "sched": "mq-deadline", "disc-max": 4096}}]}}"#
        );
        serde_json::from_str(&json).unwrap()
    }

    #[test]
    fn alignment_depends_on_the_page_size() {
        assert!(partition(63).misaligned(4096).is_some());
        assert!(partition(40).misaligned(4096).is_none());
        assert!(partition(40).misaligned(16384).is_some());
        assert!(partition(2048).misaligned(16384).is_none());
    }

    #[test]
    fn a_realigned_partition_stays_within_the_old_one() {
        let command = partition(63).realign_command().unwrap();
        let sectors = 63 + 204_800 - 8192;
        assert!(command.starts_with(&format!("echo 8192,{sectors} | sfdisk")));
        assert!(command.contains("-N 2 /dev/sda &&"));
        let tiny = Node {
            size: 1 << 20,
            ..partition(63)
        };
        assert_eq!(tiny.realign_command(), None);
    }
}
