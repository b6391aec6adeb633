// SPDX-License-Identifier: GPL-2.0

//! Memory whose every page follows from one number, its *value*.
//!
//! The value 0 is a page of zeroes. Flipping the lowest bit of a value exchanges neighbouring words,
//! which changes the page and not its sum.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, ensure};

use crate::memory::{Kind, Memory, WORDS};

/// The first half of a page does not compress and the second does, so that zswap both takes it and
/// fills up.
#[inline]
fn expected(value: u64, index: usize) -> u64 {
    const SCRAMBLE: u64 = 0x9e37_79b9_7f4a_7c16;
    let index = index ^ (value & 1) as usize;
    let step = if index < WORDS / 2 { index as u64 } else { 0 };
    (value >> 1).wrapping_mul(step.wrapping_mul(SCRAMBLE) | 1)
}

pub struct Region {
    pub memory: Memory,
    values: Memory,
}

impl Region {
    /// A child shares the values if `values` is [`Kind::Shmem`], and may then change shmem.
    pub fn new(memory: Memory, values: Kind) -> Result<Self> {
        let values = Memory::new(values, memory.all().len().div_ceil(WORDS))?;
        Ok(Self { memory, values })
    }

    fn cell(&self, page: usize) -> &AtomicU64 {
        &self.values.page(page / WORDS)[page % WORDS]
    }

    pub fn value(&self, page: usize) -> u64 {
        self.cell(page).load(Relaxed)
    }

    pub fn fill(&self, page: usize, value: u64) {
        self.cell(page).store(value, Relaxed);
        for (index, word) in self.memory.page(page).iter().enumerate() {
            word.store(expected(value, index), Relaxed);
        }
    }

    /// Has the kernel do the writing, if it will.
    pub fn fill_by_system_call(&self, page: usize, value: u64) {
        let bytes = (0..WORDS).flat_map(|index| expected(value, index).to_ne_bytes());
        match (self.memory).write_by_system_call(page, &Vec::from_iter(bytes)) {
            Ok(()) => self.cell(page).store(value, Relaxed),
            Err(_) => self.fill(page, value),
        }
    }

    /// Notes that the kernel has replaced the pages with zeroes.
    pub fn forget(&self, pages: Range<usize>) {
        pages.for_each(|page| self.cell(page).store(0, Relaxed));
    }

    /// Compares every byte with what was last written.
    pub fn check(&self, page: usize) -> Result<()> {
        let value = self.value(page);
        for (index, word) in self.memory.page(page).iter().enumerate() {
            let (found, expected) = (word.load(Relaxed), expected(value, index));
            ensure!(
                found == expected,
                "word {index} of {:?} page {page} is {found:#x}, not {expected:#x}",
                self.memory.kind()
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flipped_bit_a_stale_page_and_a_zeroed_one_are_noticed() -> Result<()> {
        for kind in [Kind::Anonymous, Kind::Shmem] {
            let mut region = Region::new(Memory::new(kind, 2)?, kind)?;
            region.fill(0, 6);
            region.fill_by_system_call(1, 8);
            region.memory.relocate()?;
            region.check(0).and(region.check(1))?;

            region.memory.page(0)[WORDS - 1].fetch_xor(1, Relaxed);
            let error = region.check(0).unwrap_err();
            assert!(error.to_string().contains("word 511"));
            region.cell(1).store(9, Relaxed);
            assert!(region.check(1).is_err());

            region.fill(1, 8);
            region.memory.free(1..2)?;
            assert!(region.check(1).is_err());
            region.forget(1..2);
            region.check(1)?;
        }
        Ok(())
    }
}
