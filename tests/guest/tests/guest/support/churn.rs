// SPDX-License-Identifier: GPL-2.0

//! A load that takes pages through every state, and checks them all.

use std::thread;

use anyhow::Result;
use flashvm_vm::Guest;

use super::{Action, KINDS, MIB, PAGE_BYTES, Pages, on_debug_kernel, shuffled};

const MEMORY_MIB: u64 = 12;

/// Of each kind.
const PAGES: usize = 10 * MIB;

/// How many CPUs a test of races gives its programs.
pub fn busy_cpus() -> Result<u32> {
    Ok(if on_debug_kernel()? { 4 } else { 2 })
}

fn churn(pages: &Pages) -> Result<()> {
    const BLOCK: usize = 16;
    let blocks = shuffled(0..PAGES / BLOCK).into_iter();
    let scattered: Vec<_> = blocks
        .flat_map(|block| block * BLOCK..(block + 1) * BLOCK)
        .collect();

    pages.apply(Action::Check, scattered.iter().copied())?;
    pages.apply(Action::Zero, pages.all().step_by(37))?;
    pages.apply(Action::Free, PAGES / 2..PAGES / 2 + MIB)?;
    pages.apply(Action::Reorder, pages.all().step_by(7))?;
    pages.apply(Action::Rewrite, pages.all().step_by(2))?;
    pages.fork()?;
    pages.apply(Action::Write, scattered.into_iter().step_by(3))?;
    pages.apply(Action::Check, pages.all().rev())
}

/// Works on both kinds of memory at once, with too little for them, and ends with `swapoff`.
pub fn swap_heavily(guest: &Guest, mut meanwhile: impl FnMut() -> Result<()>) -> Result<()> {
    Pages::leave_memory(guest, MEMORY_MIB)?;
    let [anonymous, shmem] = KINDS.map(|kind| Pages::written(guest, kind, PAGES));
    let both = [anonymous?, shmem?];
    thread::scope(|scope| {
        let workers = both.each_ref().map(|pages| scope.spawn(|| churn(pages)));
        while !workers.iter().all(|worker| worker.is_finished()) {
            meanwhile()?;
        }
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().unwrap())
    })?;

    let vmstat = guest.vmstat()?;
    assert_eq!(vmstat.get("oom_kill")?, 0);
    for counter in ["pswpout", "pswpin"] {
        let count = vmstat.get(counter)?;
        assert!(count > PAGES as u64 / 2, "{counter} is {count}");
    }
    let moved: u64 = guest
        .transfers(0)?
        .iter()
        .map(|transfer| transfer.length)
        .sum();
    assert!(
        moved > (PAGES * PAGE_BYTES) as u64,
        "QEMU saw {moved} bytes"
    );

    guest.release_memory()?;
    guest.sh("swapoff --all")?;
    both.into_iter().try_for_each(Pages::finish)
}
