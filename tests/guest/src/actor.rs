// SPDX-License-Identifier: GPL-2.0

//! Carries out a test's requests on the program's memory.

use std::hint::black_box;
use std::io::PipeReader;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::{process, thread};

use anyhow::{Result, anyhow, ensure};
use flashvm_guest_tests::{Action, Kind, Mapping, PAGE_BYTES};
use flashvm_region::{Memory, Region};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};
use procfs::process::{PageInfo, Process};

use crate::pin;

/// `MPOL_F_NODE | MPOL_F_ADDR`.
const NODE_OF_ADDRESS: usize = 3;

pub struct Actor {
    region: Region,
    writes: u32,
    /// The reading ends of those that hold pages.
    pipes: Vec<PipeReader>,
}

impl Actor {
    pub fn new(Mapping { kind, pages }: Mapping) -> Result<Self> {
        let memory = Memory::new(kind, pages)?;
        memory.unlock(memory.all())?;
        Ok(Self {
            region: Region::new(memory, Kind::Anonymous)?,
            writes: 0,
            pipes: Vec::new(),
        })
    }

    pub fn apply(&mut self, action: Action, pages: &[usize]) -> Result<()> {
        // A large folio stays whole only if one system call covers it.
        let runs = pages.chunk_by(|&page, &next| next == page + 1);
        runs.map(|run| run[0]..run[0] + run.len())
            .try_for_each(|run| self.apply_to_run(action, run))
    }

    fn apply_to_run(&mut self, action: Action, mut run: Range<usize>) -> Result<()> {
        let (region, memory) = (&self.region, &self.region.memory);
        match action {
            Action::Write => run.for_each(|page| self.write(page)),
            Action::Rewrite => run.for_each(|page| region.fill(page, region.value(page))),
            Action::Reorder => run.for_each(|page| region.fill(page, region.value(page) ^ 1)),
            Action::Zero => run.for_each(|page| region.fill(page, 0)),
            Action::Check => run.try_for_each(|page| region.check(page))?,
            Action::PageOut => memory.advise(run, libc::MADV_PAGEOUT)?,
            Action::PageOutWhileReading => page_out_while_reading(memory, run)?,
            Action::Free => {
                region.forget(run.clone());
                memory.free(run)?;
            }
            Action::Activate => {
                // The kernel marks a page on the first access and moves it on the second.
                memory.advise(run.clone(), libc::MADV_POPULATE_READ)?;
                memory.advise(run, libc::MADV_POPULATE_READ)?;
            }
            Action::Lock => memory.lock(run, 0)?,
            Action::LockOnFault => memory.lock(run, libc::MLOCK_ONFAULT)?,
            Action::Pin => pin::until_exit(self.region.memory.bytes(run))?,
            Action::Splice => self
                .pipes
                .push(pin::in_pipe(self.region.memory.bytes(run))?),
            Action::ClosePipes => self.pipes.clear(),
            Action::AllowLarge => memory.advise(run, libc::MADV_HUGEPAGE)?,
            Action::Interleave => {
                let (mode, nodes) = (libc::MPOL_INTERLEAVE, 0b11_usize);
                // SAFETY: The kernel only reads the mask, and the range's contents stay.
                memory.call(run, |start, len| unsafe {
                    libc::syscall(libc::SYS_mbind, start, len, mode, &nodes, 3_usize, 0) as _
                })?;
            }
            Action::Split => memory.advise(run, libc::MADV_DONTDUMP)?,
        }
        Ok(())
    }

    pub fn fork(&mut self) -> Result<()> {
        let mut all = self.region.memory.all();
        // SAFETY: The program has one thread.
        let forked = unsafe { fork() }?;
        all.clone().try_for_each(|page| self.region.check(page))?;

        if let ForkResult::Parent { child } = forked {
            let status = waitpid(child, None)?;
            ensure!(status == WaitStatus::Exited(child, 0), "child: {status:?}");
            return Ok(());
        }
        if self.region.memory.kind() == Kind::Anonymous {
            all.clone().step_by(4).for_each(|page| self.write(page));
            all.try_for_each(|page| self.region.check(page))?;
        }
        process::exit(0)
    }

    pub fn slots(&self) -> Result<Vec<usize>> {
        let memory = &self.region.memory;
        let first = memory.page(0).as_ptr().addr() / PAGE_BYTES;
        let mut pagemap = Process::myself()?.pagemap()?;
        let slot = |page| match page {
            PageInfo::SwapPage(entry) => entry.get_swap_offset() as usize,
            PageInfo::MemoryPage(_) => 0,
        };
        let pages = pagemap.get_range_info(first..first + memory.all().len())?;
        Ok(pages.into_iter().map(slot).collect())
    }

    pub fn nodes(&self) -> Result<Vec<usize>> {
        let memory = &self.region.memory;
        let node_of = |page| {
            let (mut node, call) = (0_u32, libc::SYS_get_mempolicy);
            // SAFETY: The kernel writes one number to `node`, and is asked for no mask.
            memory.call(page..page + 1, |address, _| unsafe {
                libc::syscall(call, &mut node, 0_usize, 0_usize, address, NODE_OF_ADDRESS) as _
            })?;
            Ok(node as usize)
        };
        memory.all().map(node_of).collect()
    }

    pub fn resident(&self) -> Result<Vec<usize>> {
        Ok(self.region.memory.resident()?)
    }

    fn write(&mut self, page: usize) {
        self.writes += 1;
        let unique = u64::from(process::id()) << u32::BITS | u64::from(self.writes);
        self.region.fill(page, unique << 1);
    }
}

fn page_out_while_reading(memory: &Memory, pages: Range<usize>) -> Result<()> {
    thread::scope(|scope| {
        let writer = scope.spawn(|| memory.advise(pages.clone(), libc::MADV_PAGEOUT));
        while !writer.is_finished() {
            for page in pages.clone() {
                black_box(memory.page(page)[0].load(Relaxed));
            }
        }
        let outcome = writer.join().map_err(|_| anyhow!("the thread panicked"))?;
        Ok(outcome?)
    })
}
