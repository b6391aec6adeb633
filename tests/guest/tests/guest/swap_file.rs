// SPDX-License-Identifier: GPL-2.0

//! A swap file in many pieces, with other files between them, on a disk that returns poison.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};
use flashvm_kbuild::command::Run;
use flashvm_vm::{Bus, Disk, Swap};
use tempfile::TempDir;

use crate::support::{
    Kind, MIB, PAGE_BYTES, Pages, assert_few_fallbacks, discard_status, flash_on_image, machine,
    ssd, wait_until_trimmed,
};

const FILES: u8 = 100;
const FILE_PAGES: usize = 51;
const SWAP_MIB: usize = 10;

fn contents(file: u8) -> Vec<u8> {
    vec![file + 1; FILE_PAGES * PAGE_BYTES]
}

fn fills_up_and_spares_its_neighbours(bus: Bus, status: &str) -> Result<()> {
    flashvm_kbuild::packages::ensure(&["e2fsprogs"])?;
    let scratch = TempDir::new()?;
    let [before, after, image] = ["before", "after", "image"].map(|name| scratch.path().join(name));
    fs::create_dir(&before)?;
    fs::create_dir(&after)?;
    for file in 0..FILES {
        fs::write(before.join(format!("{file:02}")), contents(file))?;
    }
    Command::new("/sbin/mkfs.ext4")
        .args([
            "-q",
            "-b",
            "4096",
            "-m",
            "0",
            "-N",
            "128",
            "-O",
            "^has_journal",
            "-d",
        ])
        .args([&before, &image])
        .arg("22M")
        .read()?;

    let disk = flash_on_image(bus, &image)?;
    let guest = machine()?.disk(disk).boot()?;
    guest.sysctl("vm.flashvm_passthrough", 2)?;
    let report = guest.sh(format!(
        "mkdir fs; mount {} fs; cd fs; rm ?[13579]; sync
         umask 077; fallocate -l {SWAP_MIB}M swap; filefrag swap",
        guest.disk(0)
    ))?;
    let extents: usize = report.split(' ').nth(1).context("no extents")?.parse()?;
    assert!(extents >= 10, "{report}");

    guest.swapon("/tmp/fs/swap", Swap::new().discard())?;
    let pages = Pages::written(&guest, Kind::Anonymous, SWAP_MIB * MIB - 2)?;
    pages.evict()?;
    assert_few_fallbacks(&guest)?;
    assert_eq!(discard_status(&guest)?, status);

    let full = ssd(&guest).stats().mapped_bytes as usize;
    let in_swap = pages.all().len() * PAGE_BYTES;
    pages.punch_holes(pages.all(), 70)?;
    wait_until_trimmed(&guest, full - in_swap)?;
    pages.finish()?;
    guest.sh("swapoff fs/swap; umount fs")?;
    guest.shutdown()?;

    Command::new("/sbin/e2fsck").arg("-fn").arg(&image).read()?;
    Command::new("/sbin/debugfs")
        .args(["-R", "rdump / ."])
        .arg(&image)
        .current_dir(&after)
        .read()?;
    for file in (0..FILES).step_by(2) {
        let kept = fs::read(after.join(format!("{file:02}")))?;
        assert!(kept == contents(file), "file {file} has changed");
    }
    Ok(())
}

#[test]
fn through_the_block_layer() -> Result<()> {
    fills_up_and_spares_its_neighbours(Bus::Nvme, "block not-scsi")
}

#[test]
fn through_passthrough() -> Result<()> {
    fills_up_and_spares_its_neighbours(Bus::Sata, "ata-trim libata")
}

#[test]
fn a_whole_cluster_is_found_behind_many_short_extents() -> Result<()> {
    // More of them than the allocator would try by itself, and each too short for a cluster.
    const PIECES: usize = 40;
    const PIECE: usize = 2 * MIB - 8;

    flashvm_kbuild::packages::ensure(&["e2fsprogs"])?;
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 120)).boot()?;
    let disk = guest.disk(0);
    guest.sh(format!(
        "mkfs.ext4 -q -b 4096 -N 16 -O ^has_journal {disk}; mkdir fs; mount {disk} fs
         umask 077; fallocate -l 90M fs/swap
         for piece in $(seq {PIECES}); do
             end=$((piece * {PIECE} * {PAGE_BYTES}))
             fallocate --collapse-range -o $end -l {PAGE_BYTES} fs/swap
         done"
    ))?;
    guest.swapon("/tmp/fs/swap", Swap::new())?;

    let pages = Pages::written(&guest, Kind::Anonymous, 2 * MIB)?;
    pages.page_out(pages.all())?;
    let slots = pages.slots()?;
    assert!(
        slots.iter().all(|&slot| slot >= PIECES * PIECE),
        "{slots:?}"
    );
    pages.finish()?;
    guest.shutdown()
}
