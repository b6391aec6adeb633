// SPDX-License-Identifier: GPL-2.0

//! One bit for each slot, which is set if the slot is free.

use super::{
    units::{Order, Slot, Span},
    word::Words,
};

/// The slots of one word.
const WORD: Order = Order::new(u64::BITS.ilog2());

pub(crate) struct SlotMap<S> {
    bits: S,
    /// All slots of the area. Any other slot counts as taken.
    area: Span,
}

impl<S: Words> SlotMap<S> {
    /// A map in which all of `slots` are taken.
    pub(crate) fn new(slots: u32) -> Result<Self, S::Error> {
        Ok(Self {
            bits: S::zeroed(slots.div_ceil(WORD.slots()) as usize)?,
            area: Span::at(Slot(0), slots),
        })
    }

    pub(crate) fn area(&self) -> Span {
        self.area
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bits.bytes()
    }

    /// Nothing else may change the map meanwhile.
    pub(crate) fn take_all(&self) {
        self.bits.set_all(0);
    }

    /// Nothing else may change the map meanwhile.
    pub(crate) fn release_all(&self) {
        self.bits.set_all(u64::MAX);
    }

    /// Each word that `span` touches, as its first slot and the mask of the span's bits in it.
    fn words(&self, span: Span) -> impl Iterator<Item = (Slot, u64)> {
        let mut rest = span.within(self.area);
        core::iter::from_fn(move || {
            if rest.is_empty() {
                return None;
            }
            let block = WORD.block(rest.start);
            let part = rest.within(block);
            let ones = u64::MAX.wrapping_shr(u64::BITS.wrapping_sub(part.len()));
            rest.start = part.end;
            Some((block.start, ones.wrapping_shl(part.start.0)))
        })
    }

    /// The bits of `mask` that are set in the word of `slot`.
    fn free_bits(&self, slot: Slot, mask: u64) -> u64 {
        self.bits.get_at(WORD.index(slot)).unwrap_or(0) & mask
    }

    pub(crate) fn take(&self, span: Span) {
        for (first, mask) in self.words(span) {
            self.bits.update_at(WORD.index(first), |bits| bits & !mask);
        }
    }

    /// Frees `span`. This is a full barrier, unless all of it was free.
    pub(crate) fn release(&self, span: Span) {
        for (first, mask) in self.words(span) {
            self.bits.update_at(WORD.index(first), |bits| bits | mask);
        }
    }

    pub(crate) fn count_free(&self, span: Span) -> u32 {
        self.words(span)
            .map(|(first, mask)| self.free_bits(first, mask).count_ones())
            .fold(0, u32::saturating_add)
    }

    pub(crate) fn first_free(&self, span: Span) -> Option<Slot> {
        self.words(span).find_map(|(first, mask)| {
            let free = self.free_bits(first, mask);
            (free != 0).then(|| first.plus(free.trailing_zeros()))
        })
    }

    pub(crate) fn is_free(&self, span: Span) -> bool {
        span.end <= self.area.end
            && self
                .words(span)
                .all(|(first, mask)| self.free_bits(first, mask) == mask)
    }

    /// The holes that have a slot in `span`: free, naturally aligned blocks of at most `limit`,
    /// each as large as it can be.
    pub(crate) fn holes(&self, span: Span, limit: Order) -> impl Iterator<Item = Span> + '_ {
        let mut rest = span;
        core::iter::from_fn(move || {
            let slot = self.first_free(rest)?;
            let mut order = Order::SINGLE;
            while order < limit && self.is_free(order.doubled().block(slot)) {
                order = order.doubled();
            }
            let hole = order.block(slot);
            rest.start = hole.end;
            Some(hole)
        })
    }
}
