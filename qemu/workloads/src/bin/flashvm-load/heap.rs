// SPDX-License-Identifier: GPL-2.0

//! Anonymous memory that holds a record in each page.

use std::array;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use flashvm_region::{Kind, Memory, PAGE_BYTES};
use flashvm_workloads::data::Records;
use flashvm_workloads::digest::Digest;

pub struct Heap(Memory);

impl Heap {
    pub fn filled(pages: usize) -> Result<Self> {
        let (records, mut memory) = (Records::pages(), Memory::new(Kind::Anonymous, pages)?);
        for (index, page) in memory.bytes(0..pages).chunks_mut(PAGE_BYTES).enumerate() {
            page.copy_from_slice(&records.value(index));
        }
        Ok(Self(memory))
    }

    /// Reads the start of a page.
    pub fn key(&self, page: usize) -> [u8; Records::KEY_BYTES] {
        let words = self.0.page(page);
        array::from_fn(|byte| words[byte / 8].load(Relaxed).to_ne_bytes()[byte % 8])
    }

    pub fn last_byte(&mut self, page: usize) -> &mut u8 {
        &mut self.0.bytes(page..page + 1)[PAGE_BYTES - 1]
    }

    /// Reads every byte, for the workload's answer.
    pub fn digest(&mut self) -> Digest {
        let bytes = self.0.bytes(self.0.all());
        bytes.chunks(PAGE_BYTES).map(Digest::of).sum()
    }

    pub fn page_out(&self, pages: Range<usize>) -> Result<()> {
        Ok(self.0.advise(pages, libc::MADV_PAGEOUT)?)
    }

    pub fn free(&mut self, pages: Range<usize>) -> Result<()> {
        Ok(self.0.free(pages)?)
    }

    pub fn resident_pages(&self) -> Result<usize> {
        Ok(self.0.resident()?.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_flipped_bit_changes_the_digest() {
        let expected = Records::pages().digest(0..4);
        let mut heap = Heap::filled(4).unwrap();
        assert_eq!(heap.key(3), Records::key(3).as_bytes());
        assert_eq!(heap.digest(), expected);
        *heap.last_byte(2) ^= 1;
        assert_ne!(heap.digest(), expected);
    }
}
