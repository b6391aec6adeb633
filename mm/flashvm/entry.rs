// SPDX-License-Identifier: GPL-2.0

//! What `flashvm.h` and `cache_walk.h` declare.
//!
//! An `index` is a swap type. It is *held* if the caller holds off `swapoff` for that type, as
//! [`table::get`] needs. The mechanisms' entry points use the same words.

use crate::hints::Visitor;
use crate::starvation;
use crate::wrappers::cluster::Cluster;
use crate::{
    area::Area,
    counters::Counter,
    device::Device,
    policy::units::{Change, Slot, Span},
    registry,
    table::{self, Listing},
    wrappers::swap_device::{SwapDevice, Unused},
};
use kernel::{bindings, ffi::c_int, prelude::*, sync::Arc};

/// A failure leaves the device to stock, and does not stop `swapon`. This may sleep.
///
/// # Safety
///
/// `si` is set up and not yet exposed. It upholds the invariants of [`SwapDevice`] until
/// [`flashvm_rs_swapoff`] has returned for it.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_swapon(si: *const bindings::swap_info_struct) {
    if !registry::is_ready() {
        return;
    }
    // SAFETY: The caller vouches for `si`. What refers to it is dropped in `flashvm_rs_swapoff`.
    let swap = unsafe { SwapDevice::from_raw(si) };
    let name = swap.name();
    let add = || -> Result {
        let device = Arc::new(Device::new(Area::new(swap)?), GFP_KERNEL)?;
        // SAFETY: The registry is ready, so it keeps this until `swapoff`, and then stops it first.
        let listing = unsafe { Listing::new(device.clone()) }?;
        // SAFETY: The caller exposes the device only after this has returned.
        registry::add(listing, unsafe { Unused::new(&device.area.swap) });
        Ok(())
    };
    if add().is_err() {
        pr_warn!("out of memory, so {name} stays on the stock path\n");
    }
}

/// This sleeps.
///
/// # Safety
///
/// `swapoff` has waited for the users of that type, and has not yet torn anything down.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_swapoff(index: c_int) {
    registry::remove(index as usize);
}

/// The `nr` slots from `slot` on lie in one cluster, and may reach past the area.
///
/// # Safety
///
/// `index` is held, `slot` is one of that device's, and the caller has its cluster locked.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_slots_changed(
    index: c_int,
    change: bindings::flashvm_change,
    slot: u32,
    nr: u32,
) {
    // SAFETY: The caller promises that it is held.
    let Some(device) = (unsafe { table::get(index) }) else {
        return;
    };
    // SAFETY: The caller vouches for the slot and for the lock.
    let cluster = unsafe { Cluster::assume_locked(&device.area.swap, Slot(slot)) };
    let change = match change {
        bindings::flashvm_change_FLASHVM_SLOTS_TAKEN => Change::Taken,
        bindings::flashvm_change_FLASHVM_SLOTS_FREED => Change::Freed,
        bindings::flashvm_change_FLASHVM_SLOTS_HELD => Change::Held,
        _ => Change::Released,
    };
    device.slots_changed(change, &cluster, Span::at(Slot(slot), nr));
    #[cfg(CONFIG_FLASHVM_DEBUG)]
    crate::debug::check_some(device, &cluster);
}

/// The current task's direct reclaim has freed so many pages. Returns whether it is starved.
#[export]
pub(crate) extern "C" fn flashvm_rs_reclaim_ended(nr_freed: usize) -> bool {
    starvation::reclaim_ended(nr_freed as u64)
}

/// # Safety
///
/// `index` is held, or is no swap type.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_count(index: c_int, counter: u32, nr: u64) {
    // SAFETY: The caller promises that it is held.
    match unsafe { table::get(index) } {
        Some(device) => device.area.count(Counter(counter), nr),
        None => Counter(counter).add(nr),
    }
}

/// `slot` has a folio that walks for the hint `kind` must find.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_hint(
    index: c_int,
    kind: bindings::flashvm_hint,
    slot: u32,
) {
    // SAFETY: The caller promises that it is held.
    let device = unsafe { table::get(index) };
    if let Some(hint) = device.and_then(|device| device.area.hints.of(kind)) {
        hint.set(Slot(slot));
    }
}

/// # Invariants
///
/// `index` is held, and `walk` is valid and this thread's alone.
struct Walk {
    index: c_int,
    walk: *mut bindings::flashvm_walk,
}

impl Visitor for Walk {
    fn visit(&mut self, block: u32) -> bool {
        // SAFETY: By the invariants the first and the last are valid, and any block is safe.
        unsafe { bindings::flashvm_visit_block(self.index, block, self.walk) }
    }

    fn is_done(&self) -> bool {
        // SAFETY: By the invariants it is valid, and nothing changes it meanwhile.
        unsafe { (*self.walk).done >= (*self.walk).goal }
    }
}

/// This may sleep.
///
/// # Safety
///
/// `index` is held, and `walk` is valid and the caller's alone.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_walk(index: c_int, walk: *mut bindings::flashvm_walk) {
    // SAFETY: The caller vouches for both.
    let (device, kind) = unsafe { (table::get(index), (*walk).hint) };
    if let Some(hint) = device.and_then(|device| device.area.hints.of(kind)) {
        // INVARIANT: The caller vouches for both.
        hint.walk(&mut Walk { index, walk });
    }
}
