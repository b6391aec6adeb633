// SPDX-License-Identifier: GPL-2.0

//! Memory in which every page carries its own check value.

use std::fs::File;
use std::hint::black_box;
use std::io::PipeReader;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::{process, thread};

use anyhow::{Result, anyhow, ensure};
use flashvm_guest_tests::{Action, Kind, Mapping, PAGE_BYTES, word_of};
use memmap2::MmapMut;
use nix::errno::Errno;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};

use crate::pin;

const WORD_BYTES: usize = size_of::<u64>();

const PAGEMAP_SWAPPED: u64 = 1 << 62;
const PAGEMAP_ENTRY_MASK: u64 = (1 << 55) - 1;
const PAGEMAP_TYPE_BITS: u32 = 5;

/// `MPOL_F_NODE | MPOL_F_ADDR`.
const NODE_OF_ADDRESS: usize = 3;

pub struct Region {
    memory: MmapMut,
    kind: Kind,
    /// Each page's check value. That of a page of zeroes is 0.
    values: Vec<u64>,
    /// Whether each page has its words exchanged.
    reordered: Vec<bool>,
    writes: u32,
    /// The reading ends of those that hold pages.
    pipes: Vec<PipeReader>,
}

impl Region {
    pub fn new(Mapping { kind, pages }: Mapping) -> Result<Self> {
        let memory = match kind {
            Kind::Anonymous => MmapMut::map_anon(pages * PAGE_BYTES)?,
            Kind::Shmem => {
                let file = File::from(memfd_create("pages", MFdFlags::empty())?);
                file.set_len((pages * PAGE_BYTES) as u64)?;
                // SAFETY: Nobody else has the file, and a child only reads it.
                unsafe { MmapMut::map_mut(&file) }?
            }
        };
        memory.unlock()?;
        Ok(Self {
            memory,
            kind,
            values: vec![0; pages],
            reordered: vec![false; pages],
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
        match action {
            Action::Write => run.for_each(|page| self.write(page)),
            Action::Rewrite => run.for_each(|page| self.fill(page, self.values[page])),
            Action::Reorder => run.for_each(|page| {
                self.reordered[page] ^= true;
                self.fill(page, self.values[page]);
            }),
            Action::Zero => run.for_each(|page| self.fill(page, 0)),
            Action::Check => run.try_for_each(|page| self.check(page))?,
            Action::PageOut => self.advise(run, libc::MADV_PAGEOUT)?,
            Action::PageOutWhileReading => self.page_out_while_reading(run)?,
            Action::Free => {
                self.values[run.clone()].fill(0);
                match self.kind {
                    Kind::Anonymous => self.advise(run, libc::MADV_DONTNEED)?,
                    Kind::Shmem => self.advise(run, libc::MADV_REMOVE)?,
                }
            }
            Action::Activate => {
                // The kernel marks a page on the first access and moves it on the second.
                self.advise(run.clone(), libc::MADV_POPULATE_READ)?;
                self.advise(run, libc::MADV_POPULATE_READ)?;
            }
            Action::Lock => {
                let bytes = self.bytes(run);
                // SAFETY: The range is mapped, and its contents stay as they are.
                Errno::result(unsafe { libc::mlock(bytes.as_ptr().cast(), bytes.len()) })?;
            }
            Action::LockOnFault => {
                let bytes = self.bytes(run);
                let (start, len) = (bytes.as_ptr().cast(), bytes.len());
                // SAFETY: The range is mapped, and its contents stay as they are.
                Errno::result(unsafe { libc::mlock2(start, len, libc::MLOCK_ONFAULT) })?;
            }
            Action::Pin => pin::until_exit(self.bytes(run))?,
            Action::Splice => self.pipes.push(pin::in_pipe(self.bytes(run))?),
            Action::ClosePipes => self.pipes.clear(),
            Action::AllowLarge => self.advise(run, libc::MADV_HUGEPAGE)?,
            Action::Interleave => {
                let (bytes, nodes) = (self.bytes(run), 0b11_usize);
                let (start, len, mode) = (bytes.as_ptr(), bytes.len(), libc::MPOL_INTERLEAVE);
                // SAFETY: The kernel only reads the mask, and the range's contents stay.
                Errno::result(unsafe {
                    libc::syscall(libc::SYS_mbind, start, len, mode, &nodes, 3_usize, 0)
                })?;
            }
            Action::Split => self.advise(run, libc::MADV_DONTDUMP)?,
        }
        Ok(())
    }

    pub fn fork(&mut self) -> Result<()> {
        let mut all = 0..self.values.len();
        // SAFETY: The program has one thread.
        let forked = unsafe { fork() }?;
        all.clone().try_for_each(|page| self.check(page))?;

        if let ForkResult::Parent { child } = forked {
            let status = waitpid(child, None)?;
            ensure!(status == WaitStatus::Exited(child, 0), "child: {status:?}");
            return Ok(());
        }
        if self.kind == Kind::Anonymous {
            all.clone().step_by(4).for_each(|page| self.write(page));
            all.try_for_each(|page| self.check(page))?;
        }
        process::exit(0)
    }

    pub fn slots(&self) -> Result<Vec<usize>> {
        let mut entries = vec![[0; WORD_BYTES]; self.values.len()];
        let offset = self.memory.as_ptr().addr() / PAGE_BYTES * WORD_BYTES;
        File::open("/proc/self/pagemap")?
            .read_exact_at(entries.as_flattened_mut(), offset as u64)?;
        let slot = |entry| match entry & PAGEMAP_SWAPPED {
            0 => 0,
            _ => ((entry & PAGEMAP_ENTRY_MASK) >> PAGEMAP_TYPE_BITS) as usize,
        };
        Ok(entries
            .into_iter()
            .map(u64::from_ne_bytes)
            .map(slot)
            .collect())
    }

    pub fn nodes(&self) -> Result<Vec<usize>> {
        let node_of = |page: &[u8]| {
            let (mut node, address) = (0_u32, page.as_ptr());
            let call = libc::SYS_get_mempolicy;
            // SAFETY: The kernel writes one number to `node`, and is asked for no mask.
            Errno::result(unsafe {
                libc::syscall(call, &mut node, 0_usize, 0_usize, address, NODE_OF_ADDRESS)
            })?;
            Ok(node as usize)
        };
        self.memory.chunks(PAGE_BYTES).map(node_of).collect()
    }

    pub fn resident(&self) -> Result<Vec<usize>> {
        let mut flags = vec![0; self.values.len()];
        let start = self.memory.as_ptr().cast_mut().cast();
        // SAFETY: The range is mapped, and `flags` has a byte for each of its pages.
        Errno::result(unsafe { libc::mincore(start, self.memory.len(), flags.as_mut_ptr()) })?;
        Ok((0..flags.len())
            .filter(|&page| flags[page] & 1 != 0)
            .collect())
    }

    fn page_out_while_reading(&self, pages: Range<usize>) -> Result<()> {
        let bytes = self.bytes(pages);
        let page_out = || {
            let start = bytes.as_ptr().cast_mut().cast();
            // SAFETY: The range is mapped, and its contents stay as they are.
            Errno::result(unsafe { libc::madvise(start, bytes.len(), libc::MADV_PAGEOUT) })
        };
        thread::scope(|scope| {
            let writer = scope.spawn(page_out);
            while !writer.is_finished() {
                for page in black_box(bytes).chunks(PAGE_BYTES) {
                    black_box(page[0]);
                }
            }
            writer
                .join()
                .map_err(|_| anyhow!("the thread panicked"))??;
            Ok(())
        })
    }

    fn write(&mut self, page: usize) {
        self.writes += 1;
        self.fill(
            page,
            u64::from(process::id()) << u32::BITS | u64::from(self.writes),
        );
    }

    fn fill(&mut self, page: usize, value: u64) {
        self.values[page] = value;
        let (words, _) = self.memory[page * PAGE_BYTES..][..PAGE_BYTES].as_chunks_mut();
        for (index, word) in words.iter_mut().enumerate() {
            *word = word_of(value, index ^ usize::from(self.reordered[page])).to_ne_bytes();
        }
    }

    fn check(&self, page: usize) -> Result<()> {
        let value = self.values[page];
        let (words, _) = self.bytes(page..page + 1).as_chunks();
        for (index, &word) in words.iter().enumerate() {
            ensure!(
                u64::from_ne_bytes(word)
                    == word_of(value, index ^ usize::from(self.reordered[page])),
                "word {index} of page {page} is {:#x}; the page's check value is {value:#x}",
                u64::from_ne_bytes(word)
            );
        }
        Ok(())
    }

    fn bytes(&self, pages: Range<usize>) -> &[u8] {
        &self.memory[pages.start * PAGE_BYTES..pages.end * PAGE_BYTES]
    }

    fn advise(&mut self, pages: Range<usize>, advice: libc::c_int) -> Result<()> {
        let bytes = &mut self.memory[pages.start * PAGE_BYTES..pages.end * PAGE_BYTES];
        // SAFETY: The range is mapped and borrowed mutably, so advice may clear it.
        Errno::result(unsafe { libc::madvise(bytes.as_mut_ptr().cast(), bytes.len(), advice) })?;
        Ok(())
    }
}
