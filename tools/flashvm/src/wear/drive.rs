// SPDX-License-Identifier: GPL-2.0

//! The drive that a swap area wears.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::area::Area;
use crate::block::Node;
use crate::kernel;

#[derive(Clone, Debug, PartialEq)]
pub struct Drive {
    /// Its node, or that of one of its namespaces.
    pub device: String,
    /// A name that outlasts a boot, and that any user can read.
    pub id: String,
    has_serial: bool,
}

impl Drive {
    pub fn under(area: &Area) -> Result<Self> {
        let stack = area.stack()?;
        let disks = stack.as_ref().map(Node::disks).unwrap_or_default();
        let ([disk], Some(top)) = (&disks[..], &stack) else {
            bail!("{} is not on a single drive", area.path);
        };
        ensure!(
            disk.kind == "disk" && !shares_btrfs(Path::new("/sys/fs/btrfs"), &top.kname),
            "it is not known which drive holds {}",
            area.path
        );
        let read = |file: &str| kernel::read(disk.sysfs(file)).ok();
        Ok(Self::new(disk, read))
    }

    fn new(disk: &Node, read: impl Fn(&str) -> Option<String>) -> Self {
        let words = |file| Some(Vec::from_iter(read(file)?.split_whitespace()).join(" "));
        let text = |file| words(file).filter(|text| !text.is_empty());
        let model = text("device/model").or_else(|| text("device/name"));
        // NVMe and SD have the drive's own number. SCSI's may be that of a USB enclosure, in
        // which only the size tells one drive from the next.
        let own = text("device/serial");
        let size = own.is_none().then(|| disk.size.to_string());
        let serial = own.or_else(|| text("device/wwid").or_else(|| text("serial")));
        Self {
            device: disk.kname.clone(),
            has_serial: serial.is_some(),
            id: Vec::from_iter([model, serial, size].into_iter().flatten()).join(" "),
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        self.device == other.device || self.has_serial && self.id == other.id
    }
}

/// A btrfs of several devices names one of them as its source, whichever holds a file.
fn shares_btrfs(file_systems: &Path, device: &str) -> bool {
    let mut file_systems = fs::read_dir(file_systems).into_iter().flatten().flatten();
    file_systems.any(|file_system| {
        let members = file_system.path().join("devices");
        members.join(device.trim_start_matches("/dev/")).exists()
            && fs::read_dir(members).is_ok_and(|members| members.count() > 1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drive(kname: &str, size: u64, serial: (&str, &str)) -> Drive {
        let disk = Node {
            kname: kname.into(),
            size,
            ..Node::default()
        };
        let files = [("device/model", "Fast  SSD   "), serial];
        Drive::new(&disk, |name| {
            Some(files.iter().find(|(file, _)| *file == name)?.1.into())
        })
    }

    #[test]
    fn a_drive_is_told_from_others_under_any_name() {
        let nvme = |kname, size, serial| drive(kname, size, ("device/serial", serial));
        let first = nvme("/dev/nvme0n1", 10, "S1 ");
        assert_eq!(first.id, "Fast SSD S1");
        assert!(first.is(&nvme("/dev/nvme0n2", 20, "S1")));
        assert!(!first.is(&nvme("/dev/nvme1n1", 10, "S2")));

        let enclosed = |size| drive("/dev/sda", size, ("device/wwid", "naa.1")).id;
        assert_ne!(enclosed(10), enclosed(20));
        let nameless = |kname| drive(kname, 10, ("serial", ""));
        assert!(!nameless("/dev/sda").is(&nameless("/dev/sdb")));
    }

    #[test]
    fn a_btrfs_of_several_devices_is_noticed() -> Result<()> {
        let dir = tempfile::tempdir()?;
        for member in ["a/devices/sda1", "a/devices/sdb1", "b/devices/dm-0"] {
            fs::create_dir_all(dir.path().join(member))?;
        }
        assert!(shares_btrfs(dir.path(), "/dev/sdb1"));
        assert!(!shares_btrfs(dir.path(), "/dev/dm-0"));
        assert!(!shares_btrfs(dir.path(), "/dev/sdc"));
        Ok(())
    }
}
