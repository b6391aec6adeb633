// SPDX-License-Identifier: GPL-2.0

//! One of the kernel's clusters of swap slots, with its lock held.
//!
//! C header: [`mm/swap.h`](srctree/mm/swap.h)

use super::swap_device::SwapDevice;
use crate::policy::units::{Slot, Span};
use kernel::{bindings, sync::SpinLock, types::NotThreadSafe};

/// No slot of it is taken or freed while this exists.
///
/// # Invariants
///
/// `slot` is one of `device`'s, and this thread holds the lock of its cluster.
pub(crate) struct Cluster<'a> {
    device: &'a SwapDevice,
    slot: Slot,
    _thread: NotThreadSafe,
}

impl<'a> Cluster<'a> {
    /// Runs `act` on the cluster of `slot`, if there is one. It must not sleep.
    pub(crate) fn with<R>(
        device: &SwapDevice,
        slot: Slot,
        act: impl FnOnce(&Cluster<'_>) -> R,
    ) -> Option<R> {
        if slot.0 >= device.slots() {
            return None;
        }
        // SAFETY: The slot is in range, and the clusters stand for as long as `device` does.
        let lock =
            unsafe { SpinLock::from_raw(bindings::flashvm_cluster_lock(device.as_raw(), slot.0)) };
        let _guard = lock.lock();
        // SAFETY: The lock is held until after `act` has returned.
        Some(act(&unsafe { Cluster::assume_locked(device, slot) }))
    }

    /// # Safety
    ///
    /// `slot` is one of `device`'s, and this thread holds the lock of its cluster during `'a`.
    pub(crate) unsafe fn assume_locked(device: &'a SwapDevice, slot: Slot) -> Self {
        Self {
            device,
            slot,
            _thread: NotThreadSafe,
        }
    }

    fn facts(&self) -> bindings::flashvm_cluster_facts {
        // SAFETY: By the invariants, the slot is in range and its cluster is locked.
        unsafe { bindings::flashvm_cluster_facts(self.device.as_raw(), self.slot.0) }
    }

    /// How many of its slots are in use or bad. Those past the end of the area are bad.
    pub(crate) fn used(&self) -> u32 {
        self.facts().used.into()
    }

    /// Whether it is being discarded, by stock or by FlashVM.
    pub(crate) fn is_closed(&self) -> bool {
        self.facts().closed
    }

    /// Its slots, as far as the area goes.
    pub(crate) fn slots(&self) -> Span {
        self.device.cluster_slots(self.slot)
    }

    /// Its first free slots from `start` on, by the swap table.
    fn first_free_run(&self, start: Slot) -> Option<Span> {
        let rest = self.slots().starting(start);
        if rest.is_empty() {
            return None;
        }
        // SAFETY: The slot is in this cluster, which by the invariants is locked.
        let run = unsafe { bindings::flashvm_first_free_run(self.device.as_raw(), rest.start.0) };
        Some(Span::from(run)).filter(|run| !run.is_empty())
    }

    /// Its free slots, in ascending runs that are as long as they can be.
    pub(crate) fn free_runs(&self) -> impl Iterator<Item = Span> + '_ {
        self.free_runs_from(self.slots().start)
    }

    /// The same, without the slots before `start`.
    pub(crate) fn free_runs_from(&self, mut start: Slot) -> impl Iterator<Item = Span> + '_ {
        core::iter::from_fn(move || self.first_free_run(start).inspect(|run| start = run.end))
    }

    /// The slots between those runs.
    pub(crate) fn used_runs(&self) -> impl Iterator<Item = Span> + '_ {
        let Span { mut start, end } = self.slots();
        let gaps = self.free_runs().chain([Span::new(end, end)]);
        gaps.map(move |gap| Span::new(core::mem::replace(&mut start, gap.end), gap.start))
            .filter(|run| !run.is_empty())
    }
}
