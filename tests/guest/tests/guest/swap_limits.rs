// SPDX-License-Identifier: GPL-2.0

//! Kept copies neither use up a cgroup's swap limits nor get round them.

use anyhow::{Result, ensure};
use flashvm_vm::{Bus, Disk, Guest};

use crate::support::{
    Action, Cgroup, Kind, Lru, MIB, Pages, each_case, let_mapped_pages_settle, machine,
    on_both_sides, shuffled,
};

const DISK_MIB: u64 = 16;
const COPIES: usize = 3 * MIB;

const CASES: [(Lru, Kind); 3] = [
    (Lru::Classic, Kind::Anonymous),
    (Lru::MultiGen, Kind::Anonymous),
    (Lru::Classic, Kind::Shmem),
];

/// Runs `scenario` on a program without limits that has read its first [`COPIES`] pages back.
/// Another fills half of the device, so stock has kept no copy.
fn with_copies(scenario: impl Fn(&Cgroup, &Pages) -> Result<()>) -> Result<()> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, DISK_MIB)).boot()?;
    each_case(CASES, |(lru, kind)| {
        lru.select(&guest)?;
        let both = on_both_sides(&guest, 1, |_| {
            let half = DISK_MIB as usize * MIB / 2;
            let idle = Cgroup::new(&guest)?.swapped_out(Kind::Anonymous, half)?;
            let cgroup = Cgroup::new(&guest)?;
            let pages = cgroup.map(kind, 2 * COPIES)?;
            pages.apply(Action::Write, 0..COPIES)?;
            pages.reclaim()?;
            pages.apply(Action::Check, 0..COPIES)?;
            let_mapped_pages_settle(&guest)?;
            scenario(&cgroup, &pages)?;
            pages.finish()?;
            idle.exit()
        });
        both.map(drop)
    })?;
    guest.shutdown()
}

#[test]
fn a_limit_that_is_set_later_finds_nothing_to_object_to() -> Result<()> {
    const FRESH: std::ops::Range<usize> = COPIES..COPIES + MIB / 2;

    with_copies(|cgroup, pages| {
        cgroup.set("swap.high", MIB)?;
        cgroup.set("swap.max", MIB)?;
        // The first is looked at when memory is charged, and the second when a page leaves.
        pages.apply(Action::Write, FRESH)?;
        pages.page_out(FRESH)?;
        let (events, charged) = (cgroup.swap_events()?, cgroup.get("swap.current")?);
        ensure!(
            events == [0; 3] && charged == FRESH.len(),
            "{charged} pages are charged, and the events are {events:?}"
        );
        Ok(())
    })
}

#[test]
fn no_more_leaves_memory_than_swap_max_allows() -> Result<()> {
    with_copies(|cgroup, pages| {
        for limit in [0, MIB] {
            cgroup.set("swap.max", limit)?;
            cgroup.squeeze()?;
            let resident = pages.resident()?.into_iter();
            let out = COPIES - resident.filter(|&page| page < COPIES).count();
            let charged = cgroup.get("swap.current")?;
            ensure!(
                out <= limit && charged == limit,
                "{out} pages are out and {charged} are charged, under a limit of {limit}"
            );
        }
        Ok(())
    })
}

fn events_of_a_program_that_fits(guest: &Guest, kind: Kind) -> Result<[usize; 3]> {
    let cgroup = Cgroup::new(guest)?;
    cgroup.set("max", 8 * MIB)?;
    cgroup.set("swap.max", 9 * MIB)?;
    let pages = cgroup.map(kind, 10 * MIB)?;
    pages.apply(Action::Write, pages.all())?;
    pages.repeat(2, &[Action::Check])?;
    pages.apply(Action::Write, pages.all().step_by(2))?;
    pages.apply(Action::Check, shuffled(pages.all()).into_iter().take(MIB))?;
    pages.finish()?;
    cgroup.swap_events()
}

#[test]
fn a_program_that_fits_its_limit_raises_no_event() -> Result<()> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 64)).boot()?;
    each_case(CASES, |(lru, kind)| {
        lru.select(&guest)?;
        let (stock, ours) =
            on_both_sides(&guest, 1, |_| events_of_a_program_that_fits(&guest, kind))?;
        ensure!(ours == [0; 3], "{ours:?}, and {stock:?} on stock");
        Ok(())
    })?;
    guest.shutdown()
}
