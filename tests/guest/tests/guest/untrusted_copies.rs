// SPDX-License-Identifier: GPL-2.0

//! Once a device has failed a read or has gone, no page leaves memory on the word of its copy.

use std::os::unix::process::ExitStatusExt;

use anyhow::{Context, Result, ensure};
use flashvm_ssd::{Command, Fault};
use flashvm_vm::{Bus, Disk, Guest, Injection, Machine, Signal, Swap};

use crate::support::{
    Action, Cgroup, Kind, MIB, Pages, each_case, flash, let_mapped_pages_settle, machine,
    on_and_off, on_both_sides, ssd, unplug,
};

const ENABLED: &str = "vm.flashvm_enabled";
const DMSETUP: &str = "dmsetup --noudevsync";
const DISK_MIB: u64 = 8;
const PAGES: usize = MIB / 2;

/// Each way of having a copy: as a clean page, or by a fingerprint.
const WAYS: [(Kind, Action); 3] = [
    (Kind::Anonymous, Action::Check),
    (Kind::Anonymous, Action::Rewrite),
    (Kind::Shmem, Action::Check),
];

/// What came before the failure.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Past {
    Read,
    /// The pages were read, and the marks of that use were cleared.
    Aged,
    /// The same, and those that were mapped ahead have since been taken for unused.
    AgedAndSettled,
    /// The pages were read. Reclaim has unmapped them, but could not free them at the time.
    Unmapped,
    /// The pages were written to swap, but are still in its cache.
    Cached,
    /// The same, and FlashVM is not turned on until the device has gone.
    CachedWhileOff,
    /// The pages were read, and FlashVM has since been turned off.
    TurnedOff,
}

impl Past {
    fn is_cached(self) -> bool {
        matches!(self, Self::Cached | Self::CachedWhileOff)
    }
}

/// Programs whose pages are in memory, and one that fills half of the device, so that
/// stock keeps no copy.
fn in_memory(guest: &Guest, past: Past) -> Result<(Vec<Pages<'_>>, Pages<'_>)> {
    // No rescue may depend on a page's having been mapped ahead.
    guest.sysctl(
        "vm.flashvm_prefetch",
        if past == Past::Unmapped { 0 } else { 2 },
    )?;
    let root = Cgroup::root(guest);
    let idle = root.swapped_out(Kind::Anonymous, DISK_MIB as usize * MIB * 5 / 8)?;
    let start = |&(kind, _): &(Kind, _)| match past.is_cached() {
        true => Pages::written(guest, kind, PAGES),
        false => root.swapped_out(kind, PAGES),
    };
    let programs = WAYS.iter().map(start).collect::<Result<Vec<_>>>()?;
    // The first is read last, so that the failure comes soon after it.
    for (pages, (_, action)) in programs.iter().zip(WAYS).rev() {
        match past.is_cached() {
            true => pages.page_out(pages.all())?,
            false => pages.apply(action, pages.all())?,
        }
        if past == Past::Unmapped {
            pages.apply(Action::Splice, pages.all())?;
            pages.page_out(pages.all())?;
            pages.apply(Action::ClosePipes, pages.all())?;
        }
        if matches!(past, Past::Aged | Past::AgedAndSettled) {
            pages.forget_accesses()?;
        }
    }
    if past == Past::AgedAndSettled {
        let_mapped_pages_settle(guest)?;
    }
    if past == Past::TurnedOff {
        guest.sysctl(ENABLED, 0)?;
    }
    Ok((programs, idle))
}

fn all_stay_through_reclaim(guest: &Guest, programs: Vec<Pages>) -> Result<()> {
    Cgroup::root(guest).squeeze()?;
    let resident = programs.iter().map(|pages| Ok(pages.resident()?.len()));
    let resident = resident.collect::<Result<Vec<_>>>()?;
    ensure!(
        resident == [PAGES; WAYS.len()],
        "{resident:?} of {PAGES} pages are left in {WAYS:?}"
    );
    programs.into_iter().try_for_each(Pages::finish)
}

