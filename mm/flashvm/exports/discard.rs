// SPDX-License-Identifier: GPL-2.0

//! Entry points for `discard.c`.
//!
//! A *live* engine is a pointer that [`flashvm_rs_engine_new`] has returned, that is not null, and
//! that is not given to [`flashvm_rs_engine_free`] before the call returns.

use super::wrong::answer;
use crate::{
    discard::route::{Detour, Route},
    engine::Engine,
    policy::units::{Order, Slot, Span},
    sg::{Fault, Protocol},
    wrappers::{batch::Batch, swap_device::SwapDevice},
};
use kernel::{bindings, prelude::*, types::ForeignOwnable};

type Owned = Pin<KBox<Engine>>;

/// # Safety
///
/// `engine` is live during `'a`.
unsafe fn borrow<'a>(engine: *const bindings::flashvm_engine) -> &'a Engine {
    // SAFETY: A live engine came from `into_foreign`, and has not been given back.
    unsafe { Owned::borrow(engine.cast_mut().cast()) }.get_ref()
}

/// Returns null when memory is short. This may sleep.
///
/// # Safety
///
/// `si` upholds the invariants of [`SwapDevice`] until the engine is freed.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_new(
    si: *const bindings::swap_info_struct,
    group_slots: u32,
) -> *mut bindings::flashvm_engine {
    // SAFETY: Only the engine keeps the reference, and the caller vouches for that long.
    let device = unsafe { SwapDevice::from_raw(si) };
    Engine::new(device, Order::fitting(group_slots))
        .map_or(core::ptr::null_mut(), |owned| owned.into_foreign().cast())
}

/// # Safety
///
/// `engine` has been live until now, and nothing else uses it any more.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_free(engine: *mut bindings::flashvm_engine) {
    // SAFETY: The pointer came from `into_foreign`, and this is its last use.
    drop(unsafe { Owned::from_foreign(engine.cast()) });
}

/// Drops the backlog.
///
/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_reset(engine: *const bindings::flashvm_engine) {
    // SAFETY: The caller promises that it is live.
    unsafe { borrow(engine) }.backlog.clear();
}

/// Returns how many of the slots were waiting for a discard.
///
/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_take(
    engine: *const bindings::flashvm_engine,
    slot: u32,
    nr: u32,
) -> u32 {
    // SAFETY: The caller promises that it is live.
    let engine = unsafe { borrow(engine) };
    engine.backlog.take(Span::at(Slot(answer(slot)), nr))
}

/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_release(
    engine: *const bindings::flashvm_engine,
    slot: u32,
    nr: u32,
) {
    // SAFETY: The caller promises that it is live.
    let engine = unsafe { borrow(engine) };
    engine.backlog.free(Span::at(Slot(answer(slot)), nr));
}

/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_stale_in(
    engine: *const bindings::flashvm_engine,
    slots: bindings::flashvm_span,
) -> u32 {
    // SAFETY: The caller promises that it is live.
    unsafe { borrow(engine) }.backlog.count(slots.into())
}

/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_bytes(
    engine: *const bindings::flashvm_engine,
) -> usize {
    // SAFETY: The caller promises that it is live.
    unsafe { borrow(engine) }.backlog.bytes()
}

/// Returns 0 if the allocator may go where it likes.
///
/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_reuse(
    engine: *const bindings::flashvm_engine,
) -> u32 {
    // SAFETY: The caller promises that it is live.
    answer(unsafe { borrow(engine) }.reuse().unwrap_or_default().0)
}

/// This may sleep.
///
/// # Safety
///
/// `engine` is live. `batch` upholds the invariants of [`Batch`], and nothing else uses it.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_gather(
    engine: *const bindings::flashvm_engine,
    batch: *mut bindings::flashvm_batch,
    draining: bool,
) -> bindings::flashvm_look {
    // SAFETY: The caller vouches for both.
    let (engine, batch) = unsafe { (borrow(engine), Batch::from_raw(batch)) };
    let wait = engine.gather(batch, draining);
    bindings::flashvm_look {
        usecs: wait.unwrap_or_default().0,
        again: wait.is_some(),
    }
}

/// This sleeps until the device has finished.
///
/// # Safety
///
/// As for [`flashvm_rs_engine_gather`]. `spans` points to `nr` of them, which do not change during
/// the call.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_send(
    engine: *const bindings::flashvm_engine,
    batch: *mut bindings::flashvm_batch,
    spans: *const bindings::flashvm_span,
    nr: u32,
) -> bindings::flashvm_sent {
    // SAFETY: The caller vouches for all three.
    let (engine, batch, spans) = unsafe {
        (
            borrow(engine),
            Batch::from_raw(batch),
            core::slice::from_raw_parts(spans, nr as usize),
        )
    };
    let outcome = engine.send(batch, spans.iter().map(|&span| answer(span).into()));
    let errno = |fault| match fault {
        None => 0,
        Some(Fault::Address) => ERANGE.to_errno(),
        Some(Fault::Device(errno)) => errno,
    };
    bindings::flashvm_sent {
        commands: outcome.commands,
        ranges: outcome.ranges,
        slots: outcome.slots,
        passthrough_error: errno(outcome.passthrough_fault),
        block_error: errno(outcome.block_fault),
    }
}

/// # Safety
///
/// `engine` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_engine_status(
    engine: *const bindings::flashvm_engine,
) -> bindings::flashvm_discard_status {
    // SAFETY: The caller promises that it is live.
    let engine = unsafe { borrow(engine) };
    let (transport, reason) = names(engine.route());
    bindings::flashvm_discard_status {
        transport: transport.as_char_ptr(),
        reason: reason.as_char_ptr(),
        pending_slots: engine.backlog.totals().stale,
        cost_us: engine.cost().0,
    }
}

/// The texts of a device's `discard_transport` and `discard_reason` files.
fn names(route: Route) -> (&'static CStr, &'static CStr) {
    match route {
        Route::Unsupported => (c"none", c"unsupported"),
        Route::Abandoned => (c"none", c"failed"),
        Route::Passthrough(target) => match target.protocol {
            Protocol::Trim { .. } => (c"ata-trim", c"libata"),
            Protocol::Unmap { .. } => (c"scsi-unmap", c"unmap-mode"),
        },
        Route::Block(detour) => (
            c"block",
            match detour {
                Detour::NotScsi => c"not-scsi",
                Detour::ScsiModule => c"scsi-is-module",
                Detour::Usb => c"usb",
                Detour::Removable => c"removable",
                Detour::NoUnmap => c"no-unmap",
                Detour::PassthroughOff => c"passthrough-off",
                Detour::PassthroughFailed => c"passthrough-failed",
                Detour::SharedDisk => c"shared-disk",
                Detour::TrimQuirk => c"trim-quirk",
                Detour::QueuedTrim => c"queued-trim",
                Detour::OneRange => c"one-range",
            },
        ),
    }
}
