// SPDX-License-Identifier: GPL-2.0

//! A free cluster has no swap table. When memory is short, the stock allocator drops its locks to
//! get one, and meanwhile nobody else may use or free the cluster.

use std::thread;

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Injection, Swap};

use crate::support::{Action, Kind, Pages, busy_cpus, machine, used_slots};

const CLUSTER: usize = 512;
const WORKERS: usize = 3;
const ROUNDS: usize = 4000;

/// A page of zeroes takes a slot and gives it back without waiting for the disk.
const ROUND: [Action; 5] = [
    Action::Zero,
    Action::PageOut,
    Action::Check,
    Action::PageOut,
    Action::Free,
];

/// The area has two clusters.
fn boot(cmdline: &str, swap: Swap) -> Result<Guest> {
    let machine = machine()?.cmdline(cmdline).cpus(busy_cpus()?);
    let guest = machine.disk(Disk::new(Bus::Nvme, 4)).boot()?;
    guest.swapon(guest.disk(0), swap)?;
    Ok(guest)
}

/// The header keeps the first cluster from ever falling free, so this fills it.
fn fill_first_cluster(guest: &Guest) -> Result<Pages<'_>> {
    // More than the area holds, since a page in another CPU's LRU batch stays in memory.
    let pages = Pages::written(guest, Kind::Anonymous, 3 * CLUSTER)?;
    pages.page_out(pages.all())?;
    let slots = pages.slots()?;
    let in_second = pages.all().filter(|&page| slots[page] >= CLUSTER);
    pages.apply(Action::Free, in_second)?;
    assert_eq!(used_slots(guest)?, CLUSTER - 1);
    Ok(pages)
}

/// Has programs empty and reopen the second cluster, while most of their allocations fail.
fn contend_for_a_cluster(guest: &Guest) -> Result<()> {
    let resting = fill_first_cluster(guest)?;
    let workers = (0..WORKERS).map(|_| Pages::written(guest, Kind::Anonymous, 1));
    let workers = workers.collect::<Result<Vec<_>>>()?;
    workers.iter().try_for_each(Pages::expose_to_failures)?;

    let injector = guest.injector(Injection::Slab)?;
    injector.set("task-filter", "Y")?;
    injector.set("ignore-gfp-wait", "N")?;
    injector.fail_percent(70)?;
    thread::scope(|scope| {
        let start = |page| scope.spawn(move || Pages::repeat(page, ROUNDS, &ROUND));
        let threads = Vec::from_iter(workers.iter().map(start));
        let mut threads = threads.into_iter();
        threads.try_for_each(|thread| thread.join().unwrap())
    })?;
    injector.fail_percent(0)?;

    let (failures, swapped) = (injector.count()?, guest.vmstat()?.get("swpout_zero")?);
    assert!(
        failures.min(swapped) > 100,
        "{failures} allocations failed, and {swapped} pages got a slot"
    );
    // With a slot or a cluster that has leaked, this never ends.
    guest.swapoff(guest.disk(0))?;
    workers
        .into_iter()
        .chain([resting])
        .try_for_each(Pages::finish)
}

#[test]
fn stock_survives_failed_allocations() -> Result<()> {
    let guest = boot("flashvm=off", Swap::new())?;
    contend_for_a_cluster(&guest)?;
    guest.shutdown()
}

#[test]
fn flashvm_survives_failed_allocations() -> Result<()> {
    let guest = boot("flashvm=on", Swap::new().discard())?;
    contend_for_a_cluster(&guest)?;
    guest.shutdown()
}

/// An allocator that finds a cluster held for a discard puts it back at once.
#[test]
fn stocks_allocator_survives_them_beside_flashvms_discards() -> Result<()> {
    let guest = boot("flashvm=on", Swap::new().discard())?;
    guest.sysctl("vm.flashvm_allocator", 0)?;
    guest.sysctl("vm.flashvm_discard_mb", 1)?;
    contend_for_a_cluster(&guest)?;
    guest.shutdown()
}
