// SPDX-License-Identifier: GPL-2.0

//! All that FlashVM knows of one swap area, and what concerns several mechanisms at once.
//!
//! Lock order:
//!
//! ```text
//! swapon_mutex
//!   the registry's mutex
//!     the discard engine's mutex, or the swap allocator's per-CPU lock
//!       a cluster's lock
//!         si->lock
//!         the allocator's rover, taken once for each run
//!           the lock of a map: a leaf, taken when a part of it first changes
//!         a bucket of the fingerprints' table: a leaf
//! a tracker's lock: a leaf
//! ```

use crate::alloc::slots::Slots;
use crate::area::Area;
use crate::discard::service::Service;
use crate::policy::units::{Change, Span};
use crate::wear::policy::budget::Budget;
use crate::wrappers::cluster::Cluster;
use crate::wrappers::swap_device::Unused;

pub(crate) struct Device {
    pub(crate) area: Area,
    pub(crate) allocator: Slots,
    pub(crate) discards: Service,
    pub(crate) budget: Budget<kernel::sync::atomic::Atomic<u64>>,
}

impl Device {
    pub(crate) fn new(area: Area) -> Self {
        Self {
            // Every mechanism starts turned off.
            area,
            allocator: Slots::new(),
            discards: Service::new(),
            budget: Budget::new(),
        }
    }

    /// Turns each mechanism on or off. Calls take turns, and may sleep.
    pub(crate) fn apply_settings(&self, unused: Option<Unused<'_>>) {
        self.area.apply_settings();
        crate::wear::unchanged::apply_settings(&self.area);
        self.discards.apply_settings(&self.area);
        self.allocator.apply_settings(&self.area, unused);
    }

    /// Ends all that runs in the background. The area has no users left. This may sleep.
    pub(crate) fn stop(&self) {
        self.discards.stop();
        self.area.retire();
    }

    /// Keeps the mechanisms' views in step with the swap table. `slots` lie in `cluster`.
    pub(crate) fn slots_changed(&self, change: Change, cluster: &Cluster<'_>, slots: Span) {
        self.allocator.note(change, cluster, slots);
        self.discards.note(&self.area, change, slots);
    }
}
