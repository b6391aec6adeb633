// SPDX-License-Identifier: GPL-2.0

//! When writing through free clusters has spread pages too far.
//!
//! Long-lived pages then keep many groups *open*: partly used. The stock allocator packs pages, and
//! keeps each size of folio to groups of its own, so it takes over until groups have come free.

use crate::policy::{units::Order, word::Word};

/// The kernel's tables for an open group take a four-hundredth of its size. With this many free
/// slots in open groups for each page of memory, they waste a hundredth of memory.
const IDLE_SLOTS_PER_PAGE: u64 = 4;

/// How full the area and the machine are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    pub(crate) used_slots: u64,
    pub(crate) memory_pages: u64,
}

/// CPUs update this without a lock.
pub(super) struct Spread<W> {
    groups: u64,
    group: Order,
    open: W,
    /// For how many more runs of small pages large folios count as being in use.
    mixed_for: W,
}

impl<W: Word> Spread<W> {
    pub(super) fn new(groups: u64, group: Order) -> Self {
        Self {
            groups,
            group,
            open: W::new(0),
            mixed_for: W::new(0),
        }
    }

    pub(super) fn reset(&self) {
        self.open.set(0);
    }

    pub(super) fn opened(&self) {
        self.open.update(|open| open.saturating_add(1));
    }

    pub(super) fn emptied(&self) {
        self.open.update(|open| open.saturating_sub(1));
    }

    /// Whether the stock allocator should fill the next group with folios of `order`.
    pub(super) fn yields(&self, order: Order, usage: Usage) -> bool {
        let open = self.open.get();
        let mixed = if order == Order::SINGLE {
            self.mixed_for.update(|runs| runs.saturating_sub(1)) > 0
        } else {
            self.mixed_for.set(self.groups);
            // Stock looks for holes only among folios of one size, and we look everywhere.
            if open >= self.groups {
                return false;
            }
            true
        };

        let slots = open.saturating_mul(self.group.slots().into());
        let idle = slots.saturating_sub(usage.used_slots);
        idle > usage.memory_pages.saturating_mul(IDLE_SLOTS_PER_PAGE)
            || mixed && open > self.groups / 2
    }
}
