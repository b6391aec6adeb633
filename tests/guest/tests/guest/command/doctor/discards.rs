// SPDX-License-Identifier: GPL-2.0

//! Discards that fail, or that a layer blocks.

use anyhow::Result;
use flashvm_ssd::{Command, Fault};
use flashvm_vm::Swap;

use super::{FAULTY, FSTAB, NVME, Patient, SCSI};
use crate::command::{AS_NOBODY, assert_has};
use crate::support::{Kind, MIB, Pages, device_file, discard_status, ssd, wait_until};

const CRYPTTAB: &str = "/etc/crypttab";
const BLOCKED: &str = "dm-crypt blocks discards at /dev/mapper/secret";
const LUKS_FORMAT: &str = "cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000";

pub fn a_failure(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let area = guest.disk(FAULTY);
    guest.sh("echo 0 | tee /sys/class/scsi_disk/*/max_retries")?;
    guest.swapon(area, Swap::new().discard().priority(4))?;
    ssd(guest).set_faults(vec![Fault::fail(Command::Discard).times(1)]);
    let pages = Pages::written(guest, Kind::Anonymous, 4 * MIB)?;
    pages.evict()?;
    pages.exit()?;
    wait_until("the discard has failed", || {
        Ok(discard_status(guest)?.ends_with("failed"))
    })?;
    let reason = &format!("{area} discard_reason");
    patient.mend(AS_NOBODY, "A discard has failed", &[(reason, "libata")])?;

    // An area has no folder if memory was short. Here its folder goes by another name.
    guest.write(FSTAB, format!("{area} none swap discard=pages\n"))?;
    guest.sh(format!(
        "echo x >/run/name; mount --bind /run/name {}",
        device_file(0, "path")
    ))?;
    let files = [
        ("manage", "auto"),
        ("budget_bytes_per_day", "0"),
        ("discard_reason", "libata"),
    ];
    let moved = files.map(|(file, it)| [(format!("x {file}"), ""), (format!("{area} {file}"), it)]);
    let changes = Vec::from_iter(moved.iter().flatten().map(|(key, value)| (&**key, *value)));
    patient.mend(AS_NOBODY, "memory was short", &changes)
}

pub fn a_random_key(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let disk = guest.disk(NVME);
    guest.sh(format!(
        "cryptsetup open -q --type plain -c aes-xts-plain64 -d /dev/urandom --sector-size 4096 \
         {disk} secret; mkswap /dev/mapper/secret; swapon -p 6 /dev/mapper/secret"
    ))?;
    guest.write(CRYPTTAB, format!("secret {disk} /dev/urandom swap\n"))?;
    guest.write(FSTAB, "/dev/mapper/secret none swap sw,pri=6 0 0\n")?;
    let table = guest.sh("dmsetup table --showkeys secret")?;
    let table = table.replace(" 1 sector_size:4096", " 2 allow_discards sector_size:4096");
    let changes = [
        ("secret", &*table),
        ("/dev/mapper/secret discard_reason", "not-scsi"),
        (CRYPTTAB, "/dev/urandom swap,discard\n"),
        (FSTAB, "sw,pri=6,discard 0 0\n"),
    ];
    patient.mend(AS_NOBODY, BLOCKED, &changes)
}

/// As Debian's installer lays it out, with a mounted file system beside the swap.
pub fn a_volume_on_luks1(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let disk = guest.disk(NVME);
    guest.sh(format!(
        "echo key >/run/key; {LUKS_FORMAT} --type luks1 {disk} /run/key
         cryptsetup open -d /run/key {disk} secret
         dmsetup create swap -u LVM-1 --table '0 98304 linear /dev/mapper/secret 0'
         dmsetup create root -u LVM-2 --table '0 16384 linear /dev/mapper/secret 98304'
         dmsetup mknodes
         mkfs.ext4 -q /dev/mapper/root; mount /dev/mapper/root /mnt; echo data >/mnt/file
         mkswap /dev/mapper/swap; swapon --discard /dev/mapper/swap"
    ))?;
    guest.write(CRYPTTAB, format!("secret {disk}"))?;
    let changes = [
        ("secret", "1 allow_discards"),
        ("/dev/mapper/swap discard_reason", "not-scsi"),
        (CRYPTTAB, " none discard\n"),
    ];
    patient.mend(AS_NOBODY, BLOCKED, &changes)?;
    let file = guest.sh("umount /mnt; mount /dev/mapper/root /mnt; cat /mnt/file")?;
    assert_eq!(file, "data\n");
    Ok(())
}

pub fn luks2(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let disk = guest.disk(NVME);
    guest.sh(format!(
        "printf key >'/run/my key'; {LUKS_FORMAT} --luks2-keyslots-size 1M {disk} '/run/my key'
         echo key | cryptsetup open --perf-no_read_workqueue {disk} secret
         mkswap /dev/mapper/secret; swapon --discard /dev/mapper/secret"
    ))?;
    patient.fail_to_mend("echo wrong |", BLOCKED, "No key available")?;
    guest.write(CRYPTTAB, format!("secret {disk} /run/my\\040key luks\n"))?;
    let changes = [
        ("secret", "allow_discards no_read_workqueue"),
        ("/dev/mapper/secret discard_reason", "not-scsi"),
    ];
    patient.mend(AS_NOBODY, BLOCKED, &changes)?;
    let header = guest.sh(format!("cryptsetup luksDump {disk}"))?;
    assert_has(&header, "allow-discards");
    Ok(())
}

pub fn a_scsi_disk_without_unmap(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let area = guest.disk(SCSI);
    let sysfs = format!("/sys/block/{}", &area["/dev/".len()..]);
    guest.sh(format!(
        "echo full | tee {sysfs}/device/scsi_disk/*/provisioning_mode"
    ))?;
    guest.swapon(area, Swap::new().discard())?;
    let reason = &format!("{area} discard_reason");
    let changes = [("provisioning modes", "unmap"), (reason, "unmap-mode")];
    patient.mend(AS_NOBODY, "does not discard", &changes)?;

    guest.write(format!("{sysfs}/queue/discard_max_bytes"), "0")?;
    assert_eq!(patient.command(AS_NOBODY, "discard_max_bytes is 0")?, None);
    guest.swapoff(area)?;
    guest.swapon(guest.disk(NVME), Swap::new().discard())
}
