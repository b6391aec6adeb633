// SPDX-License-Identifier: GPL-2.0

//! What `prefetch.h` declares. See [`crate::entry`] for *held*.
//!
//! An `mm` is *in use* if `flashvm_rs_mm_exit()` has not been called for it, and is not during
//! the call.

use super::adaptive;
use super::fault;
use super::plan::Source;
use super::policy::shelter::{self, Shelter};
use super::process::Process;
use super::raw::Facts;
use crate::starvation::is_starved;
use crate::wrappers::system;
use crate::{policy::units::Slot, table, trace::trace, wrong::answer};
use kernel::{bindings, ffi::c_int, prelude::*};

fn steps(stride: i32, count: u32) -> bindings::flashvm_steps {
    let (stride, count) = (answer(stride), answer(count));
    bindings::flashvm_steps { stride, count }
}

/// This may sleep if the fault allows allocation.
///
/// # Safety
///
/// `facts` is valid. Its type is held, and its `mm` is null or in use.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_fault(
    facts: *const bindings::flashvm_fault,
) -> bindings::flashvm_plan {
    // SAFETY: The caller vouches for it.
    let facts = unsafe { Facts::from_raw(facts) };
    // SAFETY: The caller promises that it is held.
    let device = unsafe { table::get(facts.type_) };
    let plan = device.and_then(|device| fault::plan(&device.area, facts));
    plan.map_or_else(Default::default, |plan| bindings::flashvm_plan {
        window: answer(plan.window).into(),
        first: answer(plan.run.first) as u64,
        steps: steps(plan.run.stride, plan.run.count),
        source: answer(plan.source.0),
        prefetches: answer(true),
    })
}

/// The read of `slot` is about to start, for `source` and not for a fault.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_prefetching(index: c_int, slot: u32, source: u32) {
    // SAFETY: The caller promises that it is held.
    if let Some(device) = unsafe { table::get(index) } {
        fault::prefetching(&device.area, Slot(slot), Source(source));
    }
}

/// So many of the pages in a plan had to be read.
///
/// # Safety
///
/// `mm` is null or in use.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_plan_done(
    mm: *mut bindings::mm_struct,
    source: u32,
    nr_read: u32,
) {
    // SAFETY: The caller vouches for it.
    if let Some(process) = unsafe { Process::from_raw(mm) } {
        adaptive::plan_done(process, Source(source), nr_read);
    }
}

/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_wasted(index: c_int, page_cluster: u32) {
    // SAFETY: The caller promises that it is held.
    if let Some(device) = unsafe { table::get(index) } {
        fault::wasted(&device.area, page_cluster);
    }
}

/// The current task has paged out its own memory. This may sleep.
///
/// # Safety
///
/// `mm` is in use.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_paged_out(
    mm: *mut bindings::mm_struct,
    holdings: bindings::flashvm_holdings,
) {
    // SAFETY: The caller vouches for it.
    if let Some(process) = unsafe { Process::from_raw(mm) } {
        adaptive::paged_out(process, holdings.into());
    }
}

/// # Safety
///
/// `mm` is valid, and `exit_mmap()` has returned for it, so that nothing faults there.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_mm_exit(mm: *mut bindings::mm_struct) {
    // SAFETY: The caller vouches for it.
    if let Some(process) = unsafe { Process::from_raw(mm) } {
        // SAFETY: The tracker is borrowed for one call by a user of the mm, and none is left.
        unsafe { process.free_tracker() };
    }
}

/// The pages to map at once, after a fault on the page at `index`.
///
/// # Safety
///
/// `mm` is in use.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_certain(
    mm: *mut bindings::mm_struct,
    index: u64,
) -> bindings::flashvm_steps {
    // SAFETY: The caller vouches for it.
    let process = unsafe { Process::from_raw(mm) };
    let Some(tracker) = process.and_then(Process::tracker) else {
        return Default::default();
    };
    let run = tracker.lock().certain(index as i64);
    let run = run
        .filter(|_| crate::area::any_is_managed())
        .unwrap_or_default();
    if run.count != 0 {
        trace!(map_ahead, index, run.stride, run.count);
    }
    steps(run.stride, run.count)
}

/// # Safety
///
/// `scan` is valid, and is that of the reclaim under way.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_seeks_sheltered(
    scan: *const bindings::flashvm_scan,
    since_fruitless_ms: u32,
) -> bool {
    // SAFETY: The caller vouches for it, and reclaim holds a reference to its target.
    let pressure = unsafe { system::pressure(&*scan) };
    answer(shelter::is_sought(pressure, since_fruitless_ms) && crate::area::any_is_managed())
}

#[export]
pub(crate) extern "C" fn flashvm_rs_is_sheltered(facts: bindings::flashvm_shelter) -> bool {
    let shelter = Shelter {
        cached_pages: facts.cached_pages,
        free_slots: facts.free_slots,
        passed_over: facts.passed_over,
    };
    let drops = shelter.is_sheltered();
    trace!(
        drop_sheltered,
        facts.cached_pages,
        facts.free_slots,
        facts.passed_over,
        drops
    );
    answer(drops)
}

/// Whether the current task, whose reclaim has freed nothing, is left to stock.
#[export]
pub(crate) extern "C" fn flashvm_rs_is_starved() -> bool {
    let starved = is_starved();
    trace!(drop, starved);
    starved
}
