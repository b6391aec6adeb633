// SPDX-License-Identifier: GPL-2.0

//! A page that was read or mapped ahead, and never used, goes before anybody is killed.

use anyhow::Result;
use flashvm_vm::{Bus, Command, Disk, Guest, Swap};

use crate::support::{
    Action, Cgroup, Kind, Lru, MIB, Pages, Side, each_case, machine, on_both_sides, shuffled,
    use_zswap, wait_until,
};

/// The sleeper keeps it more than half full, so a page that is mapped on stock loses its slot.
const DISK_MIB: u64 = 15;
const SLEEPER: usize = 12 * MIB;
const MEMORY: usize = 18 * MIB;
/// This leaves the sleeper 6.5 MiB, of which it takes no more than 5.25 on stock.
const FILLER: usize = 11 * MIB + MIB / 2;

/// What the sleeper touches when it wakes.
#[derive(Clone, Copy, Debug)]
enum Touch {
    /// A hundred pages, which has the others read ahead.
    Scattered,
    /// The first 20 pages of each 64, which has most of the others mapped ahead too.
    Runs(Action),
}

/// Why reclaim would not take the sleeper's pages.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Guard {
    Swappiness,
    MemoryMin,
    SwapMax,
    /// The same, and the pages are locked as they are mapped.
    LockOnFault,
}

fn wake_and_fill(guest: &Guest, side: Side, case: Case) -> Result<()> {
    let (_, kind, touch, guard) = case;
    guest.sysctl("vm.swappiness", 60)?;
    let cgroup = Cgroup::new(guest)?;
    let sleeper = cgroup.swapped_out(kind, SLEEPER)?;
    let filler = Pages::map(guest, Kind::Anonymous, FILLER)?;
    if guard == Guard::MemoryMin {
        cgroup.set("min", SLEEPER + MIB)?;
        let neighbour = Cgroup::new(guest)?;
        neighbour.set("swap.max", 0)?;
        filler.enter_cgroup(&neighbour.dir)?;
        Pages::leave_memory(guest, (MEMORY / MIB) as u64)?;
    } else {
        cgroup.set("max", MEMORY)?;
        filler.enter_cgroup(&cgroup.dir)?;
    }
    match guard {
        Guard::Swappiness => guest.sysctl("vm.swappiness", 0)?,
        Guard::LockOnFault => sleeper.apply(Action::LockOnFault, sleeper.all())?,
        Guard::MemoryMin | Guard::SwapMax => {}
    }

    let before = guest.flashvm_stats()?;
    match touch {
        Touch::Scattered => sleeper.apply(Action::Check, shuffled(0..SLEEPER).drain(..100))?,
        Touch::Runs(action) => sleeper.apply(action, (0..SLEEPER).filter(|page| page % 64 < 20))?,
    }
    let stats = guest.flashvm_stats()?.since(&before);
    let resident = sleeper.resident()?.len();
    let mapped = stats.get("prefetch_mapped_pages")?;
    println!("{case:?}, {side:?}: {resident} pages are back, {mapped} were mapped ahead");

    if matches!(guard, Guard::SwapMax | Guard::LockOnFault) {
        cgroup.set("swap.max", 0)?;
    }
    filler.apply(Action::Write, filler.all())?;
    filler.finish()?;
    guest.release_memory()?;
    sleeper.finish()
}

type Case = (Lru, Kind, Touch, Guard);

fn nobody_is_killed(guest: Guest, cases: impl IntoIterator<Item = Case>) -> Result<()> {
    each_case(cases, |case| {
        case.0.select(&guest)?;
        on_both_sides(&guest, 1, |side| wake_and_fill(&guest, side, case)).map(drop)
    })?;
    guest.shutdown()
}

fn boot() -> Result<Guest> {
    machine()?.disk(Disk::new(Bus::Nvme, DISK_MIB)).boot()
}

#[test]
fn what_was_read_ahead_goes() -> Result<()> {
    let cases = [
        (Lru::Classic, Guard::Swappiness),
        (Lru::MultiGen, Guard::Swappiness),
        (Lru::Classic, Guard::MemoryMin),
        (Lru::MultiGen, Guard::MemoryMin),
        (Lru::Classic, Guard::SwapMax),
    ];
    let cases = cases.map(|(lru, guard)| (lru, Kind::Anonymous, Touch::Scattered, guard));
    nobody_is_killed(boot()?, cases)
}

