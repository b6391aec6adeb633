// SPDX-License-Identifier: GPL-2.0

//! What `alloc.h` declares. See [`crate::entry`] for *held*.

use super::{policy::cursor::Outcome, slots::Chooser};
use crate::{
    policy::units::{Order, Slot, Span},
    table,
    wrong::answer,
};
use kernel::{bindings, ffi::c_int, prelude::*, sync::rcu};

/// Offers slots until `request` has some or none are left, and begins a new run if `may_choose`.
/// Returns whether that run is in a partly used cluster.
///
/// # Safety
///
/// `index` is held. `request` is for that device, is valid, and is the caller's alone.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_alloc(
    index: c_int,
    request: *mut bindings::flashvm_request,
    order: u32,
    may_choose: bool,
) -> bool {
    // SAFETY: The caller promises that it is held.
    let Some(device) = (unsafe { table::get(index) }) else {
        return false;
    };
    let take = |slots: Span| {
        // SAFETY: The caller vouches for the request, and any slots are safe to offer.
        match unsafe { bindings::flashvm_take_slots(request, answer(slots).into()) } {
            next @ 0.. => Outcome::Taken(Slot(next as u32)),
            error if error == ENOSPC.to_errno().into() => Outcome::Full,
            _ => Outcome::Refused,
        }
    };
    // To overwrite slots saves their discard.
    let from = || device.discards.reuse();
    let (area, order) = (&device.area, Order::new(order));
    (device.allocator).allocate(area, order, take, may_choose.then_some(from))
}

/// The caller need not hold off `swapoff`.
#[export]
pub(crate) extern "C" fn flashvm_rs_chooser(index: c_int, order: u32) -> bindings::flashvm_chooser {
    let rcu = rcu::read_lock();
    let device = table::find(index, &rcu);
    match device.map_or(Chooser::Stock, |it| it.allocator.chooser(Order::new(order))) {
        Chooser::Stock => bindings::flashvm_chooser_FLASHVM_CHOOSER_STOCK,
        Chooser::Own => bindings::flashvm_chooser_FLASHVM_CHOOSER_OWN,
        Chooser::Packing => bindings::flashvm_chooser_FLASHVM_CHOOSER_PACKING,
    }
}

/// The stock allocator has chosen the slots from `slot` on.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_fell_back(index: c_int, slot: u32, order: u32) {
    // SAFETY: The caller promises that it is held.
    if let Some(device) = unsafe { table::get(index) } {
        (device.allocator).fell_back(&device.area, Slot(slot), Order::new(order));
    }
}