/// What becomes of a device after its first failed read.
#[derive(Clone, Copy, Debug)]
enum Then {
    FailsWrites,
    Recovers,
}

fn after_a_failed_read(guest: &Guest, past: Past, then: Then) -> Result<()> {
    let victim = Cgroup::new(guest)?;
    let unlucky = victim.map(Kind::Anonymous, 1)?;
    unlucky.apply(Action::Write, [0])?;
    victim.squeeze()?;
    let (programs, _idle) = in_memory(guest, past)?;
    ssd(guest).set_faults(vec![Fault::fail(Command::Read)]);
    let status = unlucky.exit_after_checking(0)?;
    ensure!(status.signal() == Some(Signal::SIGBUS as i32), "{status}");

    match then {
        Then::FailsWrites => {
            let faults = [Command::Read, Command::Write].map(Fault::fail);
            ssd(guest).set_faults(faults.into());
            if past == Past::Aged {
                let_mapped_pages_settle(guest)?;
            }
            all_stay_through_reclaim(guest, programs)
        }
        Then::Recovers => {
            ssd(guest).set_faults(Vec::new());
            let before = guest.vmstat()?;
            programs.iter().try_for_each(Pages::reclaim)?;
            let written = guest.vmstat()?.since(&before).get("pswpout")? as usize;
            ensure!(
                written >= WAYS.len() * PAGES,
                "{written} pages were written"
            );
            let before = guest.flashvm_stats()?;
            programs.into_iter().try_for_each(Pages::finish)?;
            // Once mapped, an unused page could no longer be dropped.
            let mapped = guest.flashvm_stats()?.since(&before);
            ensure!(
                mapped.get("prefetch_mapped_pages")? == 0,
                "pages were mapped ahead"
            );
            Ok(())
        }
    }
}

#[test]
fn a_failed_read_ends_the_trust() -> Result<()> {
    let machine = machine()?.cmdline("nvme_core.max_retries=0");
    let guest = machine.disk(flash(Bus::Nvme, DISK_MIB)?).boot()?;
    let cases = [
        (Past::Read, Then::Recovers),
        (Past::Read, Then::FailsWrites),
        (Past::Unmapped, Then::FailsWrites),
        (Past::Aged, Then::FailsWrites),
        (Past::AgedAndSettled, Then::FailsWrites),
    ];
    each_case(cases, |(past, then)| {
        let both = on_both_sides(&guest, 1, |_| {
            let outcome = after_a_failed_read(&guest, past, then);
            ssd(&guest).set_faults(Vec::new());
            outcome
        });
        both.map(drop)
    })?;
    guest.shutdown()
}

#[test]
fn so_does_a_disk_that_has_gone() -> Result<()> {
    each_case([Bus::Nvme, Bus::Scsi], |bus| {
        once_it_has_gone(bus, Past::Read, false, |guest| unplug(guest, bus))
    })
}

#[test]
fn and_one_that_has_gone_from_under_a_mapping() -> Result<()> {
    let pasts = [
        Past::Read,
        Past::Cached,
        Past::CachedWhileOff,
        Past::TurnedOff,
    ];
    each_case(pasts, |past| {
        once_it_has_gone(Bus::Scsi, past, true, |guest| unplug(guest, Bus::Scsi))
    })
}

/// An NVMe drive that fails a reset is marked dead, but stays in the system.
#[test]
fn and_one_that_has_died_under_a_mapping() -> Result<()> {
    once_it_has_gone(Bus::Nvme, Past::Read, true, |guest| {
        let disk = guest.disk(0).replace("/dev/", "/sys/block/");
        let controller = guest.sh(format!("basename $(realpath {disk}/device)"))?;
        let commands = guest.injector(Injection::Nvme(controller.trim_end()))?;
        commands.fail_percent(100)?;
        guest.sh(format!("! echo 1 >{disk}/device/reset_controller"))?;
        let state = guest.read(format!("{disk}/device/state"))?;
        ensure!(state == "dead\n", "the drive is {state}");
        Ok(())
    })
}

