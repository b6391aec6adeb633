// SPDX-License-Identifier: GPL-2.0

//! Discards that fail, or take seconds.

use std::time::Duration;

use anyhow::Result;
use flashvm_ssd::{Command, Fault, Options, Profile};
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, Kind, MIB, Pages, discard_status, flash, machine, read_device_file, ssd, wait_until,
    wait_until_trimmed,
};

/// A guest whose drivers do not try a command again.
fn boot(bus: Bus, disk_mib: u64) -> Result<Guest> {
    let machine = machine()?.cmdline("nvme_core.max_retries=0");
    let guest = machine.disk(flash(bus, disk_mib)?).boot()?;
    if bus != Bus::Nvme {
        guest.sh("echo 0 | tee /sys/class/scsi_disk/*/max_retries")?;
    }
    guest.swapon(guest.disk(0), Swap::new().discard())?;
    Ok(guest)
}

fn swap_and_free(guest: &Guest) -> Result<()> {
    let pages = Pages::written(guest, Kind::Anonymous, 20 * MIB)?;
    pages.evict()?;
    pages.finish()
}

fn assert_logged_once(guest: &Guest, words: &str) -> Result<()> {
    let log = guest.sh("dmesg")?;
    let lines: Vec<_> = log
        .lines()
        .filter(|line| line.contains("] flashvm: "))
        .collect();
    assert!(
        matches!(lines[..], [line] if line.contains(words)),
        "{lines:?}"
    );
    Ok(())
}

#[test]
fn after_passthrough_fails_the_block_layer_takes_over() -> Result<()> {
    for bus in [Bus::Sata, Bus::Scsi] {
        let guest = boot(bus, 32)?;
        ssd(&guest).set_faults(vec![Fault::fail(Command::Discard).times(1)]);
        for _ in 0..2 {
            swap_and_free(&guest)?;
            wait_until_trimmed(&guest, 0)?;
            assert_eq!(discard_status(&guest)?, "block passthrough-failed", "{bus}");
        }
        assert_logged_once(&guest, "using the block layer")?;
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn passthrough_goes_on_after_a_reset() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["sg3-utils"])?;
    let guest = boot(Bus::Scsi, 32)?;
    let before = discard_status(&guest)?;
    let pages = Pages::written(&guest, Kind::Anonymous, 20 * MIB)?;
    pages.evict()?;

    // The disk refuses its next command to tell of this, and that is a discard.
    guest.sh(format!("sg_reset --device --no-escalate {}", guest.disk(0)))?;
    pages.exit()?;
    wait_until_trimmed(&guest, 0)?;
    assert!(!before.starts_with("block "), "{before}");
    assert_eq!(discard_status(&guest)?, before);
    guest.shutdown()
}

#[test]
fn after_the_block_layer_fails_swapping_goes_on_without_discards() -> Result<()> {
    for bus in [Bus::Nvme, Bus::Scsi] {
        let guest = boot(bus, 32)?;
        ssd(&guest).set_faults(vec![Fault::fail(Command::Discard)]);
        swap_and_free(&guest)?;
        wait_until("the engine has given up", || {
            Ok(discard_status(&guest)? == "none failed")
        })?;

        let before = ssd(&guest).stats();
        swap_and_free(&guest)?;
        // This would send whatever was pending.
        guest.sysctl("vm.flashvm_discard", 0)?;
        assert_eq!((ssd(&guest).stats() - before).failed_requests, 0, "{bus}");
        assert_logged_once(&guest, "no more are sent")?;
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn slow_discards_on_a_crowded_disk_kill_nothing() -> Result<()> {
    let guest = boot(Bus::Nvme, 24)?;
    guest.sysctl("vm.flashvm_discard", 1)?;
    ssd(&guest).set_faults(vec![Fault::delay(Command::Discard, Duration::from_secs(2))]);
    Pages::leave_memory(&guest, 10)?;

    let pages = Pages::written(&guest, Kind::Anonymous, 27 * MIB)?;
    wait_until("a discard has come and gone", || {
        pages.apply(Action::Free, 0..16 * MIB)?;
        pages.apply(Action::Write, pages.all())?;
        Ok(guest.flashvm_stats()?.get("discard_commands")? > 0)
    })?;
    pages.finish()?;
    assert_eq!(guest.vmstat()?.get("oom_kill")?, 0);
    guest.shutdown()
}

#[test]
fn a_discard_that_stalls_the_disk_kills_nothing() -> Result<()> {
    let options = Options {
        discard_cost: Some(Duration::from_secs(4)),
        ..Options::new(64 << 20)
    };
    let disk = Disk::modelled(Bus::Nvme, Profile::load("ocz")?, options);
    let guest = machine()?.disk(disk).boot()?;
    guest.sh(format!(
        "mkswap {0}; swapon --discard=pages {0}",
        guest.disk(0)
    ))?;
    Pages::leave_memory(&guest, 10)?;

    let pages = Pages::map(&guest, Kind::Anonymous, 24 * MIB)?;
    pages.apply(Action::Write, 0..4 * MIB)?;
    pages.evict()?;
    pages.apply(Action::Free, 0..4 * MIB)?;
    wait_until("a discard is in flight", || {
        Ok(read_device_file(&guest, 0, "discard_pending_kb")? == "0")
    })?;
    // All of memory is soon waiting to be written.
    pages.apply(Action::Write, pages.all())?;
    pages.finish()?;
    guest.shutdown()
}
