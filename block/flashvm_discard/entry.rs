// SPDX-License-Identifier: GPL-2.0

//! What `discard.h` declares. See [`crate::entry`] for *held*.

use crate::table;
use kernel::{ffi::c_int, prelude::*};

/// Whether the engine, and not stock, will discard a cluster that becomes free.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_defers_discard(index: c_int) -> bool {
    // SAFETY: The caller promises that it is held.
    unsafe { table::get(index) }.is_some_and(|device| device.discards.is_on())
}

/// This may sleep.
///
/// # Safety
///
/// The caller is the timer of that swap type.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_discard_look(index: c_int) {
    // SAFETY: `Device::stop` waits for the timer.
    if let Some(device) = unsafe { table::get(index) } {
        device.discards.look(&device.area);
    }
}
