// SPDX-License-Identifier: GPL-2.0

//! Entry points for `prefetch_adaptive.c` and `prefetch_map.c`.
//!
//! A *live* tracker is a pointer that [`flashvm_rs_tracker_new`] has returned, that is not null,
//! and that is not given to [`flashvm_rs_tracker_free`] before the call returns.

use super::wrong::answer;
use crate::policy::{
    prefetch::{
        gauge::Room,
        replay::BATCH,
        resume::Holdings,
        streams::StreamId,
        tracker::{Fault, Source, Tracker},
        Found, Run,
    },
    units::Moment,
};
use kernel::{
    alloc::{flags::__GFP_NORETRY, Flags},
    bindings,
    prelude::*,
    sync::{new_spinlock, SpinLock},
    types::ForeignOwnable,
};

/// What C knows as `struct flashvm_tracker`. The lock is never taken in an interrupt, and nothing
/// is taken under it.
type Shared = SpinLock<Tracker<KVVec<u32>>>;

type Owned = Pin<KBox<Shared>>;

/// Charged to the process, and worth no retry and no OOM kill.
fn flags() -> Flags {
    GFP_KERNEL_ACCOUNT | __GFP_NOWARN | __GFP_NORETRY
}

/// # Safety
///
/// `tracker` is live during `'a`.
unsafe fn from_raw<'a>(tracker: *const bindings::flashvm_tracker) -> &'a Shared {
    // SAFETY: A live tracker came from `into_foreign`, and has not been given back.
    unsafe { Owned::borrow(tracker.cast_mut().cast()) }.get_ref()
}

impl From<bindings::flashvm_holdings> for Holdings {
    fn from(bindings::flashvm_holdings { swapped, resident }: bindings::flashvm_holdings) -> Self {
        Self { swapped, resident }
    }
}

impl From<bindings::flashvm_room> for Room {
    fn from(room: bindings::flashvm_room) -> Self {
        Self {
            spare: room.spare,
            total: room.total,
            free_slots: room.free_slots,
        }
    }
}

impl From<&bindings::flashvm_fault> for Fault {
    fn from(fault: &bindings::flashvm_fault) -> Self {
        Self {
            page: fault.page,
            thread: fault.thread,
            time: Moment(fault.time_ns / 1000),
            found: match fault.found {
                bindings::flashvm_found_FLASHVM_FOUND_NOTHING => Found::Nothing,
                bindings::flashvm_found_FLASHVM_FOUND_PREFETCHED => Found::Prefetched,
                _ => Found::AtHand,
            },
            anonymous: fault.anonymous,
            holdings: fault.holdings.into(),
        }
    }
}

fn encode(source: Source) -> u32 {
    match source {
        Source::Replay => bindings::flashvm_source_FLASHVM_SOURCE_REPLAY,
        Source::Resume => bindings::flashvm_source_FLASHVM_SOURCE_RESUME,
        Source::Stream(id) => {
            id.0.saturating_add(bindings::flashvm_source_FLASHVM_SOURCE_STREAM)
        }
    }
}

fn decode(source: u32) -> Source {
    match source {
        bindings::flashvm_source_FLASHVM_SOURCE_REPLAY => Source::Replay,
        bindings::flashvm_source_FLASHVM_SOURCE_RESUME => Source::Resume,
        _ => Source::Stream(StreamId(
            source.saturating_sub(bindings::flashvm_source_FLASHVM_SOURCE_STREAM),
        )),
    }
}

/// Returns null when memory is short. This may sleep.
#[export]
pub(crate) extern "C" fn flashvm_rs_tracker_new() -> *mut bindings::flashvm_tracker {
    // A tracker is too large for the stack, so it is copied from a constant.
    // SAFETY: The closure is given a slot that can be written, and initialises all of it.
    let tracker = unsafe {
        pin_init::pin_init_from_closure(|slot: *mut Tracker<KVVec<u32>>| {
            slot.write(const { Tracker::new() });
            Ok(())
        })
    };
    let owned = KBox::pin_init(new_spinlock!(tracker, "flashvm_tracker"), flags());
    owned.map_or(core::ptr::null_mut(), |owned: Owned| {
        owned.into_foreign().cast()
    })
}

/// This may sleep.
///
/// # Safety
///
/// `tracker` has been live until now, and nothing else uses it any more.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_tracker_free(tracker: *mut bindings::flashvm_tracker) {
    // SAFETY: The pointer came from `into_foreign`, and this is its last use.
    drop(unsafe { Owned::from_foreign(tracker.cast()) });
}

/// This may sleep if `may_allocate`.
///
/// # Safety
///
/// `tracker` is live, and the caller holds a reference to `mm`. `fault` can be read and `plan`
/// written, by this call alone.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_tracker_fault(
    tracker: *const bindings::flashvm_tracker,
    mm: *mut bindings::mm_struct,
    fault: *const bindings::flashvm_fault,
    may_allocate: bool,
    plan: *mut bindings::flashvm_prefetch_plan,
) {
    // SAFETY: The caller promises that the one is live and that the other can be read.
    let (tracker, fault) = unsafe { (from_raw(tracker), Fault::from(&*fault)) };
    // SAFETY: The caller keeps `mm` alive, and the function does not sleep.
    let room = || unsafe { bindings::flashvm_room(mm) }.into();

    let mut listed = [0; BATCH];
    let planned = tracker.lock().fault(fault, room, &mut listed);
    let (source, run) = planned.run.unwrap_or((Source::Replay, Default::default()));
    // SAFETY: The caller promises that it can be written.
    unsafe {
        plan.write(answer(bindings::flashvm_prefetch_plan {
            first: run.first,
            stride: run.stride,
            count: run.count,
            source: encode(source),
            nr_listed: planned.listed as u32,
            listed,
        }));
    }

    let wanted = planned.wanted_words.filter(|_| may_allocate);
    if let Some(words) = wanted.and_then(|len| KVVec::from_elem(0, len, flags()).ok()) {
        // Freeing may sleep, so the old words must outlive the lock.
        let old = tracker.lock().install(words);
        drop(old);
    }
}

/// # Safety
///
/// `tracker` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_tracker_prefetched(
    tracker: *const bindings::flashvm_tracker,
    source: u32,
    nr: u32,
) {
    // SAFETY: The caller promises that it is live.
    let tracker = unsafe { from_raw(tracker) };
    tracker.lock().prefetched(decode(source), nr);
}

/// # Safety
///
/// `tracker` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_tracker_paged_out(
    tracker: *const bindings::flashvm_tracker,
    holdings: bindings::flashvm_holdings,
) {
    // SAFETY: The caller promises that it is live.
    let tracker = unsafe { from_raw(tracker) };
    tracker.lock().paged_out(holdings.into());
}

/// # Safety
///
/// `tracker` is live.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_tracker_certain(
    tracker: *const bindings::flashvm_tracker,
    page: i64,
) -> bindings::flashvm_steps {
    // SAFETY: The caller promises that it is live.
    let tracker = unsafe { from_raw(tracker) };
    let Run { stride, count, .. } = tracker.lock().certain(page).unwrap_or_default();
    answer(bindings::flashvm_steps { stride, count })
}

#[export]
pub(crate) extern "C" fn flashvm_rs_prefetch_swapoff(room: bindings::flashvm_room) -> u32 {
    answer(Room::from(room).affordable())
}
