// SPDX-License-Identifier: GPL-2.0

//! When a cgroup is too far over `memory.high` or `memory.swap.high` to prefetch.
//!
//! Its tasks then sleep up to two seconds for each 64 pages that they are charged, used or not. A
//! fault would sit out the sleeps for all that is read ahead of it, so it is left to stock.

/// `calculate_high_delay()` comes to the shortest sleep, 10 ms, at this fraction of the limit.
const SLEEPLESS_SHARE: u64 = 80;

/// Reclaim for `memory.high` begins only after two batches of charges.
const UNRECLAIMED_PAGES: u64 = 128;

/// In pages.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Overage {
    pub(crate) excess: u64,
    pub(crate) high: u64,
}

pub(crate) fn is_throttled(memory: Overage, swap: Overage) -> bool {
    memory.excess.saturating_sub(UNRECLAIMED_PAGES) > memory.high / SLEEPLESS_SHARE
        || swap.excess > swap.high / SLEEPLESS_SHARE
}
