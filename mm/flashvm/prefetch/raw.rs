// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the C in this folder.
//!
//! C header: [`mm/flashvm/prefetch/prefetch.h`](srctree/mm/flashvm/prefetch/prefetch.h)

use super::policy::Found;
use core::ops::Deref;
use kernel::bindings;

/// What C knows of a fault.
///
/// # Invariants
///
/// Its `mm` is null, or is valid and has not yet been through `exit_mmap()`.
#[repr(transparent)]
pub(super) struct Facts(bindings::flashvm_fault);

impl Facts {
    /// # Safety
    ///
    /// During `'a`, `raw` is valid, does not change, and upholds the type's invariants.
    pub(super) unsafe fn from_raw<'a>(raw: *const bindings::flashvm_fault) -> &'a Self {
        // SAFETY: The type is transparent, and the caller vouches for the pointer.
        unsafe { &*raw.cast() }
    }

    pub(super) fn found(&self) -> Found {
        match self.0.found {
            bindings::flashvm_found_FLASHVM_FOUND_NOTHING => Found::Nothing,
            bindings::flashvm_found_FLASHVM_FOUND_PREFETCHED => Found::Prefetched,
            _ => Found::AtHand,
        }
    }
}

impl Deref for Facts {
    type Target = bindings::flashvm_fault;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// By how many millionths the current task's cgroups exceed a limit that throttles, at most.
pub(super) fn overage_ppm() -> u64 {
    // SAFETY: The function holds the cgroups that it reads.
    unsafe { bindings::flashvm_overage_ppm() }
}
