// SPDX-License-Identifier: GPL-2.0

//! `flashvm setup` never makes a machine less private, and never risks a device for that.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest};

use super::setup::state;
use super::{assert_fails, assert_has, boot};
use crate::support::{Kind, MIB, Pages, machine, read_device_file};

/// The first disk has two GPT partitions. The second has no lasting name, for want of udev.
fn boot_with_partitions() -> Result<(Guest, [String; 2])> {
    flashvm_kbuild::packages::ensure(&["cryptsetup-bin"])?;
    let disks = machine()?.disk(Disk::new(Bus::Nvme, 64));
    let guest = boot(disks.disk(Disk::new(Bus::Sata, 16)))?;
    let disk = guest.disk(0);
    guest.sh(format!(
        "printf 'label:gpt\\n,16M\\n,32M\\n' | sfdisk -q {disk}; mkdir /tmp/home"
    ))?;
    let partitions = [1, 2].map(|number| format!("{disk}p{number}"));
    Ok((guest, partitions))
}

fn open(guest: &Guest, device: &str, name: &str) -> Result<String> {
    guest.sh(format!(
        "cryptsetup open -q --type plain -c aes-xts-plain64 -s 512 -d /dev/urandom {device} {name}"
    ))?;
    Ok(format!("/dev/mapper/{name}"))
}

/// Whether a page that goes to the one active area can be read off `device`.
fn shows_memory(guest: &Guest, device: &str) -> Result<bool> {
    let pages = Pages::written(guest, Kind::Anonymous, MIB)?;
    pages.page_out(pages.all())?;
    let area = read_device_file(guest, 0, "path")?;
    let sums = |device: &str| {
        guest.sh(format!(
            r#"dd if={device} iflag=direct bs=1M status=none |
               perl -E '$/ = \4096; say unpack "%64Q*" while <>' | sort -u"#
        ))
    };
    let (clear, stored) = (sums(&area)?, sums(device)?);
    pages.exit()?;
    Ok(clear.lines().filter(|it| stored.contains(it)).count() > 100)
}

#[test]
fn the_area_is_encrypted_where_the_system_is() -> Result<()> {
    let (guest, [home, new]) = boot_with_partitions()?;
    let home = open(&guest, &home, "home")?;
    guest.sh(format!("mkfs.ext4 -q {home}; mount {home} /tmp/home"))?;
    let before = state(&guest)?;

    let output = guest.sh(format!("flashvm setup --size 4M {new}"))?;
    assert_has(&output, "since /tmp/home is encrypted");
    assert_has(&guest.read("/etc/crypttab")?, " PARTUUID=");
    assert_eq!(read_device_file(&guest, 0, "discard_transport")?, "block");
    assert!(!shows_memory(&guest, &new)?);
    guest.sh("flashvm setup --undo")?;
    assert_eq!(state(&guest)?, before);
    assert_eq!(guest.sh("ls /dev/mapper")?, "control\nhome\n");

    guest.sh(format!(
        "flashvm setup --force --no-encrypt --size 4M {new}"
    ))?;
    assert!(shows_memory(&guest, &new)?);
    guest.sh("flashvm setup --undo")?;

    guest.sh(format!("umount {home}; mkswap {home}; swapon {home}"))?;
    let plan = guest.sh(format!("flashvm setup --force -n {new}"))?;
    assert_has(&plan, "since the present swap is encrypted");

    // What is encrypted gets no second layer.
    guest.sh(format!("swapoff {home}"))?;
    let plan = guest.sh(format!("flashvm setup --force --encrypt -n {home}"))?;
    assert!(plan.contains("encrypted already") && !plan.contains("cryptsetup open"));
    guest.shutdown()
}

#[test]
fn no_random_key_goes_where_it_could_destroy_something() -> Result<()> {
    let (guest, [resume, _]) = boot_with_partitions()?;
    guest.sh(format!("mkswap {resume}; echo {resume} >/sys/power/resume"))?;
    let before = state(&guest)?;
    for (device, complaint) in [
        (&*resume, "is a resume device"),
        (guest.disk(1), "could be mistaken for another device"),
    ] {
        let command = format!("flashvm setup --force --encrypt {device}");
        assert_fails(&guest, &command, complaint)?;
    }
    assert_eq!(state(&guest)?, before);
    assert_has(&guest.sh(format!("wipefs {resume}"))?, "swap");
    guest.shutdown()
}
