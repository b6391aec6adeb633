// SPDX-License-Identifier: GPL-2.0

//! The programs behind `scripts/bench safety`.

use std::fs;
use std::hint::black_box;
use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use flashvm_workloads::data::Records;
use memmap2::MmapMut;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::signal::Signal;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork, pause};

use crate::heap::Heap;

const PAGE: usize = Records::PAGE_BYTES;
const PAGES: usize = (64 << 20) / PAGE;
const RUN: usize = 16;
const PENDING: &str = "/sys/kernel/mm/flashvm/devices/0/discard_pending_kb";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Operation {
    Allocation,
    Fault,
    Discard,
}

/// Takes `heap` out of memory, and out of the swap cache.
fn evict(heap: &Heap, pages: usize) -> Result<()> {
    while heap.resident_pages()? > 0 {
        heap.page_out(0..pages)?;
        let _falls_short = fs::write("/sys/fs/cgroup/memory.reclaim", "64M swappiness=max");
    }
    Ok(())
}

/// Leaves `count` sleeping children, each of which has read a page from swap.
fn gather_crowd(count: usize) -> Result<()> {
    let heap = Heap::filled(count.max(1))?;
    evict(&heap, count.max(1))?;
    let (mut done, mut report) = io::pipe()?;
    for page in 0..count {
        // SAFETY: The program has one thread.
        if let ForkResult::Child = unsafe { fork() }? {
            report.write_all(&[heap.key(page)[0]])?;
            loop {
                pause();
            }
        }
        done.read_exact(&mut [0])?;
    }
    Ok(())
}

/// The time that the kernel's workers have run for.
fn workers_time() -> Result<Duration> {
    let processes = procfs::process::all_processes()?.flatten();
    let workers = processes.filter(|it| it.stat().is_ok_and(|it| it.comm.starts_with("kworker/u")));
    let times = workers.filter_map(|worker| worker.schedstat().ok());
    let nanoseconds = times.map(|time| time.sum_exec_runtime).sum();
    Ok(Duration::from_nanos(nanoseconds))
}

pub fn cost(operation: Operation, crowd: usize) -> Result<Duration> {
    gather_crowd(crowd)?;
    let mut heap = Heap::filled(PAGES)?;
    let start = Instant::now();
    heap.page_out(0..PAGES)?;
    if operation == Operation::Allocation {
        return Ok(start.elapsed());
    }
    evict(&heap, PAGES)?;

    if operation == Operation::Fault {
        let mut order = Vec::from_iter(0..PAGES);
        fastrand::Rng::with_seed(1).shuffle(&mut order);
        let start = Instant::now();
        for page in order {
            black_box(heap.key(page)[0]);
        }
        return Ok(start.elapsed());
    }

    let workers = workers_time()?;
    let start = Instant::now();
    for first in (0..PAGES).step_by(2 * RUN) {
        heap.free(first..first + RUN)?;
    }
    let freeing = start.elapsed();
    while fs::read_to_string(PENDING)?.trim() != "0" {
        thread::sleep(Duration::from_millis(500));
    }
    thread::sleep(Duration::from_secs(1));
    let sending = workers_time()?.saturating_sub(workers);
    ensure!(
        !sending.is_zero(),
        "the kernel does not say how long its workers run"
    );
    Ok(freeing + sending)
}

/// Has a child take memory until it is killed, and returns how long its last fault took.
pub fn last_fault() -> Result<Duration> {
    let file = fs::File::from(memfd_create("progress", MFdFlags::empty())?);
    file.set_len(PAGE as u64)?;
    // SAFETY: Only this program has the file.
    let mut shared = unsafe { MmapMut::map_mut(&file) }?;
    // SAFETY: The mapping is aligned, outlives the reference, and is used in no other way.
    let progress = unsafe { AtomicU64::from_ptr(shared.as_mut_ptr().cast()) };
    mlockall(MlockAllFlags::MCL_CURRENT)?;

    let start = Instant::now();
    // SAFETY: The program has one thread.
    let ForkResult::Parent { child } = unsafe { fork() }? else {
        loop {
            let mut memory = MmapMut::map_anon(1 << 20)?;
            for page in memory.chunks_mut(PAGE) {
                progress.store(start.elapsed().as_nanos().try_into()?, Relaxed);
                page.fill(1);
            }
            std::mem::forget(memory);
        }
    };
    match waitpid(child, None)? {
        WaitStatus::Signaled(_, Signal::SIGKILL, _) => {}
        other => bail!("the child was not killed: {other:?}"),
    }
    Ok(start.elapsed() - Duration::from_nanos(progress.load(Relaxed)))
}

/// Hibernates and resumes just after swap was freed, and reports in the kernel's log.
pub fn hibernate() -> Result<()> {
    let freed = Heap::filled(PAGES * 3 / 4)?;
    evict(&freed, PAGES * 3 / 4)?;
    let mut kept = Heap::filled(PAGES)?;
    fs::write("/sys/power/disk", "test_resume")?;
    drop(freed);
    fs::write("/sys/power/state", "disk").context("cannot hibernate")?;
    ensure!(kept.digest() == Records::pages().digest(0..PAGES));
    Ok(fs::write("/dev/kmsg", "memory is intact\n")?)
}
