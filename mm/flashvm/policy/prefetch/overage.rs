// SPDX-License-Identifier: GPL-2.0

//! When a cgroup is too far over `memory.high` or `memory.swap.high` to prefetch.
//!
//! Its tasks then sleep up to two seconds for each 64 pages that they are charged, used or not. A
//! fault would sit out the sleeps for all that is read ahead of it, so it is left to stock.

/// `calculate_high_delay()` comes to the shortest sleep, 10 ms, at this fraction of the limit.
const SLEEPLESS_SHARE: u64 = 80;

/// Both are in pages.
pub(crate) fn is_throttled(used: u64, high: u64) -> bool {
    used.saturating_sub(high) > high / SLEEPLESS_SHARE
}
