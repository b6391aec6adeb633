// SPDX-License-Identifier: GPL-2.0

//! The congestion throttle, as `mm_vmscan_throttled` reports it.

use std::collections::BTreeSet;
use std::thread;

use anyhow::{Result, bail};
use flashvm_vm::{Bus, Disk, Guest, Swap, Throttle};

use crate::support::{Histogram, Kind, MIB, Pages, machine, on_debug_kernel};

/// Values of the tracepoint's `reason`.
const WRITEBACK: usize = 1 << 0;
const ISOLATED: usize = 1 << 1;

const STOCK: [[usize; 2]; 2] = [[WRITEBACK, 100_000], [ISOLATED, 20_000]];

/// No number of jiffies comes to this.
const WAIT_US: usize = 1237;

const WRITERS: usize = 6;
const MOST_ROUNDS: usize = 20;

/// Outruns the disk until reclaim has made all of the `wanted` waits. Returns
/// every reason and timeout that was seen.
fn congest(guest: &Guest, wanted: [[usize; 2]; 2]) -> Result<BTreeSet<[usize; 2]>> {
    let waits = Histogram::start(
        guest,
        "vmscan/mm_vmscan_throttled",
        ["reason", "usec_timeout"],
    )?;
    let write = || Pages::written(guest, Kind::Anonymous, 3 * MIB);
    for _ in 0..MOST_ROUNDS {
        thread::scope(|scope| {
            let writers: Vec<_> = (0..WRITERS).map(|_| scope.spawn(write)).collect();
            let written = writers.into_iter().map(|writer| writer.join().unwrap());
            written
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .try_for_each(Pages::exit)
        })?;
        let seen: BTreeSet<_> = waits.counts()?.into_keys().collect();
        if wanted.iter().all(|wait| seen.contains(wait)) {
            return Ok(seen);
        }
    }
    bail!("wanted the waits {wanted:?}, and saw {:?}", waits.counts()?)
}

#[test]
fn reclaim_waits_as_long_as_the_sysctl_says() -> Result<()> {
    // The debug kernel is too slow to outrun the faster of these.
    let kib = if on_debug_kernel()? { 768 } else { 3072 };
    let disk = Disk::new(Bus::Nvme, 64).throttle(Throttle::BytesPerSecond(kib << 10));
    let guest = machine()?.cpus(2).disk(disk).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    Pages::leave_memory(&guest, 12)?;

    guest.sysctl("vm.flashvm_throttle_us", 0)?;
    let seen = congest(&guest, STOCK)?;
    let mut covered = seen
        .iter()
        .filter(|wait| [WRITEBACK, ISOLATED].contains(&wait[0]));
    assert!(covered.all(|wait| STOCK.contains(wait)), "{seen:?}");
    assert_eq!(guest.flashvm_stats()?.get("throttle_waits")?, 0);

    guest.sysctl("vm.flashvm_throttle_us", WAIT_US)?;
    congest(&guest, [[WRITEBACK, WAIT_US], [ISOLATED, WAIT_US]])?;
    assert!(guest.flashvm_stats()?.get("throttle_waits")? > 0);
    guest.shutdown()
}
