// SPDX-License-Identifier: GPL-2.0

//! Where an area may have folios in the swap cache that FlashVM has to find again.
//!
//! A hint is a bitmap of blocks of slots, for one kind of folio. Whoever makes such a folio sets
//! its bit, and a walk clears the bits of the blocks that have none left. See `cache_walk.c`.

use crate::policy::{
    units::{Order, Slot},
    word::Word,
};
use core::ops::ControlFlow;
use kernel::{
    bindings,
    prelude::*,
    sync::{
        atomic::{Atomic, Full, Relaxed},
        barrier::smp_mb,
    },
    task::might_sleep,
};

const BLOCK: Order = Order::new(bindings::FLASHVM_HINT_SLOTS.ilog2());
const BITS: usize = u64::BITS as usize;

/// What a walk does with a block, which it gets by number.
pub(crate) trait Visitor {
    /// Returns whether the block still needs its hint. This may sleep.
    fn visit(&mut self, block: u32) -> bool;

    fn is_done(&self) -> bool;
}

pub(crate) struct Hint {
    words: KVVec<Atomic<u64>>,
    /// The block at which the next walk starts, so that many short ones cost one pass.
    resume_at: Atomic<usize>,
}

impl Hint {
    /// This may sleep.
    pub(crate) fn new(slots: u32) -> Result<Self> {
        let len = (slots.div_ceil(BLOCK.slots()) as usize).div_ceil(BITS);
        let mut words = KVVec::with_capacity(len, GFP_KERNEL)?;
        for _ in 0..len {
            words.push_within_capacity(Atomic::new(0))?;
        }
        let resume_at = Atomic::new(0);
        Ok(Self { words, resume_at })
    }

    /// A change is a full barrier.
    fn put(&self, block: usize, on: bool) {
        let bit = 1 << (block % BITS);
        if let Some(word) = self.words.get(block / BITS) {
            word.update(|bits| if on { bits | bit } else { bits & !bit });
        }
    }

    /// `slot` has a folio that walks must find.
    pub(crate) fn set(&self, slot: Slot) {
        // Pairs with the barrier in `walk_block`: it sees the folio, or we see its bit cleared.
        smp_mb(Full);
        self.put(BLOCK.index(slot), true);
    }

    /// The first block from `start` on, and before `end`, whose bit is set.
    fn next(&self, start: usize, end: usize) -> Option<usize> {
        let words = self.words.iter().enumerate().take(end.div_ceil(BITS));
        let mut mask = u64::MAX << (start % BITS);
        let found = words.skip(start / BITS).find_map(|(index, word)| {
            let bits = word.get() & core::mem::replace(&mut mask, u64::MAX);
            (bits != 0).then(|| index.saturating_mul(BITS) | bits.trailing_zeros() as usize)
        });
        found.filter(|&block| block < end)
    }

    /// Goes once around, or until `visitor` is done. This may sleep.
    pub(crate) fn walk(&self, visitor: &mut impl Visitor) {
        let first = self.resume_at.load(Relaxed);
        if self.walk_between(first, usize::MAX, visitor).is_continue() {
            let _ = self.walk_between(0, first, visitor);
        }
    }

    fn walk_between(
        &self,
        mut start: usize,
        end: usize,
        visitor: &mut impl Visitor,
    ) -> ControlFlow<()> {
        while let Some(block) = self.next(start, end) {
            if visitor.is_done() {
                self.resume_at.store(block, Relaxed);
                return ControlFlow::Break(());
            }
            self.walk_block(block, visitor);
            might_sleep();
            start = block.saturating_add(1);
        }
        ControlFlow::Continue(())
    }

    /// The bit stays set during the first look, so that other walks do not miss the block.
    fn walk_block(&self, block: usize, visitor: &mut impl Visitor) {
        if visitor.visit(block as u32) {
            return;
        }
        self.put(block, false);
        // Pairs with the barrier in `set`.
        smp_mb(Full);
        if visitor.visit(block as u32) {
            self.put(block, true);
        }
    }
}

/// A hint of each kind in `enum flashvm_hint`.
pub(crate) struct Hints(KVec<Hint>);

impl Hints {
    /// This may sleep.
    pub(crate) fn new(slots: u32) -> Result<Self> {
        let mut hints = KVec::new();
        for _ in 0..bindings::flashvm_hint_FLASHVM_NR_HINTS {
            hints.push(Hint::new(slots)?, GFP_KERNEL)?;
        }
        Ok(Self(hints))
    }

    pub(crate) fn of(&self, kind: bindings::flashvm_hint) -> Option<&Hint> {
        self.0.get(kind as usize)
    }
}
