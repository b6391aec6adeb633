// SPDX-License-Identifier: GPL-2.0

//! One of a victim's mappings, and the count of the pages that it has checked.

use std::ops::Range;
use std::process;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::Result;
use flashvm_region::{Kind, Memory, Region};
use libc::c_int;

/// The pages that were checked since the last report.
static CHECKED: AtomicU64 = AtomicU64::new(0);

pub fn report() {
    match CHECKED.swap(0, Relaxed) {
        0 => {}
        pages => println!("{pages}"),
    }
}

pub struct Area {
    pub region: Region,
    /// Stands for one order of the pages, which the program goes through again and again.
    pub habit: u64,
}

impl Area {
    pub fn new(kind: Kind, pages: usize, habit: u64) -> Result<Self> {
        let region = Region::new(Memory::new(kind, pages)?, kind)?;
        Ok(Self { region, habit })
    }

    pub fn is_shared(&self) -> bool {
        self.region.memory.kind() == Kind::Shmem
    }

    pub fn all(&self) -> Range<usize> {
        self.region.memory.all()
    }

    /// Ends the process if the page is wrong.
    pub fn check(&self, page: usize) {
        if let Err(difference) = self.region.check(page) {
            eprintln!("WRONG: {difference}");
            process::exit(1);
        }
        CHECKED.fetch_add(1, Relaxed);
    }

    /// Writes to the page without a read first, and leaves it as it was. Returns its first word.
    pub fn dirty(&self, page: usize) -> u64 {
        let word = &self.region.memory.page(page)[0];
        let first = word.swap(0, Relaxed);
        word.store(first, Relaxed);
        first
    }

    /// The kernel may not take the advice. The caller notes what it does to the values.
    pub fn advise(&self, pages: Range<usize>, advice: c_int) {
        let _may_fail = self.region.memory.advise(pages, advice);
    }

    /// Locks the pages in memory for a moment.
    pub fn lock_and_unlock(&self, pages: Range<usize>) {
        let _may_fail = self.region.memory.lock(pages.clone(), 0);
        while self.region.memory.unlock(pages.clone()).is_err() {}
    }

    /// Runs `reader` while the pages cannot be written.
    pub fn read_only(&self, pages: Range<usize>, reader: impl FnOnce()) {
        let protect = |flags| {
            // SAFETY: The range is mapped, and stays readable.
            (self.region.memory).call(pages.clone(), |start, len| unsafe {
                libc::mprotect(start, len, flags)
            })
        };
        let _may_fail = protect(libc::PROT_READ);
        reader();
        while protect(libc::PROT_READ | libc::PROT_WRITE).is_err() {}
    }
}
