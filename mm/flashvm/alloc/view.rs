// SPDX-License-Identifier: GPL-2.0

//! The allocator's view of an area's slots, and how that is kept in step with the swap table.
//!
//! Every change is noted under the lock of the slots' cluster. To the allocator, a cluster that is
//! being discarded is full.

use super::policy::{
    allocator::{Allocator, Rover},
    cursor::{Cursor, Saved},
    geometry::{Extent, Layout},
};
use crate::{
    policy::units::{Change, DiskPage, Order, Slot, Span},
    wrappers::{
        cluster::Cluster,
        swap_device::{SwapDevice, Unused},
        words::KernelWords,
    },
    wrong::answer,
};
use kernel::{
    cpu::{nr_cpu_ids, CpuId},
    prelude::*,
    sync::{atomic::Atomic, new_spinlock, Arc, SpinLock},
    task::might_sleep,
};

impl Layout for Arc<SwapDevice> {
    fn extent(&self, slot: Slot) -> Option<Extent> {
        let (slots, page) = self.run_around(slot)?;
        let start = DiskPage(self.first_page().0.checked_add(page)?);
        Some(Extent { slots, start })
    }
}

#[pin_data]
pub(crate) struct View {
    pub(crate) allocator: Allocator<KernelWords, Arc<SwapDevice>>,
    /// Never taken in an interrupt.
    #[pin]
    pub(crate) rover: SpinLock<Rover>,
    /// For each CPU, one for each order up to that of a cluster.
    cursors: KVVec<Saved<Atomic<u64>>>,
    orders: usize,
    swap: Arc<SwapDevice>,
}

impl View {
    /// It offers no slot until it has been [`reset`](Self::reset). This may sleep.
    pub(crate) fn new(swap: &Arc<SwapDevice>) -> Result<Pin<KBox<Self>>> {
        let orders = swap.group().doubled().exponent() as usize;
        let len = orders.saturating_mul(nr_cpu_ids() as usize);
        let mut cursors = KVVec::with_capacity(len, GFP_KERNEL)?;
        for _ in 0..len {
            cursors.push_within_capacity(Saved::new())?;
        }
        let allocator = Allocator::new(swap.clone(), swap.slots(), swap.group())?;
        let init = pin_init!(Self {
            allocator,
            rover <- new_spinlock!(Rover::default(), "flashvm_rover"),
            cursors,
            orders,
            swap: swap.clone(),
        });
        KBox::pin_init(init, GFP_KERNEL)
    }

    /// This CPU's. The caller holds the swap allocator's per-CPU lock.
    pub(crate) fn cursor(&self, order: Order) -> Option<&Saved<Atomic<u64>>> {
        let mut cpus = self.cursors.chunks(self.orders);
        let own = cpus.nth(CpuId::current().as_u32() as usize)?;
        own.get(order.exponent() as usize)
    }

    /// Takes every slot for free, and ends every run. Nothing else may use the view meanwhile.
    pub(crate) fn reset(&self, cluster: Order) {
        for cursor in &self.cursors {
            cursor.set(Cursor::default());
        }
        self.allocator.reset(cluster);
    }

    pub(crate) fn review(&self, slots: Span) {
        self.allocator.review(&mut self.rover.lock(), slots);
    }

    pub(crate) fn note(&self, change: Change, cluster: &Cluster<'_>, slots: Span) {
        let reported = || Span::at(Slot(answer(slots.start.0)), slots.len());
        match change {
            Change::Taken => self.allocator.take(reported()),
            Change::Held => {
                self.allocator.take(slots);
                self.review(cluster.slots());
            }
            Change::Freed | Change::Released if cluster.is_closed() => {}
            Change::Freed => self.allocator.release(reported()),
            Change::Released => cluster
                .free_runs()
                .for_each(|run| self.allocator.release(run)),
        }
    }

    /// Reads the swap table, a cluster at a time. Changes must be noted from before this starts,
    /// and since both hold the cluster's lock, none is missed. This may sleep.
    pub(crate) fn build(&self, unused: Option<Unused<'_>>) {
        let read = |slot| {
            if Cluster::with(&self.swap, slot, |cluster| self.read(cluster)) == Some(true) {
                self.review_around(slot);
            }
            might_sleep();
        };
        match unused {
            Some(unused) => unused.clusters().for_each(read),
            None => self.swap.clusters().for_each(read),
        }

        // Where two extents of a file meet, even free slots make shorter runs on either side.
        let mut seen = Slot(0);
        while let Some((extent, _)) = self.swap.run_around(seen) {
            if extent.end.0 >= self.swap.slots() {
                break;
            }
            self.review_around(extent.end);
            seen = self.swap.cluster_slots(extent.end).end.minus(1);
            might_sleep();
        }
    }

    /// Returns whether any slot of `cluster` cannot be allocated.
    fn read(&self, cluster: &Cluster<'_>) -> bool {
        let (used, closed) = (cluster.used(), cluster.is_closed());
        if closed || used == self.swap.group().slots() {
            self.allocator.take(cluster.slots());
        } else if used > 0 {
            cluster.used_runs().for_each(|run| self.allocator.take(run));
        }
        closed || used > 0
    }

    /// Runs reach into the clusters on both sides of that of `slot`, so this covers all three.
    fn review_around(&self, slot: Slot) {
        let slots = self.swap.cluster_slots(slot);
        self.review(Span::new(slots.start.minus(1), slots.end.plus(1)));
    }

    #[cfg(CONFIG_FLASHVM_DEBUG)]
    pub(crate) fn agrees_with(&self, cluster: &Cluster<'_>) -> bool {
        let free_in = |run| self.allocator.free_in(run);
        let open = !cluster.is_closed();
        let is_right = |run: Span| free_in(run) == if open { run.len() } else { 0 };
        cluster.used_runs().all(|run| free_in(run) == 0) && cluster.free_runs().all(is_right)
    }
}
