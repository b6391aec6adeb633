// SPDX-License-Identifier: GPL-2.0

//! The adaptive prefetcher, by the major faults that remain and the pages that the disk reads.

use anyhow::Result;
use flashvm_vm::{Bus, Counters, Direction, Disk, Guest, Swap};

use crate::support::{
    Action, KINDS, Kind, MIB, Pages, Swapped, Traffic, machine, shuffled, swapping_guest,
    wait_until,
};

const PAGES: usize = 8 * MIB;

#[derive(Debug)]
struct Walk {
    touched: usize,
    major_faults: usize,
    read: usize,
    stats: Counters,
}

impl Walk {
    fn of(guest: &Guest, pages: &Pages, order: &[usize]) -> Result<Self> {
        let (faults, stats) = (pages.major_faults()?, guest.flashvm_stats()?);
        let traffic = Traffic::of(guest, || pages.apply(Action::Check, order.iter().copied()))?;
        Ok(Self {
            touched: order.len(),
            major_faults: pages.major_faults()? - faults,
            read: traffic.read.len(),
            stats: guest.flashvm_stats()?.since(&stats),
        })
    }

    fn seldom_waits(&self) -> bool {
        self.major_faults * 10 < self.touched
    }

    fn count(&self, name: &str) -> Result<usize> {
        Ok(self.stats.get(&format!("prefetch_{name}"))? as usize)
    }
}

fn evicted(guest: &Guest, kind: Kind) -> Result<Pages<'_>> {
    let pages = Pages::written(guest, kind, PAGES)?;
    pages.evict()?;
    Ok(pages)
}

/// Three streams, with different strides and directions.
fn mixed() -> Vec<usize> {
    let part = PAGES / 3;
    let turn = |n| [n, 2 * part - 1 - 3 * n, 2 * part + 2 * n];
    (0..part / 3).flat_map(turn).collect()
}

#[test]
fn streams_are_read_ahead_and_their_gaps_are_not() -> Result<()> {
    let guest = swapping_guest(32)?;
    for kind in KINDS {
        let orders = [
            (0..PAGES).collect(),
            (0..PAGES).rev().step_by(5).collect(),
            mixed(),
        ];
        for order in orders {
            let pages = evicted(&guest, kind)?;
            let walk = Walk::of(&guest, &pages, &order)?;
            assert!(walk.seldom_waits(), "{kind:?}, {walk:?}");
            // A stream that ends has been read as far again at most.
            assert!(walk.read <= walk.touched * 2, "{kind:?}, {walk:?}");
            let used = walk.count("hits")? + walk.major_faults;
            assert!((walk.touched..=walk.read).contains(&used), "{walk:?}");
            assert_eq!(walk.count("issued_pages")? + walk.major_faults, walk.read);
            assert_eq!(walk.count("stream_pages")?, walk.count("issued_pages")?);
            pages.finish()?;
        }
    }
    guest.shutdown()
}

