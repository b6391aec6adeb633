// SPDX-License-Identifier: GPL-2.0

//! Each command that `flashvm doctor` prints mends what it finds, and changes nothing else.

mod areas;
mod discards;
mod patient;
mod system;

use anyhow::Result;
use flashvm_vm::{Bus, Disk};

use super::{AS_NOBODY, HIDE_FLASHVM, boot};
use crate::support::{flash, machine};
use patient::Patient;

/// The guest's disks.
const FAULTY: usize = 0;
const ROTATING: usize = 1;
const NVME: usize = 2;
const SCSI: usize = 3;

const FSTAB: &str = "/etc/fstab";

/// Each starts without swap, and has to leave nothing to find.
const CASES: [fn(&Patient) -> Result<()>; 12] = [
    system::sysctls,
    system::damaged_files,
    areas::a_neglected_partition,
    areas::a_small_file,
    areas::a_disk_in_the_way,
    areas::an_overrun,
    discards::a_failure,
    discards::a_random_key,
    discards::a_volume_on_luks1,
    discards::luks2,
    discards::a_scsi_disk_without_unmap,
    system::service,
];

#[test]
fn its_commands_mend_what_it_finds() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["cryptsetup-bin", "systemd"])?;
    let disks = machine()?
        .disk(flash(Bus::Sata, 48)?)
        .disk(Disk::new(Bus::Scsi, 64).rotating())
        .disk(Disk::new(Bus::Nvme, 256))
        .disk(Disk::new(Bus::Scsi, 48));
    let guest = boot(disks)?;
    let patient = Patient::new(&guest);
    assert_eq!(patient.command(AS_NOBODY, "No swap area")?, None);
    for case in CASES {
        case(&patient)?;
        patient.assert_well()?;
        guest.sh(format!(
            "swapoff -a; cd /; ! mountpoint -q /mnt || umount /mnt; dmsetup remove_all
             rm -rf /etc/* /var/lib/flashvm; wipefs -qa {}",
            guest.disk(NVME)
        ))?;
    }
    patient.assert_every_remedy_has_run()?;

    guest.sh(HIDE_FLASHVM)?;
    assert_eq!(patient.command(AS_NOBODY, "has no FlashVM")?, None);
    guest.shutdown()
}