#[test]
fn what_was_mapped_ahead_goes() -> Result<()> {
    let cases = [
        (Lru::Classic, Action::Check, Guard::Swappiness),
        (Lru::MultiGen, Action::Write, Guard::Swappiness),
        (Lru::Classic, Action::Write, Guard::MemoryMin),
        (Lru::MultiGen, Action::Check, Guard::MemoryMin),
        (Lru::Classic, Action::Write, Guard::SwapMax),
        (Lru::MultiGen, Action::Check, Guard::SwapMax),
        (Lru::Classic, Action::Check, Guard::LockOnFault),
    ];
    let cases =
        cases.map(|(lru, action, guard)| (lru, Kind::Anonymous, Touch::Runs(action), guard));
    nobody_is_killed(boot()?, cases)
}

#[test]
fn shmem_and_zswap_are_no_exception() -> Result<()> {
    let guest = boot()?;
    use_zswap(&guest, true)?;
    // The pool takes a part of the pages, and the rest go to the device.
    guest.write("/sys/module/zswap/parameters/max_pool_percent", "1")?;
    let runs = Touch::Runs(Action::Check);
    let cases = [
        (
            Lru::Classic,
            Kind::Anonymous,
            Touch::Scattered,
            Guard::Swappiness,
        ),
        (Lru::MultiGen, Kind::Shmem, runs, Guard::Swappiness),
    ];
    nobody_is_killed(guest, cases)
}

#[test]
#[ignore = "needs the debug kernel"]
fn what_goes_on_another_node_puts_no_kill_off() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["numactl"])?;
    let machine = machine()?.memory_mib(384).cmdline("numa=fake=2");
    let guest = machine.disk(Disk::new(Bus::Nvme, 64)).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    let start = |node: u32, limit, pages, program: &str| {
        let cgroup = Cgroup::new(&guest)?;
        cgroup.set(limit, pages)?;
        guest.spawn(Command::shell(format!(
            "echo $$ >{}/cgroup.procs; exec numactl --membind={node} perl -e '{program}'",
            cgroup.dir
        )))
    };

    let sweep = r#"$_ = "a"; $_ x= 16 << 20; tr/ab/ba/ while 1"#;
    let sweeper = start(0, "max", 8 * MIB, sweep)?;
    wait_until("the sweeper has pages read ahead", || {
        Ok(guest.flashvm_stats()?.get("prefetch_hits")? > 0)
    })?;
    let hog = start(1, "swap.max", 0, r#"push @all, "a" x 1e5 while 1"#)?;
    hog.wait()?;
    assert_eq!(guest.vmstat()?.get("oom_kill")?, 1);
    assert!(sweeper.is_running());
    drop(sweeper);
    guest.shutdown()
}

#[test]
fn nothing_is_read_ahead_for_a_program_that_would_sleep_for_it() -> Result<()> {
    const FEW: usize = 24;

    let guest = boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    // The second is a limit that reclaim cannot meet, since the pages in memory are locked.
    each_case([("swap.high", 5 * MIB), ("high", MIB)], |(limit, high)| {
        let cgroup = Cgroup::new(&guest)?;
        let pages = cgroup.swapped_out(Kind::Anonymous, 8 * MIB)?;
        pages.apply(Action::LockOnFault, 6 * MIB..8 * MIB)?;
        pages.apply(Action::Check, 6 * MIB..8 * MIB)?;
        let read_ahead = |first| {
            let before = guest.flashvm_stats()?;
            pages.apply(Action::Check, first..first + FEW)?;
            let stats = guest.flashvm_stats()?.since(&before);
            stats.get("prefetch_issued_pages")
        };

        cgroup.set(limit, high)?;
        assert_eq!(read_ahead(0)?, 0);
        cgroup.lift(limit)?;
        assert!(read_ahead(3 * MIB)? > 0);
        pages.finish()
    })?;
    guest.shutdown()
}

#[test]
fn a_high_limit_that_reclaim_meets_does_not_end_prefetching() -> Result<()> {
    let guest = boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    let cgroup = Cgroup::new(&guest)?;
    let pages = cgroup.swapped_out(Kind::Anonymous, SLEEPER)?;
    cgroup.set("high", SLEEPER / 2)?;

    let before = guest.flashvm_stats()?;
    pages.apply(Action::Check, pages.all())?;
    let stats = guest.flashvm_stats()?.since(&before);
    let issued = stats.get("prefetch_issued_pages")?;
    assert!(issued > SLEEPER as u64 * 9 / 10, "{issued} of {SLEEPER}");
    pages.finish()?;
    guest.shutdown()
}
