// SPDX-License-Identifier: GPL-2.0

//! No page is lost or changed, on several CPUs that are short of memory.

use std::thread;
use std::time::Duration;

use anyhow::Result;
use flashvm_guest_tests::SETTINGS;
use flashvm_vm::{Bus, Guest, Swap};

use crate::support::{
    Lru, assert_few_fallbacks, busy_cpus, device_file, flash, machine, swap_heavily,
};

/// Small enough for slots to be used several times over.
const DISK_MIB: u64 = 40;

fn boot(bus: Bus, lru: Lru, swap: Swap) -> Result<Guest> {
    boot_with(DISK_MIB, bus, lru, swap)
}

fn boot_with(disk_mib: u64, bus: Bus, lru: Lru, swap: Swap) -> Result<Guest> {
    let guest = machine()?
        .find_leaks()
        .cpus(busy_cpus()?)
        .disk(flash(bus, disk_mib)?)
        .trace_transfers()
        .boot()?;
    lru.select(&guest)?;
    guest.swapon(guest.disk(0), swap)?;
    Ok(guest)
}

fn idle() -> Result<()> {
    thread::sleep(Duration::from_millis(50));
    Ok(())
}

fn survives(bus: Bus, lru: Lru, swap: Swap) -> Result<()> {
    let guest = boot(bus, lru, swap)?;
    swap_heavily(&guest, idle)?;
    assert_few_fallbacks(&guest)?;
    guest.shutdown()
}

#[test]
fn nvme_classic() -> Result<()> {
    survives(Bus::Nvme, Lru::Classic, Swap::new())
}

#[test]
fn nvme_mglru_discard() -> Result<()> {
    survives(Bus::Nvme, Lru::MultiGen, Swap::new().discard())
}

#[test]
fn sata_classic_discard() -> Result<()> {
    survives(Bus::Sata, Lru::Classic, Swap::new().discard())
}

#[test]
fn scsi_mglru() -> Result<()> {
    survives(Bus::Scsi, Lru::MultiGen, Swap::new())
}

#[test]
fn behind_zswap() -> Result<()> {
    let guest = boot(Bus::Scsi, Lru::Classic, Swap::new().discard())?;
    guest.write("/sys/module/zswap/parameters/enabled", "1")?;
    swap_heavily(&guest, idle)?;
    assert!(guest.vmstat()?.get("zswpin")? > 0);
    assert_few_fallbacks(&guest)?;
    guest.shutdown()
}

#[test]
fn with_a_spent_budget() -> Result<()> {
    for lru in [Lru::Classic, Lru::MultiGen] {
        // A copy of an anonymous page counts as a saving only on a device that is over half full.
        let guest = boot_with(DISK_MIB * 3 / 4, Bus::Nvme, lru, Swap::new().discard())?;
        guest.write(device_file(0, "budget_bytes_per_day"), "1")?;
        swap_heavily(&guest, idle)?;
        let stats = guest.flashvm_stats()?;
        for counter in [
            "budget_deferred_bytes",
            "kept_avoided_bytes",
            "unchanged_avoided_bytes",
        ] {
            assert!(stats.get(counter)? > 0, "{counter}");
        }
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn while_every_setting_changes() -> Result<()> {
    let guest = boot(Bus::Scsi, Lru::Classic, Swap::new().discard())?;
    let mut turn = 0;
    swap_heavily(&guest, || {
        for (path, values) in SETTINGS {
            guest.write(path, values[turn % values.len()])?;
        }
        turn += 1;
        idle()
    })?;
    guest.shutdown()
}
