// SPDX-License-Identifier: GPL-2.0

//! Clocks, dice, and the state of memory and swap as a whole.
//!
//! C header: [`mm/flashvm/flashvm.h`](srctree/mm/flashvm/flashvm.h)

use crate::policy::{pressure::Pressure, units::Moment};
use kernel::{
    bindings,
    page::PAGE_SIZE,
    time::{BootTime, ClockSource},
};

/// The time of the last tick. It is cheap to read.
pub(crate) fn coarse_time() -> Moment {
    // SAFETY: The function may be called in any context but an NMI.
    Moment(unsafe { bindings::flashvm_coarse_ns() } / 1000)
}

/// Nanoseconds since boot, with the time spent asleep.
pub(crate) fn uptime_ns() -> u64 {
    BootTime::ktime_get().unsigned_abs()
}

/// A uniform random number.
pub(crate) fn dice() -> u32 {
    // SAFETY: The function may be called in any context but an NMI.
    unsafe { bindings::get_random_u32() }
}

pub(crate) fn total_pages() -> u64 {
    // SAFETY: The function only reads a counter.
    unsafe { bindings::flashvm_total_pages() }
}

/// The memory that could be allocated without swapping.
pub(crate) fn available_bytes() -> u64 {
    // SAFETY: The function only reads counters, and its answer is never negative.
    let pages = unsafe { bindings::si_mem_available() };
    (pages as u64).saturating_mul(PAGE_SIZE as u64)
}

pub(crate) fn zswap_is_enabled() -> bool {
    #[cfg(CONFIG_ZSWAP)]
    // SAFETY: The function only reads a flag.
    return unsafe { bindings::zswap_is_enabled() };
    #[cfg(not(CONFIG_ZSWAP))]
    false
}

/// The swap types that the next pages will go to. The answer may be out of date at once.
pub(crate) fn next_swap_types() -> impl Iterator<Item = usize> {
    // SAFETY: The function reads only `swap_info_struct`s, which are never freed.
    let mut types = unsafe { bindings::flashvm_next_types() };
    core::iter::from_fn(move || {
        let lowest = (types != 0).then(|| types.trailing_zeros() as usize);
        types &= types.wrapping_sub(1);
        lowest
    })
}

/// Whether the kernel's command line leaves FlashVM on.
pub(crate) fn is_on_at_boot() -> bool {
    // SAFETY: Only an early parameter writes it, before any Rust runs.
    unsafe { bindings::flashvm_on_at_boot }
}

/// Turns on the static key that the hooks sit behind. This may sleep.
pub(crate) fn activate_hooks() {
    // SAFETY: The function takes its own locks.
    unsafe { bindings::flashvm_activate() }
}

/// # Safety
///
/// The target of `scan` is null, or a cgroup that stays during the call.
pub(crate) unsafe fn pressure(scan: &bindings::flashvm_scan) -> Pressure {
    Pressure {
        priority: scan.priority.try_into().unwrap_or(0),
        requested: scan.requested,
        may_fail: scan.may_fail,
        // SAFETY: The caller vouches for the cgroup.
        file_pages: unsafe { bindings::flashvm_file_pages(scan.target) },
    }
}
