// SPDX-License-Identifier: GPL-2.0

//! Nothing is killed while memory and swap have room between them, and nothing hangs once they
//! have none.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_ssd::{Command, Fault};
use flashvm_vm::{Bus, Disk, Guest, Injection, Swap};

use crate::support::{
    Action, Kind, Lru, MIB, Pages, Side, flash, machine, on_and_off, on_both_sides, shuffled, ssd,
    wait_until,
};

const MEMORY_MIB: u64 = 16;
const ACTIVE: usize = 5 * MIB;
const INACTIVE: usize = 8 * MIB;
const FRESH: usize = 5 * MIB;

/// The kernel refreshes its statistics every two seconds, which can save an
/// unfixed kernel in any one round.
const ROUNDS: usize = 4;

/// Empties the inactive list just after the statistics have seen it long, and
/// then needs memory that only the active list can give.
fn survives_stale_statistics(cmdline: &str) -> Result<()> {
    let disk = Disk::new(Bus::Nvme, 64);
    let guest = machine()?.cmdline(cmdline).disk(disk).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;

    for round in 0..ROUNDS {
        Pages::leave_memory(&guest, MEMORY_MIB)?;
        let before = guest.vmstat()?;
        let pages = Pages::map(&guest, Kind::Anonymous, ACTIVE + INACTIVE + FRESH)?;
        pages.apply(Action::Write, 0..ACTIVE + INACTIVE)?;
        pages.apply(Action::Activate, 0..ACTIVE)?;

        // Reading this refreshes the statistics. Locked pages are on neither list.
        guest.read("/sys/fs/cgroup/memory.stat")?;
        let locked = pages.apply(Action::Lock, ACTIVE..pages.all().end);
        locked.with_context(|| format!("killed in round {round}"))?;

        let grown = guest.vmstat()?.since(&before);
        assert_eq!(grown.get("oom_kill")?, 0);
        assert!(grown.get("pgdeactivate")? > 0 && grown.get("pswpout")? > 0);
        pages.exit()?;
    }
    guest.shutdown()
}

#[test]
fn nothing_is_killed_with_flashvm_on() -> Result<()> {
    survives_stale_statistics("flashvm=on")
}

#[test]
fn nothing_is_killed_with_flashvm_off() -> Result<()> {
    // Stock also kills for a boost of the watermarks, which is another fault.
    survives_stale_statistics("flashvm=off sysctl.vm.watermark_boost_factor=0")
}

/// What is full.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Limit {
    Device,
    Cgroup,
}

