// SPDX-License-Identifier: GPL-2.0

//! When unused prefetch is dropped ahead of reclaim's own order.
//!
//! Such a page is on the anonymous lists of its cgroup. Where reclaim passes those over, it would
//! take other programs' pages in its place. Where slots are short, it would use them up.

use crate::policy::pressure::Pressure;

/// Above this priority, reclaim still finds pages that nobody has used for long.
const PRESSED: u32 = 9;

/// Fewer pages than one batch of reclaim are not worth a search.
const FEW_PAGES: u64 = 32;

/// Each page of unused prefetch pushes another out. They may so take one in this many free slots.
pub(super) const SLOTS_PER_PAGE: u64 = 4;

/// After a search that has found none, the next is this much later.
const PAUSE_MS: u32 = 100;

/// One cgroup, as reclaim finds it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shelter {
    /// Its pages in the swap cache, without those that have kept copies.
    pub(crate) cached_pages: u64,
    /// The slots that the devices and its limits leave it.
    pub(crate) free_slots: u64,
    /// It is protected, or its swappiness forbids this reclaim to swap.
    pub(crate) passed_over: bool,
}

impl Shelter {
    /// Whether its unused prefetch goes first.
    pub(crate) fn is_sheltered(self) -> bool {
        let crowds_swap = self.cached_pages.saturating_mul(SLOTS_PER_PAGE) > self.free_slots;
        self.cached_pages >= FEW_PAGES && (self.passed_over || crowds_swap)
    }
}

/// Whether reclaim looks for such cgroups. One that may fail is often for more prefetch.
pub(crate) fn is_sought(pressure: Pressure, since_fruitless_ms: u32) -> bool {
    let rested = since_fruitless_ms >= PAUSE_MS;
    rested && pressure.priority <= PRESSED && !pressure.requested && !pressure.may_fail
}
