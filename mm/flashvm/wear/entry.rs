// SPDX-License-Identifier: GPL-2.0

//! What `wear.h` declares. See [`crate::entry`] for *held*.

use super::budget;
use super::copies;
use super::policy::kept_copies::Fate;
use super::policy::unchanged::Owner;
use super::policy::zero_pages::ZeroPages;
use super::settings::ZERO_PAGES;
use super::unchanged;
use crate::{area::Area, counters, policy::units::Slot, table, trace::trace, wrong::answer};
use kernel::{bindings, ffi::c_int, prelude::*};

/// # Safety
///
/// `index` is held during `'a`.
unsafe fn area<'a>(index: c_int) -> Option<&'a Area> {
    // SAFETY: The caller promises that it is held.
    Some(&unsafe { table::get(index) }?.area)
}

/// Whether to flag a folio that is full of zeroes, and not write it.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_flags_zero(index: c_int, nr_pages: u32) -> bool {
    // SAFETY: The caller promises that it is held.
    let Some(area) = unsafe { area(index) }.filter(|area| area.is_managed()) else {
        return true;
    };
    let flags = answer(ZERO_PAGES.get() == ZeroPages::Flag);
    trace!(zero, index, nr_pages, flags);
    match flags {
        true => area.count(counters::ZERO_PAGES_FLAGGED, nr_pages),
        false => area.count(counters::ZERO_PAGES_WRITTEN, nr_pages),
    }
    flags
}

/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_copy_fate(
    index: c_int,
    slot: u32,
    copy: bindings::flashvm_copy,
) -> bindings::flashvm_fate {
    // SAFETY: The caller promises that it is held.
    let fate = unsafe { area(index) }.map(|area| copies::fate(area, Slot(slot), copy));
    answer(match fate {
        None | Some(Fate::Stock) => bindings::flashvm_fate_FLASHVM_FATE_STOCK,
        Some(Fate::Kept) => bindings::flashvm_fate_FLASHVM_FATE_KEPT,
        Some(Fate::Freed) => bindings::flashvm_fate_FLASHVM_FATE_FREED,
    })
}

/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_has_room(
    index: c_int,
    purpose: bindings::flashvm_purpose,
    slot: u32,
) -> bool {
    // SAFETY: The caller promises that it is held.
    let area = unsafe { area(index) };
    answer(area.is_some_and(|area| copies::has_room(area, purpose, Slot(slot))))
}

/// Reclaim has picked a folio that has a copy. `stock_drops` says that it is clean, and that stock
/// would have given the copy up.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_copy_reviewed(
    index: c_int,
    slot: u32,
    nr_pages: u32,
    stale: bool,
    stock_drops: bool,
) {
    // SAFETY: The caller promises that it is held.
    if let Some(area) = unsafe { area(index) } {
        copies::ended(area, Slot(slot), nr_pages, stale);
        if stock_drops {
            copies::saved(area, nr_pages);
        }
    }
}

impl From<bindings::flashvm_owner> for Owner {
    fn from(bindings::flashvm_owner { id, dirtied }: bindings::flashvm_owner) -> Self {
        Self { id, dirtied }
    }
}

#[export]
pub(crate) extern "C" fn flashvm_rs_wants_fingerprint(
    owner: bindings::flashvm_owner,
    anonymous: bool,
) -> bool {
    answer(unchanged::wants_fingerprint(owner.into(), anonymous))
}

/// C has found that a page equals its copy.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_skips_write(index: c_int, anonymous: bool) -> bool {
    // SAFETY: The caller promises that it is held.
    answer(unsafe { area(index) }.is_some_and(|area| unchanged::skips_write(area, anonymous)))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_fingerprint_ended(
    owner: bindings::flashvm_owner,
    saved_a_write: bool,
) {
    unchanged::fingerprint_ended(owner.into(), saved_a_write);
}

/// So many bytes are about to be written.
///
/// # Safety
///
/// `index` is held.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_writing(index: c_int, bytes: u64) {
    // SAFETY: The caller promises that it is held.
    if let Some(device) = unsafe { table::get(index) }.filter(|it| it.area.is_managed()) {
        budget::spend(device, bytes);
    }
}

/// # Safety
///
/// `scan` is valid, and is that of the reclaim under way.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_swappiness(
    usual: u32,
    scan: *const bindings::flashvm_scan,
) -> u32 {
    // SAFETY: The caller vouches for it, and reclaim holds a reference to its target.
    budget::swappiness(usual, || unsafe {
        crate::wrappers::system::pressure(&*scan)
    })
}
