// SPDX-License-Identifier: GPL-2.0

//! As the wear budget runs out reclaim takes other pages, and then it writes anyway.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, Kind, Lru, MIB, PAGE_BYTES, Pages, device_file, machine, read_device_file, settle,
};

const BUDGET: u64 = 2 << 20;
const MEMORY_MIB: u64 = 32;

fn boot(lru: Lru) -> Result<Guest> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 128)).boot()?;
    lru.select(&guest)?;
    guest.swapon(guest.disk(0), Swap::new())?;
    Ok(guest)
}

fn set_budget(guest: &Guest, bytes: u64) -> Result<()> {
    guest.write(device_file(0, "budget_bytes_per_day"), bytes.to_string())
}

fn bytes_written(guest: &Guest, work: impl FnOnce() -> Result<()>) -> Result<u64> {
    let before = guest.vmstat()?;
    work()?;
    settle(guest)?;
    Ok(guest.vmstat()?.since(&before).get("pswpout")? * PAGE_BYTES as u64)
}

/// MGLRU would take these file pages first in any case.
#[test]
fn file_pages_go_in_place_of_dirty_ones() -> Result<()> {
    let disks = machine()?.disk(Disk::new(Bus::Nvme, 128));
    let guest = disks.disk(Disk::new(Bus::Nvme, 24)).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    guest.sysctl("vm.swappiness", 200)?;
    Pages::leave_memory(&guest, MEMORY_MIB)?;

    // A disk's pages stay in the page cache for as long as it is open.
    let disk = guest.disk(1);
    // Readahead asks for large folios, for which kswapd may empty the page cache.
    guest.write(
        disk.replace("/dev/", "/sys/block/") + "/queue/read_ahead_kb",
        "0",
    )?;
    let read = format!("exec 3<{disk}; for _ in 1 2 3 4; do cat {disk} >/dev/null; done");
    for budget in [0, BUDGET] {
        let pages = Pages::written(&guest, Kind::Anonymous, 16 * MIB)?;
        set_budget(&guest, budget)?;
        let written = bytes_written(&guest, || guest.sh(&read).map(drop))?;
        println!("wrote {written} bytes with a budget of {budget}");
        assert_eq!(written < 3 * BUDGET, budget > 0);
        pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn it_is_overrun_before_anything_is_killed() -> Result<()> {
    for lru in [Lru::Classic, Lru::MultiGen] {
        let guest = boot(lru)?;
        Pages::leave_memory(&guest, 16)?;
        set_budget(&guest, BUDGET)?;
        for in_cgroup in [false, true] {
            let before = guest.flashvm_stats()?;
            let left: u64 = read_device_file(&guest, 0, "budget_left_bytes")?.parse()?;
            let written = bytes_written(&guest, || {
                let pages = Pages::map(&guest, Kind::Anonymous, 24 * MIB)?;
                if in_cgroup {
                    guest.write(format!("{}/memory.max", pages.enter_own_cgroup()?), "8M")?;
                }
                pages.apply(Action::Write, pages.all())?;
                pages.finish()
            })?;
            let overrun = guest
                .flashvm_stats()?
                .since(&before)
                .get("budget_overrun_bytes")?;
            assert!(overrun > BUDGET);
            // A page is earned every three minutes.
            assert!((written - overrun).abs_diff(left) <= 4 * PAGE_BYTES as u64);
        }
        guest.shutdown()?;
    }
    Ok(())
}

/// What reclaim has scanned, and the bytes that it has written, for `action` on all `pages`.
fn cost_of(guest: &Guest, pages: &Pages, action: Action) -> Result<(u64, u64)> {
    let before = guest.vmstat()?;
    let written = bytes_written(guest, || pages.repeat(2, &[action]))?;
    let scanned = guest.vmstat()?.since(&before).get("pgscan_anon")?;
    Ok((scanned, written))
}

#[test]
fn it_holds_nothing_back_where_every_page_is_dirty() -> Result<()> {
    for lru in [Lru::Classic, Lru::MultiGen] {
        let guest = boot(lru)?;
        Pages::leave_memory(&guest, 16)?;
        let pages = Pages::written(&guest, Kind::Anonymous, 24 * MIB)?;
        let (usual, _) = cost_of(&guest, &pages, Action::Write)?;
        set_budget(&guest, 1)?;
        let before = guest.flashvm_stats()?;
        let (scanned, written) = cost_of(&guest, &pages, Action::Write)?;
        let stats = guest.flashvm_stats()?.since(&before);
        assert!(scanned < 2 * usual, "{lru:?}: {scanned} against {usual}");
        assert!(stats.get("budget_deferred_bytes")? < written / 10);
        pages.finish()?;
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn pages_with_copies_go_in_place_of_dirty_ones() -> Result<()> {
    let guest = boot(Lru::Classic)?;
    guest.sysctl("vm.flashvm_sampling", 0)?;
    Pages::leave_memory(&guest, 16)?;
    let read = Pages::written(&guest, Kind::Anonymous, 24 * MIB)?;
    let dirty = Pages::written(&guest, Kind::Anonymous, 4 * MIB)?;
    read.repeat(2, &[Action::Check])?;

    let written_with = |budget| {
        set_budget(&guest, budget)?;
        dirty.apply(Action::Write, dirty.all())?;
        cost_of(&guest, &read, Action::Check).map(|(_, written)| written)
    };
    let (usual, held_back) = (written_with(0)?, written_with(1)?);
    assert!(held_back < usual / 2, "{held_back} against {usual}");
    read.finish()?;
    dirty.finish()?;
    guest.shutdown()
}

#[test]
fn savings_allow_a_burst() -> Result<()> {
    let guest = boot(Lru::Classic)?;
    set_budget(&guest, BUDGET)?;
    guest.write(
        device_file(0, "budget_left_bytes"),
        (7 * BUDGET).to_string(),
    )?;
    Pages::leave_memory(&guest, 16)?;
    let written = bytes_written(&guest, || {
        Pages::written(&guest, Kind::Anonymous, 20 * MIB)?.exit()
    })?;
    assert!(written > BUDGET);
    let stats = guest.flashvm_stats()?;
    assert_eq!(
        stats.get("budget_deferred_bytes")? + stats.get("budget_overrun_bytes")?,
        0
    );
    guest.shutdown()
}
