// SPDX-License-Identifier: GPL-2.0

//! An address space, and its tracker.
//!
//! C header: [`include/linux/mm_types.h`](srctree/include/linux/mm_types.h)

use super::{
    policy::{gauge::Room, tracker::Tracker},
    raw::Facts,
};
use core::ptr::{null_mut, NonNull};
use kernel::{
    alloc::flags::__GFP_NORETRY,
    bindings,
    prelude::*,
    sync::{
        atomic::{Acquire, Atomic, Full, Relaxed},
        new_spinlock, SpinLock,
    },
    types::{ForeignOwnable, Opaque},
};

/// The lock is never taken in an interrupt, and nothing is taken under it.
type Shared = SpinLock<Tracker>;

type Owned = Pin<KBox<Shared>>;

/// An address space.
///
/// # Invariants
///
/// The `mm_struct` is valid, and `flashvm_rs_mm_exit()` is not called for it by another. Its
/// `flashvm_tracker` is null, or an [`Owned`] that stays until then.
#[repr(transparent)]
pub(super) struct Process(Opaque<bindings::mm_struct>);

impl Process {
    /// # Safety
    ///
    /// `mm` is null, or upholds the type's invariants during `'a`.
    pub(super) unsafe fn from_raw<'a>(mm: *mut bindings::mm_struct) -> Option<&'a Self> {
        // SAFETY: The type is transparent, and the caller vouches for the pointer.
        unsafe { mm.cast::<Self>().as_ref() }
    }

    /// The one that a fault counts for. A kernel thread's has none.
    pub(super) fn of(facts: &Facts) -> Option<&Self> {
        // SAFETY: By the invariants of `Facts`, it is null or in use while that exists.
        unsafe { Self::from_raw(facts.mm) }
    }

    fn place(&self) -> &Atomic<*mut bindings::flashvm_tracker> {
        // SAFETY: By the invariants the field is valid. C writes it only before the mm is in use.
        unsafe { Atomic::from_ptr(&raw mut (*self.0.get()).__bindgen_anon_1.flashvm_tracker) }
    }

    pub(super) fn tracker(&self) -> Option<&Shared> {
        // Pairs with the exchange in `make_tracker`.
        let tracker = NonNull::new(self.place().load(Acquire))?;
        // SAFETY: By the invariants it came from `into_foreign`, and outlives `self`.
        Some(unsafe { Owned::borrow(tracker.as_ptr().cast()) }.get_ref())
    }

    /// Gives it a tracker, at the current task's cost, unless memory is short. This may sleep.
    #[cold]
    pub(super) fn make_tracker(&self) -> Option<&Shared> {
        // A tracker is too large for the stack, so it is copied from a constant.
        // SAFETY: The closure is given a slot that can be written, and initialises all of it.
        let tracker = unsafe {
            pin_init::pin_init_from_closure(|slot: *mut Tracker| {
                slot.write(const { Tracker::new() });
                Ok(())
            })
        };
        // It is worth no retry and no OOM kill.
        let flags = GFP_KERNEL_ACCOUNT | __GFP_NOWARN | __GFP_NORETRY;
        let owned: Result<Owned> = KBox::pin_init(new_spinlock!(tracker, "flashvm_tracker"), flags);
        let made = owned.ok()?.into_foreign();
        if self.place().cmpxchg(null_mut(), made.cast(), Full).is_err() {
            // SAFETY: It has just come from `into_foreign`, and another thread's is in its place.
            drop(unsafe { Owned::from_foreign(made) });
        }
        self.tracker()
    }

    /// # Safety
    ///
    /// Nothing borrows the tracker.
    pub(super) unsafe fn free_tracker(&self) {
        let tracker = self.place().xchg(null_mut(), Relaxed);
        // SAFETY: By the invariants it is null or came from `into_foreign`, and nobody borrows it.
        drop(unsafe { Owned::try_from_foreign(tracker.cast()) });
    }

    pub(super) fn room(&self) -> Room {
        // SAFETY: By the invariants the mm is valid. The function does not sleep.
        let room = unsafe { bindings::flashvm_room(self.0.get()) };
        Room {
            spare: room.spare,
            total: room.total,
            free_slots: room.free_slots,
        }
    }
}
