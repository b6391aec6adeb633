// SPDX-License-Identifier: GPL-2.0

//! A copy gives its slot up to another program, although reclaim cannot reach its page.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest};

use crate::support::{Action, Cgroup, Kind, Lru, MIB, Pages, each_case, machine, on_both_sides};

const SWAP: usize = 10 * MIB;
const MEMORY: usize = 16 * MIB;
/// Stock keeps copies in half of the swap, which leaves 5 MiB. The second program needs 3.
const HELD: usize = 9 * MIB;
const SECOND: usize = 10 * MIB;

/// What keeps reclaim from the pages.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hold {
    Lock,
    Pin,
    MemoryMin,
}

fn read_back_and_hold(cgroup: &Cgroup, pages: &Pages, hold: Hold) -> Result<()> {
    pages.apply(Action::Write, pages.all())?;
    pages.evict()?;
    pages.apply(Action::Check, pages.all())?;
    match hold {
        Hold::Lock => pages.apply(Action::Lock, pages.all()),
        Hold::Pin => pages.apply(Action::Pin, pages.all()),
        Hold::MemoryMin => cgroup.set("min", HELD + MIB),
    }
}

fn share_a_swap_limit(guest: &Guest, kind: Kind, hold: Hold) -> Result<()> {
    let limited = Cgroup::new(guest)?;
    limited.set("max", MEMORY)?;
    limited.set("swap.max", SWAP)?;
    let children = match hold {
        Hold::MemoryMin => Some([limited.child()?, limited.child()?]),
        _ => None,
    };
    let [own, other] = children.as_ref().map_or([&limited; 2], <[_; 2]>::each_ref);
    let holder = own.map(kind, HELD)?;
    let second = other.map(Kind::Anonymous, SECOND)?;
    read_back_and_hold(own, &holder, hold)?;
    second.apply(Action::Write, second.all())?;
    limited.lift("max")?;
    second.finish()?;
    holder.finish()
}

fn share_a_device(guest: &Guest, kind: Kind, hold: Hold) -> Result<()> {
    let own = Cgroup::new(guest)?;
    let holder = own.map(kind, HELD)?;
    let second = Pages::map(guest, Kind::Anonymous, SECOND)?;
    Pages::leave_memory(guest, (MEMORY / MIB) as u64)?;
    read_back_and_hold(&own, &holder, hold)?;
    second.apply(Action::Write, second.all())?;
    guest.release_memory()?;
    second.finish()?;
    holder.finish()
}

fn nobody_is_killed(disk: usize, scenario: fn(&Guest, Kind, Hold) -> Result<()>) -> Result<()> {
    let disk = Disk::new(Bus::Nvme, (disk / MIB) as u64);
    let guest = machine()?.disk(disk).boot()?;
    let cases = [
        (Lru::Classic, Kind::Anonymous, Hold::Lock),
        (Lru::MultiGen, Kind::Anonymous, Hold::Lock),
        (Lru::Classic, Kind::Anonymous, Hold::Pin),
        (Lru::Classic, Kind::Anonymous, Hold::MemoryMin),
        (Lru::MultiGen, Kind::Anonymous, Hold::MemoryMin),
        (Lru::MultiGen, Kind::Shmem, Hold::Lock),
    ];
    each_case(cases, |(lru, kind, hold)| {
        lru.select(&guest)?;
        on_both_sides(&guest, 1, |_| scenario(&guest, kind, hold)).map(drop)
    })?;
    guest.shutdown()
}

#[test]
fn at_a_swap_limit() -> Result<()> {
    nobody_is_killed(4 * SWAP, share_a_swap_limit)
}

#[test]
fn on_a_full_device() -> Result<()> {
    nobody_is_killed(SWAP, share_a_device)
}
