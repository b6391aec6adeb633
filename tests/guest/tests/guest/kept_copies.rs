// SPDX-License-Identifier: GPL-2.0

//! A page that is read back keeps its copy, and gives it up when the slot is needed.

use anyhow::{Context, Result};
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, KINDS, Kind, Lru, MIB, PAGE_BYTES, Pages, device_file, machine, read_number,
    swapping_guest, used_slots, wait_until,
};

const DISK_MIB: u64 = 8;
/// Three quarters of that.
const PAGES: usize = 6 * MIB;

fn read_back(guest: &Guest, kind: Kind, count: usize) -> Result<Pages<'_>> {
    let pages = Pages::written(guest, kind, count)?;
    pages.evict()?;
    pages.apply(Action::Check, pages.all())?;
    Ok(pages)
}

/// The last pages that were mapped ahead count as used for a moment.
fn wait_until_settled(guest: &Guest) -> Result<()> {
    wait_until("all is back in memory", || Ok(used_slots(guest)? == 0))
}

fn kept_slots(guest: &Guest) -> Result<usize> {
    Ok(read_number(guest, &device_file(0, "kept_bytes"))? / PAGE_BYTES)
}

#[test]
fn only_changed_pages_are_written_again() -> Result<()> {
    const CHANGED: usize = 100;

    let guest = swapping_guest(DISK_MIB)?;
    for (keep, kind) in [1, 0]
        .into_iter()
        .flat_map(|keep| KINDS.map(|kind| (keep, kind)))
    {
        guest.sysctl("vm.flashvm_keep_copies", keep)?;
        let pages = read_back(&guest, kind, PAGES)?;
        pages.apply(Action::Write, PAGES - CHANGED..PAGES)?;
        let before = guest.flashvm_stats()?;
        let written = pages.writes_to_evict()?;
        let stats = guest.flashvm_stats()?.since(&before);
        assert_eq!(stats.get("written_bytes")? as usize, written * PAGE_BYTES);
        let avoided = stats.get("kept_avoided_bytes")? as usize / PAGE_BYTES;
        if keep == 1 {
            assert_eq!((written, avoided), (CHANGED, PAGES - CHANGED), "{kind:?}");
        } else {
            assert!(written > PAGES / 3 && avoided == 0, "{kind:?}: {written}");
        }
        pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn fewer_are_kept_while_most_go_stale() -> Result<()> {
    const SLOTS: usize = 16 * MIB;

    let guest = swapping_guest(16)?;
    let pages = read_back(&guest, Kind::Anonymous, SLOTS * 7 / 8)?;
    let kept_after_a_round = |action| {
        pages.apply(action, pages.all())?;
        pages.evict()?;
        pages.apply(Action::Check, pages.all())?;
        wait_until_settled(&guest)?;
        kept_slots(&guest)
    };
    assert!(kept_after_a_round(Action::Write)? < SLOTS * 3 / 4);
    kept_after_a_round(Action::Check)?;
    assert_eq!(kept_after_a_round(Action::Check)?, pages.all().len());
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn shmem_gives_its_slots_back() -> Result<()> {
    let guest = swapping_guest(DISK_MIB)?;
    let pages = read_back(&guest, Kind::Shmem, PAGES)?;
    assert_eq!(kept_slots(&guest)?, PAGES);
    pages.apply(Action::Free, 0..PAGES / 2)?;
    assert_eq!(kept_slots(&guest)?, PAGES / 2);
    pages.finish()?;
    assert_eq!(kept_slots(&guest)?, 0);

    let pages = read_back(&guest, Kind::Shmem, PAGES)?;
    guest.swapoff(guest.disk(0))?;
    guest.swapon(guest.disk(0), Swap::new())?;
    assert_eq!(pages.writes_to_evict()?, PAGES);
    pages.finish()?;
    guest.shutdown()
}

/// Fills nearly all of swap with kept copies, and then needs nearly all of memory and swap.
fn a_growing_program_gets_the_slots(in_cgroup: bool) -> Result<()> {
    const SWAP_MIB: u64 = 12;
    const MEMORY_MIB: u64 = 16;
    const KEPT: usize = 10 * MIB;
    const ALL: usize = 24 * MIB;

    for lru in [Lru::Classic, Lru::MultiGen] {
        let disk_mib = if in_cgroup { 64 } else { SWAP_MIB };
        let guest = machine()?.disk(Disk::new(Bus::Nvme, disk_mib)).boot()?;
        lru.select(&guest)?;
        guest.swapon(guest.disk(0), Swap::new())?;
        for kind in KINDS {
            if !in_cgroup {
                Pages::leave_memory(&guest, MEMORY_MIB)?;
            }
            let pages = Pages::map(&guest, kind, ALL)?;
            let cgroup = pages.enter_own_cgroup()?;
            if in_cgroup {
                guest.write(format!("{cgroup}/memory.max"), format!("{MEMORY_MIB}M"))?;
                guest.write(format!("{cgroup}/memory.swap.max"), format!("{SWAP_MIB}M"))?;
            }
            pages.apply(Action::Write, 0..KEPT)?;
            pages.evict()?;
            pages.apply(Action::Check, 0..KEPT)?;
            assert!(kept_slots(&guest)? > KEPT * 3 / 4, "{kind:?}");

            let grown = pages.apply(Action::Write, KEPT..ALL);
            grown.with_context(|| format!("killed with {lru:?}, {kind:?}"))?;
            guest.write(format!("{cgroup}/memory.max"), "max")?;
            guest.release_memory()?;
            pages.finish()?;
        }
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn they_make_way_when_the_device_fills() -> Result<()> {
    a_growing_program_gets_the_slots(false)
}

#[test]
fn they_make_way_at_a_swap_limit() -> Result<()> {
    a_growing_program_gets_the_slots(true)
}

#[test]
fn they_make_way_for_a_hibernation_image() -> Result<()> {
    let guest = swapping_guest(DISK_MIB)?;
    for kind in KINDS {
        let pages = read_back(&guest, kind, PAGES)?;
        wait_until_settled(&guest)?;
        assert_eq!(kept_slots(&guest)?, PAGES);
        // Opening this prepares for hibernation, and closing it calls that off.
        guest.sh(": </dev/snapshot")?;
        assert_eq!(kept_slots(&guest)? + used_slots(&guest)?, 0, "{kind:?}");
        pages.evict()?;
        pages.finish()?;
    }

    // These are kept for their fingerprints.
    let pages = Pages::written(&guest, Kind::Anonymous, MIB)?;
    pages.evict()?;
    pages.apply(Action::Rewrite, pages.all())?;
    wait_until_settled(&guest)?;
    assert_eq!(kept_slots(&guest)?, MIB);
    guest.sh(": </dev/snapshot")?;
    assert_eq!(kept_slots(&guest)?, 0);
    pages.finish()?;
    guest.shutdown()
}
