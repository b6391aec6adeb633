// SPDX-License-Identifier: GPL-2.0

//! A cgroup's limits act as on stock, and it does not disturb its neighbours.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Machine, Swap};

use crate::support::{
    Action, Kind, MIB, PAGE_BYTES, Pages, ROOT_CGROUP, Traffic, let_mapped_pages_settle, machine,
    make_cgroup, on_and_off, read_number, shuffled,
};

fn boot(machine: Machine) -> Result<Guest> {
    let guest = machine
        .disk(Disk::new(Bus::Nvme, 128))
        .trace_transfers()
        .boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    Ok(guest)
}

fn pages_in(guest: &Guest, cgroup: &str, file: &str) -> Result<usize> {
    Ok(read_number(guest, &format!("{cgroup}/memory.{file}"))? / PAGE_BYTES)
}

fn limit(guest: &Guest, cgroup: &str, file: &str, mib: usize) -> Result<()> {
    guest.write(format!("{cgroup}/memory.{file}"), format!("{mib}M"))
}

#[test]
fn one_that_thrashes_pays_for_its_own_pages() -> Result<()> {
    let guest = boot(machine()?)?;
    let [quiet, busy] = [(); 2].map(|()| Pages::map(&guest, Kind::Anonymous, 12 * MIB));
    let (quiet, busy) = (quiet?, busy?);
    let (quiet_cgroup, busy_cgroup) = (quiet.enter_own_cgroup()?, busy.enter_own_cgroup()?);
    // Their pages lie side by side on the disk.
    for start in (0..4 * MIB).step_by(32) {
        for pages in [&quiet, &busy] {
            pages.apply(Action::Write, start..start + 32)?;
            pages.apply(Action::PageOut, start..start + 32)?;
        }
    }
    quiet.evict()?;
    quiet.apply(Action::Write, 4 * MIB..8 * MIB)?;
    let (slots, resident) = (quiet.slots()?, quiet.resident()?);
    limit(&guest, &busy_cgroup, "max", 4)?;

    guest.sysctl("vm.page-cluster", 6)?;
    for prefetch in [1, 2] {
        guest.sysctl("vm.flashvm_prefetch", prefetch)?;
        let before = guest.flashvm_stats()?;
        let traffic = Traffic::of(&guest, || {
            busy.apply(Action::Write, busy.all())?;
            busy.apply(Action::Check, shuffled(0..MIB))?;
            busy.apply(Action::Check, busy.all())
        })?;
        assert!(guest.flashvm_stats()?.since(&before).get("prefetch_hits")? > 0);
        assert!(!traffic.read.iter().any(|slot| slots.contains(slot)));
        assert!(pages_in(&guest, &busy_cgroup, "current")? <= 4 * MIB);
        assert!(busy.resident()?.len() <= 4 * MIB);
    }
    assert_eq!(quiet.resident()?, resident);
    assert_eq!(pages_in(&guest, &quiet_cgroup, "swap.current")?, 4 * MIB);
    quiet.finish()?;
    busy.exit()?;
    guest.shutdown()
}

#[test]
fn the_kill_comes_when_memory_max_and_swap_max_are_both_reached() -> Result<()> {
    let (on, off) = on_and_off(|machine| {
        let guest = boot(machine)?;
        let pages = Pages::map(&guest, Kind::Anonymous, 32 * MIB)?;
        let cgroup = pages.enter_own_cgroup()?;
        limit(&guest, &cgroup, "max", 8)?;
        limit(&guest, &cgroup, "swap.max", 8)?;
        pages.apply(Action::Write, 0..7 * MIB)?;
        pages.evict()?;
        pages.apply(Action::Rewrite, 0..7 * MIB)?;

        let reached = pages.grow_until_killed(7 * MIB)?;
        assert!(pages_in(&guest, &cgroup, "swap.peak")? <= 8 * MIB);
        guest.shutdown()?;
        Ok(reached)
    })?;
    println!("{on} pages with FlashVM, and {off} without");
    assert!(
        (15 * MIB..16 * MIB).contains(&on),
        "{on}, and {off} on stock"
    );
    Ok(())
}

#[test]
fn swap_high_throttles_only_where_it_does_on_stock() -> Result<()> {
    let (on, off) = on_and_off(|machine| {
        let guest = boot(machine)?;
        let pages = Pages::map(&guest, Kind::Anonymous, 16 * MIB)?;
        let cgroup = pages.enter_own_cgroup()?;
        limit(&guest, &cgroup, "swap.high", 8)?;
        let is_throttled = || -> Result<bool> {
            let events = guest.read(format!("{cgroup}/memory.swap.events"))?;
            Ok(!events.starts_with("high 0\n"))
        };

        // No more than 6 MiB are ever out of memory, and then 8 and a little.
        let mut throttled = Vec::new();
        for (out, back) in [
            (0..6 * MIB, true),
            (6 * MIB..9 * MIB, false),
            (0..6 * MIB, false),
        ] {
            pages.apply(Action::Write, out.clone())?;
            pages.page_out(out.clone())?;
            if back {
                pages.reclaim()?;
                pages.apply(Action::Check, out)?;
            }
            // The limit is looked at when memory is charged.
            let fresh = 12 * MIB + throttled.len() * 128;
            pages.apply(Action::Write, fresh..fresh + 128)?;
            throttled.push(is_throttled()?);
        }
        pages.exit()?;
        guest.shutdown()?;
        Ok(throttled)
    })?;
    assert_eq!(off, [false, false, true]);
    assert_eq!(on, off);
    Ok(())
}

/// A new program below `parent` gets the swap that it needs, which is most of the parent's limit.
fn assert_has_swap(guest: &Guest, parent: &str) -> Result<()> {
    let pages = Pages::map(guest, Kind::Anonymous, 16 * MIB)?;
    limit(guest, &pages.enter_cgroup_under(parent)?, "max", 8)?;
    pages.apply(Action::Write, pages.all())?;
    pages.exit()
}

#[test]
fn no_copy_takes_up_a_swap_limit_that_others_share() -> Result<()> {
    let guest = boot(machine()?)?;
    let parent = make_cgroup(&guest, ROOT_CGROUP, "parent")?;
    limit(&guest, &parent, "swap.max", 12)?;

    for kind in [Kind::Anonymous, Kind::Shmem] {
        let sibling = Pages::map(&guest, kind, 10 * MIB)?;
        let cgroup = sibling.enter_cgroup_under(&parent)?;
        sibling.apply(Action::Write, sibling.all())?;
        sibling.evict()?;
        if kind == Kind::Shmem {
            // Its slots stay charged to the parent, and its pages go to the root.
            sibling.enter_cgroup(ROOT_CGROUP)?;
            guest.sh(format!("rmdir {cgroup}; sleep 1"))?;
        }
        sibling.apply(Action::Rewrite, sibling.all())?;
        let_mapped_pages_settle(&guest)?;
        assert_eq!(pages_in(&guest, &parent, "swap.current")?, 0, "{kind:?}");
        assert_has_swap(&guest, &parent)?;
        sibling.finish()?;
    }
    guest.shutdown()
}
