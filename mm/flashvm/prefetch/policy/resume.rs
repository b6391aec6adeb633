// SPDX-License-Identifier: GPL-2.0

//! Brings back a process that was swapped out while it slept.
//!
//! Such a process wants much of its memory in no order that could be predicted. While there is
//! memory to spare, each miss therefore reads a large block around it. The blocks start small, so
//! that a process which wakes for a moment costs little, and parts that it never touches stay out.

use super::Run;
use crate::policy::units::{Micros, Order};

/// A loss of fewer pages than this is soon made up without help.
const FEW_PAGES: u64 = 256;

/// After a pause of this length the blocks start small again.
const PAUSE: Micros = Micros(1_000_000);

/// The block doubles after this many misses.
const MISSES_PER_DOUBLING: u32 = 4;
const LARGEST_BLOCK: Order = Order::new(9);

/// The pages of an address space, or of a shmem file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holdings {
    pub(crate) swapped: u64,
    pub(crate) resident: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Resume {
    /// The pages in swap when the process was last seen.
    swapped: u64,
    /// How many of the pages that it lost may still be read.
    owed: u64,
    misses: u32,
}

impl Resume {
    /// For a process that wants none of its `swapped` pages back.
    pub(crate) const fn new(swapped: u64) -> Self {
        Self {
            swapped,
            owed: 0,
            misses: 0,
        }
    }

    /// Notes an anonymous fault, `pause` after the last one.
    pub(crate) fn fault(&mut self, holdings: Holdings, pause: Micros) {
        let lost = holdings.swapped.saturating_sub(self.swapped);
        self.swapped = holdings.swapped;
        if lost >= FEW_PAGES && lost > holdings.resident {
            (self.owed, self.misses) = (lost, 0);
        } else if pause >= PAUSE {
            self.misses = 0;
        }
    }

    /// The block to read for a miss on `page`. `spare` gives the pages that memory has to spare.
    pub(crate) fn plan(&mut self, page: i64, spare: impl FnOnce() -> u64) -> Option<Run> {
        if self.owed == 0 {
            return None;
        }
        if spare() < LARGEST_BLOCK.doubled().slots().into() {
            self.owed = 0;
            return None;
        }
        self.misses = self.misses.saturating_add(1);
        let block = Order::new(self.misses / MISSES_PER_DOUBLING).min(LARGEST_BLOCK);
        (block > Order::SINGLE).then(|| Run {
            first: page.wrapping_sub(block.remainder(page as u64).into()),
            stride: 1,
            count: block.slots(),
        })
    }

    pub(crate) fn prefetched(&mut self, pages: u32) {
        self.owed = self.owed.saturating_sub(pages.into());
    }
}
