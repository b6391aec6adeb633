// SPDX-License-Identifier: GPL-2.0

//! Random reads and writes, of pages that each count the writes to them.

use std::fs::File;
use std::path::Path;

use anyhow::{Result, ensure};
use flashvm_workloads::data::Records;
use memmap2::{Advice, Mmap};

use crate::heap::Heap;
use crate::pattern::finish_stage;

const SEED: u64 = 6;
const WRITE_ONE_IN: u32 = 20;
const WARM_UP_ROUNDS: usize = 2;
const ROUNDS_WITH_FILE: usize = 2;
const READS_PER_WRITE: usize = 3;

struct Counted {
    heap: Heap,
    /// Each page's last byte, which a write raises. It is learnt at the first access.
    counts: Vec<Option<u8>>,
}

impl Counted {
    fn new(pages: usize) -> Result<Self> {
        Ok(Self {
            heap: Heap::filled(pages)?,
            counts: vec![None; pages],
        })
    }

    fn access(&mut self, page: usize, write: bool) -> Result<()> {
        let intact = self.heap.key(page) == Records::key(page).as_bytes();
        let count = self.heap.last_byte(page);
        let expected = self.counts[page].get_or_insert(*count);
        ensure!(intact && count == expected, "page {page} is wrong");
        if write {
            *expected = expected.wrapping_add(1);
            *count = *expected;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        (0..self.counts.len()).try_for_each(|page| self.access(page, false))?;
        println!("intact");
        Ok(())
    }
}

/// A round has as many accesses as there are pages.
pub fn read_mostly(pages: usize) -> Result<()> {
    let mut memory = Counted::new(pages)?;
    let mut rng = fastrand::Rng::with_seed(SEED);
    let mut round = || {
        (0..pages).try_for_each(|_| memory.access(rng.usize(..pages), rng.u32(..WRITE_ONE_IN) == 0))
    };
    (0..WARM_UP_ROUNDS).try_for_each(|_| round())?;
    finish_stage("ready")?;
    round()?;
    finish_stage("done")?;
    memory.finish()
}

/// `file` holds [`Records::pages`].
pub fn with_file(file: &Path) -> Result<()> {
    // SAFETY: The file is an entry of the cache, which nobody changes once it is made.
    let file = unsafe { Mmap::map(&File::open(file)?) }?;
    file.advise(Advice::Random)?;
    let pages = file.len() / Records::PAGE_BYTES;
    let mut memory = Counted::new(pages)?;
    let mut rng = fastrand::Rng::with_seed(SEED);
    for _ in 0..ROUNDS_WITH_FILE * pages {
        memory.access(rng.usize(..pages), true)?;
        for _ in 0..READS_PER_WRITE {
            let page = rng.usize(..pages);
            let intact =
                file[page * Records::PAGE_BYTES..].starts_with(Records::key(page).as_bytes());
            ensure!(intact, "page {page} of the file is wrong");
        }
    }
    memory.finish()
}
