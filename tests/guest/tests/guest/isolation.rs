// SPDX-License-Identifier: GPL-2.0

//! Large batches on a slow disk keep many pages off the lists. Whoever waits for those gets a turn.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Swap, Throttle};

use crate::support::{
    Action, Histogram, INACTIVE_ANON, Kind, Lru, MIB, Pages, machine, wait_until,
};

const WRITERS: usize = 6;
const MEMORY_MIB: u64 = 64;

const STOCK_BATCH: usize = 32;

/// Stock's batches, one for each writer and one for kswapd, come to less.
const MANY_PAGES: u64 = 512;

fn boot() -> Result<Guest> {
    let disk = Disk::new(Bus::Nvme, 256).throttle(Throttle::BytesPerSecond(4 << 20));
    let guest = machine()?.cpus(2).disk(disk).boot()?;
    guest.sh("cd /sys/block/nvme0n1/queue; echo 4 >nr_requests; echo 32 >max_sectors_kb")?;
    guest.swapon(guest.disk(0), Swap::new())?;
    guest.sysctl("vm.flashvm_preclean_pages", 4096)?;
    Lru::Classic.select(&guest)?;
    Pages::leave_memory(&guest, MEMORY_MIB)?;
    Ok(guest)
}

fn await_large_batches(guest: &Guest) -> Result<()> {
    wait_until("many pages are isolated", || {
        Ok(guest.vmstat()?.get("nr_isolated_anon")? > MANY_PAGES)
    })
}

/// Runs `work` while reclaimers queue for the disk with their batches.
fn beside_reclaimers(guest: &Guest, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let done = AtomicBool::new(false);
    let write = || {
        let pages = Pages::map(guest, Kind::Anonymous, 24 * MIB)?;
        let mut parts = pages.all().step_by(MIB).cycle();
        while let Some(start) = parts.next().filter(|_| !done.load(Ordering::Relaxed)) {
            pages.apply(Action::Write, start..start + MIB)?;
        }
        pages.exit()
    };
    thread::scope(|scope| {
        let writers = [(); WRITERS].map(|()| scope.spawn(write));
        let outcome = await_large_batches(guest).and_then(|()| work());
        done.store(true, Ordering::Relaxed);
        outcome?;
        let mut writers = writers.into_iter();
        writers.try_for_each(|writer| writer.join().unwrap())
    })
}

#[test]
fn reclaim_takes_stocks_batches_while_compaction_waits() -> Result<()> {
    let guest = boot()?;
    beside_reclaimers(&guest, || {
        let scans = Histogram::start(
            &guest,
            "vmscan/mm_vmscan_lru_isolate",
            ["lru", "nr_requested"],
        )?;
        wait_until("reclaim has taken stock's batches", || {
            await_large_batches(&guest)?;
            guest.sysctl("vm.compact_memory", 1)?;
            // A large batch that is cut short has this size only by chance.
            let stocks = scans.counts()?.remove(&[INACTIVE_ANON, STOCK_BATCH]);
            Ok(stocks > Some(30))
        })?;
        await_large_batches(&guest)
    })?;
    guest.shutdown()
}

#[test]
fn a_cgroup_at_its_limit_is_not_killed() -> Result<()> {
    let guest = boot()?;
    let pages = Pages::map(&guest, Kind::Anonymous, 4 * MIB)?;
    let cgroup = pages.enter_own_cgroup()?;
    guest.write(format!("{cgroup}/memory.max"), "1M")?;
    beside_reclaimers(&guest, || {
        pages.apply(Action::Write, pages.all())?;
        pages.apply(Action::Check, pages.all())
    })?;
    assert_eq!(guest.vmstat()?.get("oom_kill")?, 0);
    pages.exit()?;
    guest.shutdown()
}
