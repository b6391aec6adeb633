// SPDX-License-Identifier: GPL-2.0

//! The device of `made_up.c`, for the suites in Rust.

use crate::{policy::units::Span, wrappers::swap_device::SwapDevice};
use kernel::{bindings, prelude::*, sync::Arc};

/// `enum content`.
#[repr(u32)]
pub(super) enum Content {
    Data,
    Zero,
    Bad,
}

#[allow(improper_ctypes)]
extern "C" {
    fn flashvm_make_up_device(first_page: u32) -> *mut bindings::swap_info_struct;
    fn flashvm_fill_slot(si: *mut bindings::swap_info_struct, slot: u32, content: Content);
}

/// It has eight clusters, and is freed when the test case ends. Nothing that refers to it may
/// outlive that, and no extent may be added while anything reads them.
pub(super) struct MadeUp {
    pub(super) swap: Arc<SwapDevice>,
}

impl MadeUp {
    /// On a partition that starts at this page of its disk, with every slot free and no extent.
    pub(super) fn at_page(first_page: u32) -> Result<Self> {
        // SAFETY: Only test cases get here, and each drops the result before it ends.
        let swap = unsafe { SwapDevice::from_raw(flashvm_make_up_device(first_page)) };
        let swap = Arc::new(swap, GFP_KERNEL)?;
        Ok(Self { swap })
    }

    pub(super) fn add_extent(&self, slots: Span, page: u32) -> Result {
        let (raw, start, len) = (self.swap.as_raw().cast_mut(), slots.start.0, slots.len());
        // SAFETY: The device is valid, and the test case is its only user.
        let added =
            unsafe { bindings::add_swap_extent(raw, start as usize, len as usize, page.into()) };
        (added == 1).then_some(()).ok_or(EINVAL)
    }

    pub(super) fn fill(&self, slot: u32, content: Content) {
        if slot < self.swap.slots() {
            // SAFETY: The device is valid, and has the slot.
            unsafe { flashvm_fill_slot(self.swap.as_raw().cast_mut(), slot, content) }
        }
    }

    pub(super) fn is_zero(&self, slot: u32) -> bool {
        // SAFETY: The device is valid, and any slot is safe.
        unsafe { bindings::flashvm_swap_is_zero(self.swap.as_raw(), slot) }
    }
}