#[test]
fn a_steady_stream_is_spared_most_of_its_faults() -> Result<()> {
    let guest = swapping_guest(32)?;
    let pages = evicted(&guest, Kind::Anonymous)?;
    for action in [Action::Check, Action::Write] {
        pages.evict()?;
        let before = (guest.vmstat()?, guest.flashvm_stats()?);
        pages.apply(action, pages.all())?;
        let faults = guest.vmstat()?.since(&before.0).get("pgfault")? as usize;
        let stats = guest.flashvm_stats()?.since(&before.1);
        let mapped = stats.get("prefetch_mapped_pages")? as usize;
        assert!(mapped > PAGES / 2, "{action:?}: {mapped} pages");
        assert!(faults < PAGES / 2, "{action:?}: {faults} faults");
    }
    // A child shares the pages that are mapped ahead, and writes to some of them.
    pages.evict()?;
    pages.fork()?;
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn either_switch_turns_it_off() -> Result<()> {
    let order: Vec<_> = (0..PAGES).step_by(5).collect();
    let guest = swapping_guest(32)?;
    for (prefetch, page_cluster) in [(0, 3), (2, 0)] {
        guest.sysctl("vm.flashvm_prefetch", prefetch)?;
        guest.sysctl("vm.page-cluster", page_cluster)?;
        let pages = evicted(&guest, Kind::Anonymous)?;
        let walk = Walk::of(&guest, &pages, &order)?;
        assert!(walk.major_faults * 10 > walk.touched * 9, "{walk:?}");
        assert_eq!(walk.count("issued_pages")?, 0);
        pages.exit()?;
    }
    guest.shutdown()
}

#[test]
fn a_stream_stops_at_the_end_of_the_vma_and_unused_pages_are_counted() -> Result<()> {
    const BORDER: usize = PAGES / 2;

    let guest = swapping_guest(32)?;
    let pages = evicted(&guest, Kind::Anonymous)?;
    pages.apply(Action::Split, 0..BORDER)?;
    // The gaps keep the last pages from being mapped ahead, which would count as a use.
    let order = Vec::from_iter((0..BORDER - 10).filter(|page| page % 10 != 5));
    let walk = Walk::of(&guest, &pages, &order)?;
    assert_eq!(pages.resident()?, Vec::from_iter(0..BORDER), "{walk:?}");

    let before = guest.flashvm_stats()?;
    pages.evict()?;
    let stats = guest.flashvm_stats()?.since(&before);
    assert_eq!(
        stats.get("prefetch_wasted_pages")?,
        (BORDER - order.len()) as u64
    );
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn a_random_order_costs_no_reads() -> Result<()> {
    let order = shuffled(0..PAGES);
    let guest = swapping_guest(32)?;
    for kind in KINDS {
        let pages = evicted(&guest, kind)?;
        let first = Walk::of(&guest, &pages, &order[..PAGES / 4])?;
        assert!(first.read * 100 <= first.touched * 105, "{first:?}");
        pages.exit()?;
    }
    guest.shutdown()
}

/// Memory in a cgroup of its own, swapped out while its process sleeps.
fn pushed_out(guest: &Guest) -> Result<(Pages<'_>, String)> {
    let pages = Pages::map(guest, Kind::Anonymous, PAGES)?;
    let cgroup = pages.enter_own_cgroup()?;
    pages.apply(Action::Write, pages.all())?;
    pages.reclaim()?;
    Ok((pages, cgroup))
}

#[test]
fn a_process_that_wakes_gets_its_memory_back_at_its_own_cost() -> Result<()> {
    let guest = swapping_guest(32)?;
    let (pages, cgroup) = pushed_out(&guest)?;
    let walk = Walk::of(&guest, &pages, &shuffled(0..PAGES)[..PAGES / 2])?;
    assert!(walk.seldom_waits(), "{walk:?}");
    assert!(walk.count("resume_pages")? > PAGES / 2, "{walk:?}");
    let charged: usize = guest
        .read(format!("{cgroup}/memory.current"))?
        .trim()
        .parse()?;
    assert!(charged >= walk.read << 12, "{charged} bytes, {walk:?}");
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn a_tight_cgroup_limits_the_depth_and_nothing_is_killed() -> Result<()> {
    let guest = swapping_guest(32)?;
    let (pages, cgroup) = pushed_out(&guest)?;
    guest.write(format!("{cgroup}/memory.max"), "2M")?;

    let random = Walk::of(&guest, &pages, &shuffled(0..PAGES)[..PAGES / 8])?;
    assert_eq!(random.count("resume_pages")?, 0, "{random:?}");
    let sweep = Walk::of(&guest, &pages, &Vec::from_iter(0..PAGES))?;
    assert!(sweep.seldom_waits(), "{sweep:?}");
    assert!(sweep.read * 4 < sweep.touched * 5, "{sweep:?}");
    assert_eq!(guest.vmstat()?.get("oom_kill")?, 0);
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn what_is_known_of_a_process_is_freed_with_it() -> Result<()> {
    let guest = swapping_guest(32)?;
    let (pages, cgroup) = pushed_out(&guest)?;
    guest.write(format!("{cgroup}/memory.max"), "2M")?;
    let slab_bytes = || -> Result<usize> {
        let script =
            format!("awk '$1 == \"slab_unreclaimable\" {{ print $2 }}' {cgroup}/memory.stat");
        Ok(guest.sh(script)?.trim().parse()?)
    };

    assert!(slab_bytes()? < 2048);
    pages.apply(Action::Check, shuffled(0..PAGES))?;
    wait_until("the tracker is charged", || Ok(slab_bytes()? >= 2048))?;
    pages.exit()?;
    wait_until("it is freed", || Ok(slab_bytes()? < 2048))?;
    guest.shutdown()
}

#[test]
fn pages_in_zswap_are_left_there() -> Result<()> {
    let guest = swapping_guest(32)?;
    // The first half is on the disk, and the second in zswap.
    let pages = Pages::written(&guest, Kind::Anonymous, PAGES)?;
    pages.page_out(0..PAGES / 2)?;
    guest.write("/sys/module/zswap/parameters/enabled", "Y")?;
    pages.evict()?;
    assert!(guest.vmstat()?.get("zswpout")? >= PAGES as u64 / 2);

    let walk = Walk::of(&guest, &pages, &Vec::from_iter(0..PAGES / 2))?;
    assert!(walk.seldom_waits(), "{walk:?}");
    assert_eq!(pages.resident()?, Vec::from_iter(0..PAGES / 2));

    guest.sysctl("vm.flashvm_prefetch", 1)?;
    pages.apply(Action::Check, [PAGES - 100])?;
    assert_eq!(pages.resident()?.len(), PAGES / 2 + 1);
    pages.finish()?;
    guest.shutdown()
}

#[test]
#[ignore = "needs the debug kernel"]
fn interleaved_pages_come_back_on_their_own_nodes() -> Result<()> {
    // With less, the debug kernel itself fills the first node.
    let machine = machine()?.memory_mib(384).cmdline("numa=fake=2");
    let guest = machine.disk(Disk::new(Bus::Nvme, 32)).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    let pages = Pages::map(&guest, Kind::Anonymous, PAGES)?;
    pages.apply(Action::Interleave, pages.all())?;
    pages.apply(Action::Write, pages.all())?;
    let nodes = pages.nodes()?;
    assert!(nodes.windows(2).all(|pair| pair[0] != pair[1]));

    pages.evict()?;
    pages.apply(Action::Check, pages.all())?;
    assert!(guest.flashvm_stats()?.get("prefetch_hits")? > PAGES as u64 / 2);
    assert!(pages.nodes()? == nodes);
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn swapoff_reads_in_large_requests() -> Result<()> {
    let guest = swapping_guest(32)?;
    for kind in KINDS {
        let mut requests = Vec::new();
        for prefetch in [0, 2] {
            guest.sysctl("vm.flashvm_prefetch", prefetch)?;
            let swapped = Swapped::new(&guest, kind, PAGES)?;
            let earlier = guest.transfers(0)?.len();
            guest.swapoff(guest.disk(0))?;
            let transfers = guest.transfers(0)?.split_off(earlier).into_iter();
            requests.push(
                transfers
                    .filter(|it| it.direction == Direction::Read)
                    .count(),
            );
            swapped.pages.finish()?;
            guest.swapon(guest.disk(0), Swap::new().keep_header())?;
        }
        let [stock, adaptive] = requests[..] else {
            unreachable!()
        };
        assert!(
            adaptive * 24 < PAGES && adaptive * 3 < stock,
            "{kind:?}, {requests:?}"
        );
    }
    assert_eq!(guest.flashvm_stats()?.get("prefetch_wasted_pages")?, 0);
    guest.shutdown()
}
