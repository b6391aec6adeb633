// SPDX-License-Identifier: GPL-2.0

//! Entry points for `alloc.c`.
//!
//! A *live* allocator is a pointer that [`flashvm_rs_allocator_new`] has returned, that is not
//! null, and that is not given to [`flashvm_rs_allocator_free`] before the call returns.

use super::wrong::answer;
use crate::{
    policy::{
        allocator::{spread::Usage, Allocator, Rover},
        units::{Order, Slot, Span},
    },
    wrappers::{swap_device::SwapDevice, words::KernelWords},
};
use kernel::{
    bindings,
    prelude::*,
    sync::{new_spinlock, SpinLock},
    types::ForeignOwnable,
};

/// What C knows as `struct flashvm_allocator`.
#[pin_data]
struct DeviceAllocator {
    /// The device outlives this, as [`flashvm_rs_allocator_new`] demands.
    policy: Allocator<KernelWords, &'static SwapDevice>,
    /// Never taken in an interrupt. Only the lock of a [`KernelWords`] is taken under it.
    #[pin]
    rover: SpinLock<Rover>,
}

type Owned = Pin<KBox<DeviceAllocator>>;

impl DeviceAllocator {
    fn new(device: &'static SwapDevice, group: Order) -> Result<Owned> {
        let policy = Allocator::new(device, device.slots(), group)?;
        let init = pin_init!(Self {
            policy,
            rover <- new_spinlock!(Rover::default(), "flashvm_rover"),
        });
        KBox::pin_init(init, GFP_KERNEL)
    }

    /// # Safety
    ///
    /// `allocator` is live during `'a`.
    unsafe fn from_raw<'a>(allocator: *const bindings::flashvm_allocator) -> &'a Self {
        // SAFETY: A live allocator came from `into_foreign`, and has not been given back.
        unsafe { Owned::borrow(allocator.cast_mut().cast()) }.get_ref()
    }
}

/// Returns null when memory is short. This may sleep.
///
/// # Safety
///
/// `si` upholds the invariants of [`SwapDevice`] until the allocator is freed.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_new(
    si: *const bindings::swap_info_struct,
    group_slots: u32,
) -> *mut bindings::flashvm_allocator {
    // SAFETY: Only the allocator keeps the reference, and the caller vouches for that long.
    let device = unsafe { SwapDevice::from_raw(si) };
    DeviceAllocator::new(device, Order::fitting(group_slots))
        .map_or(core::ptr::null_mut(), |owned| owned.into_foreign().cast())
}

/// # Safety
///
/// `allocator` has been live until now, and nothing else uses it any more.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_free(
    allocator: *mut bindings::flashvm_allocator,
) {
    // SAFETY: The pointer came from `into_foreign`, and this is its last use.
    drop(unsafe { Owned::from_foreign(allocator.cast()) });
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_bytes(
    allocator: *const bindings::flashvm_allocator,
) -> usize {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.bytes()
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_free_in(
    allocator: *const bindings::flashvm_allocator,
    slots: bindings::flashvm_span,
) -> u32 {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.free_in(slots.into())
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_reset(
    allocator: *const bindings::flashvm_allocator,
    cluster_slots: u32,
) {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.reset(Order::fitting(cluster_slots));
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_take(
    allocator: *const bindings::flashvm_allocator,
    slot: u32,
    nr: u32,
) {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.take(Span::at(Slot(answer(slot)), nr));
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_release(
    allocator: *const bindings::flashvm_allocator,
    slot: u32,
    nr: u32,
) {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.release(Span::at(Slot(answer(slot)), nr));
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_review(
    allocator: *const bindings::flashvm_allocator,
    slots: bindings::flashvm_span,
) {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    this.policy.review(&mut this.rover.lock(), slots.into());
}

/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_yields(
    allocator: *const bindings::flashvm_allocator,
    order: u32,
    used_slots: u64,
    memory_pages: u64,
) -> bool {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    let usage = Usage {
        used_slots,
        memory_pages,
    };
    answer(this.policy.yields(Order::new(order), usage))
}

/// Takes back the run `spent`, which may be empty, and chooses the next.
///
/// The search starts at the slot `from`, or where the last one ended if that is 0.
///
/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_choose(
    allocator: *const bindings::flashvm_allocator,
    spent: bindings::flashvm_span,
    order: u32,
    from: u32,
) -> bindings::flashvm_run {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    let mut rover = this.rover.lock();
    this.policy.review(&mut rover, spent.into());
    if from != 0 {
        rover.seek(Slot(from));
    }
    let run = this.policy.choose(&mut rover, Order::new(order));
    drop(rover);
    answer(
        run.map_or_else(Default::default, |run| bindings::flashvm_run {
            slots: run.slots.into(),
            floor: run.floor,
            free: run.free,
        }),
    )
}

/// Returns an empty span when `rest` has nothing more to offer.
///
/// # Safety
///
/// `allocator` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_allocator_stretch(
    allocator: *const bindings::flashvm_allocator,
    rest: bindings::flashvm_span,
    floor: u32,
) -> bindings::flashvm_span {
    // SAFETY: The caller promises that it is live.
    let this = unsafe { DeviceAllocator::from_raw(allocator) };
    let stretch = this.policy.stretch(rest.into(), floor);
    answer(stretch.unwrap_or_default()).into()
}
