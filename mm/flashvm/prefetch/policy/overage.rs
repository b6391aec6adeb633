// SPDX-License-Identifier: GPL-2.0

//! When a cgroup is too far over `memory.high` or `memory.swap.high` to prefetch.
//!
//! Its tasks then sleep up to two seconds for each 64 pages that they are charged, used or not. A
//! fault would sit out the sleeps for all that is read ahead of it, so it is left to stock.

/// `calculate_high_delay()` comes to the shortest sleep, 10 ms, at an eightieth of the limit.
const SLEEPLESS_PPM: u64 = 1_000_000 / 80;

/// The overage is in millionths of the limit.
pub(crate) fn is_throttled(overage_ppm: u64) -> bool {
    overage_ppm > SLEEPLESS_PPM
}
