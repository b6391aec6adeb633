// SPDX-License-Identifier: GPL-2.0

//! Entry points for `prefetch.c`, `prefetch_paper.c` and `zero_pages.c`.

use super::wrong::answer;
use crate::{
    policy::{
        prefetch::{
            overage,
            paper::{self, History},
            Prefetch,
        },
        units::{Order, PageIndex, Slot},
        zero_pages::ZeroPages,
    },
    settings::{PREFETCH, ZERO_PAGES},
    wrappers::swap_device::SwapDevice,
};
use kernel::{bindings, prelude::*, sync::atomic::Atomic};

/// Far more words than there are threads faulting at any one moment.
static RECENT_FAULTS: [Atomic<u64>; 1021] = [const { Atomic::new(0) }; 1021];

#[export]
pub(crate) extern "C" fn flashvm_rs_prefetcher(page_cluster: u32) -> bindings::flashvm_prefetcher {
    answer(match PREFETCH.get().given(Order::new(page_cluster)) {
        Prefetch::Stock => bindings::flashvm_prefetcher_FLASHVM_PREFETCHER_STOCK,
        Prefetch::Paper => bindings::flashvm_prefetcher_FLASHVM_PREFETCHER_PAPER,
        Prefetch::Adaptive => bindings::flashvm_prefetcher_FLASHVM_PREFETCHER_ADAPTIVE,
    })
}

#[export]
pub(crate) extern "C" fn flashvm_rs_is_throttled(used: u64, high: u64) -> bool {
    answer(overage::is_throttled(used, high))
}

/// # Safety
///
/// `si` upholds the invariants of [`SwapDevice`] during the call.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_prefetch_window(
    si: *const bindings::swap_info_struct,
    slot: u32,
    page_cluster: u32,
) -> bindings::flashvm_span {
    // SAFETY: The reference does not outlive the call, for which the caller vouches.
    let device = unsafe { SwapDevice::from_raw(si) };
    let size = Order::new(page_cluster);
    answer(paper::window(Slot(slot), size, |slot| {
        device.holds_data(slot)
    }))
    .into()
}

#[export]
pub(crate) extern "C" fn flashvm_rs_prefetch_fault(
    stream: u32,
    index: u64,
) -> bindings::flashvm_strides {
    let pages = History(&RECENT_FAULTS).fault(stream, PageIndex(index));
    let mut strides = bindings::flashvm_strides::default();
    for (index, page) in strides.index.iter_mut().zip(pages.into_iter().flatten()) {
        *index = page.0;
        strides.nr = strides.nr.saturating_add(1);
    }
    answer(strides)
}

#[export]
pub(crate) extern "C" fn flashvm_rs_flag_zero_pages() -> bool {
    answer(ZERO_PAGES.get() == ZeroPages::Flag)
}
