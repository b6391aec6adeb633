// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the C in this folder.
//!
//! C header: [`mm/flashvm/wear/wear.h`](srctree/mm/flashvm/wear/wear.h)

use crate::area::Area;
use kernel::{bindings, sync::atomic};

/// The slots of `area` that hold kept copies.
pub(super) fn kept_slots(area: &Area) -> u64 {
    // SAFETY: The array has an `atomic_long_t` for each swap type, and an area's index is one.
    let slots = unsafe {
        let first = (&raw mut bindings::flashvm_nr_kept).cast::<isize>();
        atomic::Atomic::from_ptr(first.add(area.index()))
    };
    slots.load(atomic::Relaxed).try_into().unwrap_or(0)
}

/// Makes the table of fingerprints, unless there is one. This may sleep.
pub(super) fn prepare_fingerprints() {
    // SAFETY: The function takes its own lock.
    unsafe { bindings::flashvm_fingerprints_init() }
}