fn prefetched_pages_make_way(limit: Limit) -> Result<()> {
    const SWAP_MIB: u64 = 12;
    const SWAPPED: usize = SWAP_MIB as usize * MIB;

    for lru in [Lru::Classic, Lru::MultiGen] {
        let disk_mib = if limit == Limit::Device { SWAP_MIB } else { 64 };
        let guest = machine()?.disk(Disk::new(Bus::Nvme, disk_mib)).boot()?;
        lru.select(&guest)?;
        guest.swapon(guest.disk(0), Swap::new())?;
        guest.sysctl("vm.flashvm_prefetch", 1)?;
        guest.sysctl("vm.page-cluster", 9)?;
        if limit == Limit::Device {
            Pages::leave_memory(&guest, MEMORY_MIB)?;
        }
        let pages = Pages::map(&guest, Kind::Anonymous, 2 * SWAPPED)?;
        let cgroup = (limit == Limit::Cgroup)
            .then(|| pages.enter_own_cgroup())
            .transpose()?;
        if let Some(cgroup) = &cgroup {
            guest.write(format!("{cgroup}/memory.max"), format!("{MEMORY_MIB}M"))?;
            guest.write(format!("{cgroup}/memory.swap.max"), format!("{SWAP_MIB}M"))?;
        }
        pages.apply(Action::Write, 0..SWAPPED - 2)?;
        pages.evict()?;

        // A few faults bring all of it back, and a few more pages take the last slots.
        pages.apply(Action::Check, (0..SWAPPED).step_by(MIB))?;
        assert!(pages.resident()?.len() > SWAPPED / 2);
        pages.apply(Action::Write, SWAPPED..SWAPPED + MIB)?;
        pages.page_out(SWAPPED..SWAPPED + MIB)?;

        let grown = pages.apply(Action::Write, SWAPPED + MIB..2 * SWAPPED);
        grown.with_context(|| format!("killed with {lru:?}"))?;
        match cgroup {
            Some(cgroup) => guest.write(format!("{cgroup}/memory.max"), "max")?,
            None => guest.release_memory()?,
        }
        pages.finish()?;
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn prefetched_pages_make_way_although_swap_is_full() -> Result<()> {
    prefetched_pages_make_way(Limit::Device)
}

#[test]
fn prefetched_pages_make_way_at_a_swap_limit() -> Result<()> {
    prefetched_pages_make_way(Limit::Cgroup)
}

#[test]
fn the_kill_comes_no_sooner_than_on_stock() -> Result<()> {
    const SWAP_MIB: u64 = 24;

    for lru in [Lru::Classic, Lru::MultiGen] {
        let (on, off) = on_and_off(|machine| {
            let guest = machine.disk(Disk::new(Bus::Nvme, SWAP_MIB)).boot()?;
            lru.select(&guest)?;
            guest.swapon(guest.disk(0), Swap::new().discard())?;
            Pages::leave_memory(&guest, MEMORY_MIB)?;
            let pages = Pages::map(&guest, Kind::Anonymous, 64 * MIB)?;
            pages.apply(Action::Write, 0..28 * MIB)?;
            pages.apply(Action::Check, 0..12 * MIB)?;
            let reached = pages.grow_until_killed(28 * MIB)?;
            guest.shutdown()?;
            Ok(reached)
        })?;
        println!("{lru:?}: {on} pages with FlashVM, and {off} without");
        // Where the kill comes varies by about 1 MiB from run to run.
        assert!(on + 2 * MIB >= off, "{lru:?}: {on}, and {off} on stock");
    }
    Ok(())
}

/// Takes pages of its own and of the kernel's in turn, which is what boosts the watermarks. It
/// calls mlockall(MCL_CURRENT) first, or it would thrash on its own code for a long time.
const MIXED_HOG: &str = r#"ulimit -n 4096; perl -e 'syscall(151, 1) == 0 or die $!;
    while (pipe(my $out, my $in)) { syswrite $in, "x" x 16384; push @held, $out, "y" x 65536 }'"#;

/// The boost of each zone's watermarks when the kernel last killed, in KiB.
fn boosts_at_the_kill(guest: &Guest) -> Result<Vec<u64>> {
    let log = guest.sh("dmesg --read-clear")?;
    let (_, report) = log.split_once("invoked oom-killer").context("no kill")?;
    let figures = report.split(" boost:").skip(1);
    let kib = figures.filter_map(|rest| Some(rest.split_once("kB")?.0));
    kib.map(|figure| Ok(figure.parse()?)).collect()
}

#[test]
fn a_stale_boost_of_the_watermarks_ends_before_a_kill() -> Result<()> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 4)).boot()?;
    let rounds = Cell::new(2);
    let (stock, ours) = on_both_sides(&guest, 1, |side| {
        let mut boosts = Vec::new();
        let mut round = 0;
        while round < rounds.get() {
            Pages::leave_memory(&guest, MEMORY_MIB)?;
            guest.sh(format!("{MIXED_HOG} || test $? = 137"))?;
            boosts.extend(boosts_at_the_kill(&guest)?);
            round += 1;
            // Whether a kill finds a boost is a matter of chance. So stock goes on until one
            // does, and FlashVM gets as many rounds.
            if side == Side::Stock && boosts.iter().all(|&kib| kib == 0) {
                rounds.set((round + 1).min(10));
            }
        }
        Ok(boosts)
    })?;
    assert!(stock.iter().any(|&kib| kib > 0), "nothing was boosted");
    assert!(ours.iter().all(|&kib| kib == 0), "{ours:?}");
    guest.shutdown()
}

#[test]
fn a_discard_that_never_ends_does_not_hold_up_the_kill() -> Result<()> {
    let guest = machine()?.disk(flash(Bus::Scsi, 16)?).boot()?;
    // virtio-scsi lets a command outlive its timeout.
    guest.write("/sys/block/sda/queue/io_timeout", "2000")?;
    guest.swapon(guest.disk(0), Swap::new().discard())?;
    let pages = Pages::map(&guest, Kind::Anonymous, 64 * MIB)?;
    pages.apply(Action::Write, 0..4 * MIB)?;
    pages.evict()?;
    ssd(&guest).set_faults(vec![Fault::delay(
        Command::Discard,
        Duration::from_secs(3600),
    )]);
    pages.apply(Action::Free, 0..4 * MIB)?;
    wait_until("a discard is in flight", || {
        Ok(ssd(&guest).stats().delayed_requests > 0)
    })?;

    guest.write(format!("{}/memory.max", pages.enter_own_cgroup()?), "8M")?;
    assert!(pages.grow_until_killed(0)? > 16 * MIB);
    assert_eq!(guest.flashvm_stats()?.get("discard_commands")?, 0);
    Ok(())
}

/// The NVMe driver describes a long request in memory that it may not wait for.
#[test]
fn writes_go_out_when_the_reserves_are_used_up() -> Result<()> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 16)).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    let pages = Pages::map(&guest, Kind::Anonymous, 2 * MIB)?;
    // Neighbours in a request must not be neighbours in memory.
    pages.apply(Action::Write, shuffled(pages.all()))?;

    let atomic_allocations = guest.injector(Injection::Pages)?;
    atomic_allocations.fail_percent(100)?;
    pages.page_out(pages.all())?;
    atomic_allocations.fail_percent(0)?;
    assert!(atomic_allocations.count()? > 0);
    assert!(!pages.slots()?.contains(&0));
    pages.evict()?;
    pages.finish()?;
    guest.shutdown()
}