/// A network disk that is disconnected stays in the system, and is not even marked dead.
#[test]
fn and_one_that_has_lost_its_medium() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["qemu-utils"])?;
    let guest = machine()?.cmdline("nbd.nbds_max=1").boot()?;
    guest.sh(format!(
        "set -e
         truncate --size={DISK_MIB}M /tmp/image
         qemu-nbd --connect=/dev/nbd0 --format=raw --socket=/tmp/socket /tmp/image >/dev/null 2>&1"
    ))?;
    guest.swapon("/dev/nbd0", Swap::new())?;
    assert!(!distrusts(&guest)?);
    guest.sh("qemu-nbd --disconnect /dev/nbd0")?;
    assert!(distrusts(&guest)?);
    guest.shutdown()
}

fn distrusts(guest: &Guest) -> Result<bool> {
    Ok(guest.sh("dmesg")?.contains("keeps no copies"))
}

#[test]
fn the_removal_of_another_disk_changes_nothing() -> Result<()> {
    let machine = machine()?.disk(Disk::new(Bus::Scsi, DISK_MIB));
    let guest = ready_for_a_stack(machine, Bus::Scsi)?.boot()?;
    guest.swapon(stack_on_two_disks(&guest)?, Swap::new())?;
    guest.sh(format!("{DMSETUP} create other --notable"))?;
    guest.sh(format!("{DMSETUP} remove other"))?;
    assert!(!distrusts(&guest)?);
    unplug(&guest, Bus::Scsi)?;
    assert!(distrusts(&guest)?);
    guest.shutdown()
}

/// Adds what [`stack_on_two_disks`] needs.
fn ready_for_a_stack(machine: Machine, bus: Bus) -> Result<Machine> {
    flashvm_kbuild::packages::ensure(&["dmsetup"])?;
    Ok(machine.disk(Disk::new(bus, 1)))
}

/// Returns a volume on a volume, whose header is on the second disk and outlasts the first.
fn stack_on_two_disks(guest: &Guest) -> Result<&'static str> {
    let (slots, header) = (guest.disk(0), guest.disk(1));
    let sectors = DISK_MIB << 11;
    guest.sh(format!(
        "set -e
         {DMSETUP} create lower --table '0 {sectors} linear {slots} 0'
         printf '0 8 linear {header} 0\\n8 {} linear /dev/dm-0 8' | {DMSETUP} create swap",
        sectors - 8
    ))?;
    Ok("/dev/dm-1")
}

fn once_it_has_gone(
    bus: Bus,
    past: Past,
    mapped: bool,
    lose_disk: impl Fn(&Guest) -> Result<()>,
) -> Result<()> {
    let (ours, stock) = on_and_off(|machine| {
        let mut machine = machine.disk(flash(bus, DISK_MIB)?);
        if mapped {
            machine = ready_for_a_stack(machine, bus)?;
        }
        let guest = machine.boot()?;
        let area = match mapped {
            true => stack_on_two_disks(&guest)?,
            false => guest.disk(0),
        };
        let enabled = guest.read_sysctl(ENABLED)?;
        if past == Past::CachedWhileOff {
            guest.sysctl(ENABLED, 0)?;
        }
        guest.swapon(area, Swap::new())?;
        let (programs, idle) = in_memory(&guest, past)?;
        lose_disk(&guest)?;
        if past.is_cached() {
            guest.sysctl(ENABLED, enabled)?;
            (programs.iter()).try_for_each(|pages| pages.apply(Action::Check, pages.all()))?;
        }
        let outcome = all_stay_through_reclaim(&guest, programs);
        idle.exit()?;
        guest.shutdown()?;
        Ok(outcome)
    })?;
    stock.context("on stock").and(ours)
}
