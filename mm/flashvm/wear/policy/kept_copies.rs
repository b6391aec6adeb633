// SPDX-License-Identifier: GPL-2.0

//! Kept copies: a page that is read back keeps its slot until slots are really short.
//!
//! While the page stays clean, it can then leave memory again without a write.
//!
//! A copy is not free, though. The fuller a device is, the more its garbage collection has to move.
//! So the more copies go stale before they are of use, the sooner slots count as short.

use crate::policy::{
    units::{Order, Share, Slot},
    word::Word,
};

/// This fraction of the slots, as a shift, is left for pages that have none.
const RESERVE_SHIFT: u32 = 5;

/// The least reserve: two of reclaim's usual batches.
const LEAST_RESERVE: u64 = 128;

/// With fewer free slots than this, a batch may not find one for each page.
const FEW_PAGES: u64 = 64;

/// The copy in the first slot of each block of this size is watched.
const WATCHED: Order = Order::new(4);

/// The weight of what becomes of one of those.
const WEIGHT: Share = Share::new(1, 128);

/// Whether the copy in `slot` is watched. It is then kept as if none ever went stale, so that a
/// change for the better is noticed.
pub(crate) fn is_watched(slot: Slot) -> bool {
    WATCHED.remainder(slot.0.into()) == 0
}

/// A moving average of the copies whose page changed before it was evicted again.
///
/// CPUs update it without a lock, so a sample may be lost.
pub(crate) struct Staleness<'a, W>(pub(crate) &'a W);

impl<W: Word> Staleness<'_, W> {
    pub(crate) fn get(&self) -> Share {
        Share::from_bits(self.0.get())
    }

    pub(crate) fn record(&self, slot: Slot, stale: bool) {
        if is_watched(slot) {
            let average = self.get().towards(Share::new(stale.into(), 1), WEIGHT);
            self.0.set(average.to_bits().into());
        }
    }
}

/// How much room a device has for copies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slack {
    /// Copies are given up.
    None,
    /// Copies stay.
    Some,
    /// New ones are worth making even for shmem, where they take longer to find and give up.
    Ample,
}

impl Slack {
    /// If all copies are `stale`, half of the slots are reserved, as on stock.
    pub(crate) fn of(used_slots: u64, limit: u64, stale: Share) -> Self {
        let for_stale = stale.of((limit / 2).try_into().unwrap_or(u32::MAX));
        let reserve = (limit >> RESERVE_SHIFT)
            .max(LEAST_RESERVE)
            .max(for_stale.into());
        match limit.saturating_sub(used_slots) {
            free if free <= reserve => Self::None,
            free if free <= reserve.saturating_mul(2) => Self::Some,
            _ => Self::Ample,
        }
    }
}

/// The copy of an anonymous page that is in use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageCopy {
    /// The page is dirty, or is about to be.
    pub(crate) changed: bool,
    /// It has a fingerprint all the same, and so may turn out to have changed back.
    pub(crate) fingerprinted: bool,
    /// Its device has room for the copy.
    pub(crate) room: bool,
}

/// What becomes of a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// It stays and counts as used, or goes, as on stock.
    Stock,
    /// It stays, and its slot counts as free.
    Kept,
    Freed,
}

impl PageCopy {
    /// With `keep_copies`, nothing is left to stock, whose own copies count as used.
    pub(crate) fn fate(self, keep_copies: bool) -> Fate {
        let useful = if self.changed {
            self.fingerprinted
        } else {
            keep_copies
        };
        match (useful && self.room, keep_copies) {
            (true, _) => Fate::Kept,
            (false, true) => Fate::Freed,
            (false, false) => Fate::Stock,
        }
    }
}

/// Whether a page whose kept copy is out of date gives up its slot for a new one.
///
/// The old slot is a sure one, so the page is written back there when few are free.
pub(crate) fn moves_changed_page(free_slots: u64) -> bool {
    free_slots >= FEW_PAGES
}
