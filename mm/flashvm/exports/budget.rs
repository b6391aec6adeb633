// SPDX-License-Identifier: GPL-2.0

//! Entry points for `budget.c`.
//!
//! A *live* budget is a pointer that [`flashvm_rs_budget_new`] has returned, that is not null, and
//! that is not given to [`flashvm_rs_budget_free`] before the call returns.

use crate::policy::{
    budget::{Budget, Restraint, Uptime},
    sampler::WriteRate,
    units::Share,
};
use kernel::{bindings, prelude::*, sync::atomic::Atomic, types::ForeignOwnable};

/// Of the swap-backed pages in use that reclaim comes across, how many have a copy.
static COPIED: Atomic<u64> = Atomic::new(0);

/// What C knows as `struct flashvm_budget`.
type DeviceBudget = Budget<Atomic<u64>>;

/// # Safety
///
/// `budget` is live during `'a`.
unsafe fn from_raw<'a>(budget: *const bindings::flashvm_budget) -> &'a DeviceBudget {
    // SAFETY: A live budget came from `into_foreign`, and has not been given back.
    unsafe { KBox::<DeviceBudget>::borrow(budget.cast_mut().cast()) }
}

/// Returns null when memory is short. This may sleep.
#[export]
pub(crate) extern "C" fn flashvm_rs_budget_new() -> *mut bindings::flashvm_budget {
    KBox::new(DeviceBudget::new(), GFP_KERNEL)
        .map_or(core::ptr::null_mut(), |owned| owned.into_foreign().cast())
}

/// # Safety
///
/// `budget` is live until this call, and is not used again.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_budget_free(budget: *mut bindings::flashvm_budget) {
    // SAFETY: The pointer came from `into_foreign`, and nothing borrows it any more.
    drop(unsafe { KBox::<DeviceBudget>::from_foreign(budget.cast()) });
}

/// # Safety
///
/// `budget` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_budget_status(
    budget: *const bindings::flashvm_budget,
    now_ns: u64,
) -> bindings::flashvm_budget_status {
    // SAFETY: The caller vouches for `budget` during the call.
    let budget = unsafe { from_raw(budget) };
    bindings::flashvm_budget_status {
        bytes_per_day: budget.bytes_per_day(),
        left: budget.left(Uptime(now_ns)),
        restraint: budget.restraint(Uptime(now_ns)).0.to_bits(),
    }
}

/// # Safety
///
/// `budget` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_budget_set(
    budget: *const bindings::flashvm_budget,
    bytes_per_day: u64,
    now_ns: u64,
) {
    // SAFETY: The caller vouches for `budget` during the call.
    unsafe { from_raw(budget) }.set(bytes_per_day, Uptime(now_ns));
}

/// Returns whether the budget could have that balance.
///
/// # Safety
///
/// `budget` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_budget_set_left(
    budget: *const bindings::flashvm_budget,
    bytes: u64,
    now_ns: u64,
) -> bool {
    // SAFETY: The caller vouches for `budget` during the call.
    let budget = unsafe { from_raw(budget) };
    budget.set_left(bytes, Uptime(now_ns)).is_ok()
}

/// Returns the overrun, in bytes.
///
/// # Safety
///
/// `budget` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_budget_spend(
    budget: *const bindings::flashvm_budget,
    bytes: u64,
    now_ns: u64,
) -> u64 {
    // SAFETY: The caller vouches for `budget` during the call.
    unsafe { from_raw(budget) }.spend(bytes, Uptime(now_ns))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_budget_record(dirty_pages: u32, copied_pages: u32) {
    WriteRate(&COPIED).record(dirty_pages, copied_pages);
}

#[export]
pub(crate) extern "C" fn flashvm_rs_budget_chance(
    restraint: u32,
    pressure: bindings::flashvm_pressure,
) -> u32 {
    let restraint = Restraint(Share::from_bits(restraint.into()));
    let copied = WriteRate(&COPIED).clean();
    restraint.chance(pressure.into(), copied).to_bits()
}

#[export]
pub(crate) extern "C" fn flashvm_rs_budget_swappiness(
    restraint: u32,
    pressure: bindings::flashvm_pressure,
    usual: u32,
) -> u32 {
    Restraint(Share::from_bits(restraint.into())).swappiness(pressure.into(), usual)
}
