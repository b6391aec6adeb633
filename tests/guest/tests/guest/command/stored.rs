// SPDX-License-Identifier: GPL-2.0

//! What an earlier release has stored still opens, whole.

use anyhow::Result;
use flashvm_vm::{Bus, Disk};

use super::setup::state;
use super::{assert_has, boot, json};
use crate::support::{machine, read_device_file};

/// Every file that `flashvm setup --budget 1G --manage always` of commit 1128f0a left on a
/// machine with one NVMe disk and a comment in its fstab.
const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/format-1");

#[test]
fn a_setup_of_format_1_applies_and_is_undone() -> Result<()> {
    let guest = boot(machine()?.disk(Disk::new(Bus::Nvme, 64)))?;
    let disk = guest.disk(0);
    guest.write("/etc/fstab", "# Mine\n")?;
    let before = state(&guest)?;

    guest.sh(format!("cp -r --no-preserve=mode '{FORMAT_1}'/* /"))?;
    let records = json(&guest, "cat /var/lib/flashvm/setup.json")?;
    assert_eq!(records["format"], 1);
    let uuid = &records["setups"][0]["uuid"];
    guest.sh(format!("mkswap -U {uuid} {disk}; swapon -a; flashvm sync"))?;
    assert_eq!(read_device_file(&guest, 0, "reason")?, "forced");
    assert_eq!(
        read_device_file(&guest, 0, "budget_bytes_per_day")?,
        "1073741824"
    );

    assert_has(&guest.sh("flashvm setup --undo -n")?, "swapoff");
    guest.sh("flashvm setup --undo")?;
    assert_eq!(state(&guest)?, before);
    assert_eq!(guest.sh(format!("wipefs {disk}"))?, "");
    guest.shutdown()
}
