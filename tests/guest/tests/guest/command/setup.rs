// SPDX-License-Identifier: GPL-2.0

//! `flashvm setup` destroys only what it is told to, and its undo leaves nothing.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest};

use super::{AS_NOBODY, HIDE_FLASHVM, assert_fails, assert_has, boot, json};
use crate::support::{machine, read_device_file};

const FSTAB: &[u8] = b"# caf\xe9\r\n\n  /dev/none\t/my\\040disk ext4 defaults 0 2";

/// All that a setup may change, but for the devices and the wear history.
pub(super) fn state(guest: &Guest) -> Result<String> {
    guest.sh(
        "find /etc -printf '%p %m\\n'; find /etc -type f -exec cksum {} +
              find /var/lib -name setup.json
              cat /proc/swaps /proc/sys/vm/page-cluster /proc/sys/kernel/task_delayacct
              cat /sys/block/[nsv]*/queue/scheduler",
    )
}

#[test]
fn it_lasts_and_is_undone() -> Result<()> {
    let disks = machine()?.disk(Disk::new(Bus::Nvme, 66));
    let guest = boot(disks.disk(Disk::new(Bus::Virtio, 64)))?;
    let (nvme, virtio) = (guest.disk(0), guest.disk(1));
    let scheduler = format!("/sys/block/{}/queue/scheduler", &nvme["/dev/".len()..]);
    guest.write("/etc/fstab", FSTAB)?;
    guest.write(&scheduler, "bfq")?;
    guest.sysctl("vm.page-cluster", 0)?;
    let before = state(&guest)?;

    assert_has(
        &guest.sh(format!("flashvm setup --dry-run {nvme}"))?,
        "mkswap",
    );
    assert_eq!(state(&guest)?, before);
    assert_eq!(guest.sh(format!("wipefs {nvme}; ls /var/lib"))?, "");

    guest.sh(format!("flashvm setup {nvme} --budget 1G"))?;
    let area = &json(&guest, "flashvm status --json")?["areas"][0];
    assert_eq!(area["size_bytes"], (64 << 20) - 4096);
    assert_eq!(area["budget_bytes_per_day"], 1 << 30);
    assert_has(&guest.read(&scheduler)?, "[none]");
    assert!(guest.read_bytes("/etc/fstab")?.starts_with(FSTAB));
    let uuid = guest.sh(format!("blkid -p -o value -s UUID {nvme}"))?;
    let rule = format!(r#"=="{}", ATTR{{queue/scheduler}}="none""#, uuid.trim());
    assert_has(&guest.sh("cat /etc/udev/rules.d/*")?, &rule);
    assert_has(&guest.sh("cat /etc/sysctl.d/*")?, "vm.page-cluster = 3");
    assert_fails(
        &guest,
        &format!("flashvm setup --force {nvme}"),
        "set up already",
    )?;

    // What a boot does.
    guest.sh(format!(
        "flashvm setup {virtio}; swapoff -a; swapon -a; flashvm sync"
    ))?;
    assert_eq!(read_device_file(&guest, 0, "discard_transport")?, "block");
    assert_eq!(
        read_device_file(&guest, 0, "budget_bytes_per_day")?,
        "1073741824"
    );
    assert_eq!(read_device_file(&guest, 1, "reason")?, "forced");
    assert_eq!(
        guest.sh("swapon --show=PRIO --noheadings --raw")?,
        "10\n10\n"
    );

    let both = state(&guest)?;
    assert_fails(&guest, "flashvm setup --undo", "name the setup")?;
    assert_has(
        &guest.sh(format!("flashvm setup --undo -n {nvme}"))?,
        "swapoff",
    );
    assert_eq!(state(&guest)?, both);
    guest.sh(format!("flashvm setup --undo {virtio}"))?;
    assert_eq!(guest.read_sysctl("vm.page-cluster")?, "3");
    guest.sh("flashvm setup --undo")?;
    assert_eq!(state(&guest)?, before);
    assert_eq!(guest.sh(format!("wipefs {nvme} {virtio}"))?, "");

    // The last step fails.
    let broken = "ln -s /bin/false /tmp/swapon; PATH=/tmp:$PATH";
    assert_fails(
        &guest,
        &format!("{broken} flashvm setup {nvme}"),
        "taken back",
    )?;
    assert_eq!(state(&guest)?, before);

    // It can come before the boot into the new kernel. Then the device gets another use.
    let output = guest.sh(format!("{HIDE_FLASHVM}; flashvm setup {nvme} 2>&1"))?;
    assert_has(&output, "has no FlashVM");
    guest.sh(format!(
        "swapoff {nvme}; mkfs.ext4 -qF {nvme}; flashvm setup --undo {nvme}"
    ))?;
    assert_eq!(state(&guest)?, before);
    assert_has(&guest.sh(format!("wipefs {nvme}"))?, "ext4");
    guest.shutdown()
}

#[test]
fn it_refuses_what_is_in_use_or_holds_data() -> Result<()> {
    let disks = machine()?.disk(Disk::new(Bus::Nvme, 24));
    let guest = boot(disks.disk(Disk::new(Bus::Sata, 8).rotating()))?;
    let (disk, rotating) = (guest.disk(0), guest.disk(1));
    let (first, second) = (&format!("{disk}p1"), &format!("{disk}p2"));
    guest.sh(format!(
        "printf '2048,8M\\n20001\\n' | sfdisk -q {disk}; mkfs.ext4 -q -L photos {first}
         mkdir /tmp/mnt; touch /etc/fstab"
    ))?;
    let checksum = || guest.sh(format!("cksum {first} {second}; sfdisk --dump {disk}"));
    let before = (state(&guest)?, checksum()?);
    let refuse = |args: &str, complaint: &str| {
        assert_fails(&guest, &format!("flashvm setup {args}"), complaint)
    };

    refuse(first, r#"holds ext4 "photos""#)?;
    refuse(disk, &format!(r#"partition {first} (ext4 "photos")"#))?;
    refuse(second, "is misaligned")?;
    refuse(rotating, "--manage always")?;
    refuse("/etc/fstab", "not a block device")?;
    refuse("/dev/absent", "cannot find")?;
    assert_fails(
        &guest,
        &format!("{AS_NOBODY} flashvm setup {first}"),
        "root is needed",
    )?;

    let table = format!("--table '0 8 linear {first} 0'");
    for (begin, end, complaint) in [
        (
            format!("mount -r {first} /tmp/mnt"),
            "umount /tmp/mnt",
            "is mounted on /tmp/mnt",
        ),
        (
            format!("dmsetup create --noudevsync held {table}"),
            "dmsetup remove --noudevsync held",
            "in use by /dev/mapper/held",
        ),
        (
            format!("losetup -r /dev/loop0 {first}"),
            "losetup -d /dev/loop0",
            "by /dev/loop0",
        ),
        (
            format!("blockdev --setro {disk}"),
            &format!("blockdev --setrw {disk}"),
            "read-only",
        ),
        (
            "echo LABEL=photos /p ext4 >/etc/fstab".into(),
            ": >/etc/fstab",
            "line in /etc/fstab",
        ),
        (
            format!("echo cswap {first} /dev/urandom swap >/etc/crypttab"),
            "rm /etc/crypttab",
            "line in /etc/crypttab",
        ),
    ] {
        guest.sh(begin)?;
        refuse(&format!("--force {first}"), complaint)?;
        refuse(&format!("--force {disk}"), complaint)?;
        guest.sh(end)?;
    }
    // No list of mounts shows this one.
    let detached = format!("mount -r {first} /tmp/mnt; cd /tmp/mnt; umount -l /tmp/mnt");
    assert_fails(
        &guest,
        &format!("{detached}; flashvm setup --force {disk}"),
        "is in use",
    )?;

    guest.sh("mount -o remount,ro /etc")?;
    refuse(&format!("--force {disk}"), "Nothing was written")?;
    guest.sh("mount -o remount,rw /etc")?;
    assert_eq!((state(&guest)?, checksum()?), before);

    guest.sh(format!("mkswap -L old {first}; swapon {first}"))?;
    refuse(&format!("--force {disk}"), "in use as swap")?;
    let names = || guest.sh(format!("blkid -p -s UUID -s LABEL {first}"));
    let old_names = names()?;
    guest.sh(format!(
        "swapoff {first}; flashvm setup --force {first}; flashvm setup --undo"
    ))?;
    assert_eq!(names()?, old_names);

    guest.sh(format!("wipefs --all {first}"))?;
    refuse(first, "perhaps a boot loader")?;
    guest.sh(format!("sfdisk -q --part-type {disk} 1 41"))?;
    refuse(first, "partition type 0x41")?;

    guest.sh(format!("flashvm setup --force {disk}; test ! -e {first}"))?;
    assert_eq!(
        guest.sh(format!("wipefs --noheadings --output TYPE {disk}"))?,
        "swap\n"
    );
    assert_eq!(read_device_file(&guest, 0, "managed")?, "1");
    guest.shutdown()
}

#[test]
fn it_reads_fstab_and_crypttab_as_people_type_them() -> Result<()> {
    let guest = boot(machine()?.disk(Disk::new(Bus::Nvme, 16)))?;
    let disk = guest.disk(0);
    let uuid = "0b6f3c1e-52d4-4a8e-9c07-6e1d2f8a4b35";
    guest.sh(format!("mkswap -L 'fast swap' -U {uuid} {disk}"))?;
    let before = guest.sh(format!("cksum {disk}"))?;
    let by_uuid = format!("UUID={uuid} none swap sw # the old disk");
    let quoted = format!("\tUUID=\"{uuid}\"  none\tswap sw 0 0\r");
    for (file, line) in [
        ("/etc/fstab", &*by_uuid),
        ("/etc/fstab", &quoted),
        ("/etc/fstab", r"/dev/disk/by-label/fast\x20swap none swap"),
        ("/etc/fstab", "nonsense"),
        (
            "/etc/crypttab",
            r"cswap LABEL=fast\040swap /dev/urandom swap",
        ),
        ("/etc/crypttab", "nonsense"),
    ] {
        guest.write(file, format!("# swap\n\n{line}\n"))?;
        let command = format!("flashvm setup --force {disk}");
        assert_fails(&guest, &command, &format!("{file}:3"))?;
        guest.sh(format!("rm {file}"))?;
    }
    assert_eq!(guest.sh(format!("cksum {disk}"))?, before);
    guest.shutdown()
}
