// SPDX-License-Identifier: GPL-2.0

//! The counters, and their files in sysfs.

use crate::wrappers::{
    percpu::Counts,
    sysfs::{File, Line},
};
use kernel::{
    macros::paste,
    prelude::*,
    sync::{Arc, SetOnce},
};

/// Who has a counter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// Each device, and the system for all of them.
    Device,
    /// The system alone.
    System,
}

/// An index into a [`Tally`].
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Counter(pub(crate) u32);

struct Declaration {
    counter: Counter,
    name: &'static CStr,
    scope: Scope,
}

/// Each line gives a file of that name, a [`Counter`] in capitals, and C's `flashvm_count()`.
macro_rules! counters {
    ($($name:ident: $scope:ident,)*) => {paste! {
        #[allow(non_camel_case_types)]
        enum Index {
            $($name,)*
        }

        $(
            #[allow(unsafe_code)]
            #[export_name = concat!("flashvm_counter_", stringify!($name))]
            pub(crate) static [<$name:upper>]: Counter = Counter(Index::$name as u32);
        )*

        const ALL: &[Declaration] = &[$(Declaration {
            counter: Counter(Index::$name as u32),
            name: kernel::c_str!(stringify!($name)),
            scope: Scope::$scope,
        },)*];
    }};
}

counters! {
    policy_refusals: System,
    alloc_slots: Device,
    alloc_fallback_slots: Device,
    alloc_free_runs: Device,
    alloc_partial_runs: Device,
    alloc_refused_runs: Device,
    preclean_batches: System,
    preclean_pages: System,
    preclean_moved_pages: Device,
    throttle_waits: System,
    throttle_waited_us: System,
    sampling_deferred_bytes: System,
    zero_pages_flagged: Device,
    zero_pages_written: Device,
    discard_commands: Device,
    discard_ranges: Device,
    discard_slots: Device,
    discard_skipped_slots: Device,
    discard_refusals: Device,
    discard_errors: Device,
    discard_waits: System,
    kept_avoided_bytes: Device,
    changed_pages: Device,
    fingerprinted_pages: Device,
    unchanged_avoided_bytes: Device,
    written_bytes: Device,
    budget_overrun_bytes: Device,
    budget_deferred_bytes: System,
    prefetch_issued_pages: Device,
    prefetch_window_pages: Device,
    prefetch_stride_pages: Device,
    prefetch_stream_pages: Device,
    prefetch_resume_pages: Device,
    prefetch_swapoff_pages: Device,
    prefetch_hits: Device,
    prefetch_late_pages: Device,
    prefetch_wasted_pages: Device,
    prefetch_rereads: Device,
    prefetch_mapped_pages: System,
}

/// The counts of a device, or of the system.
pub(crate) type Tally = Counts<{ ALL.len() }>;

static SYSTEM: SetOnce<Arc<Tally>> = SetOnce::new();

/// The system's counts, which the first call makes. This may sleep.
pub(crate) fn system() -> Result<&'static Arc<Tally>> {
    if SYSTEM.as_ref().is_none() {
        SYSTEM.populate(Arc::new(Tally::new()?, GFP_KERNEL)?);
    }
    SYSTEM.as_ref().ok_or(EAGAIN)
}

impl Counter {
    pub(crate) fn add_to(self, tally: &Tally, amount: u64) {
        tally.add(self.0 as usize, amount);
    }

    /// Counts for the system alone.
    pub(crate) fn add(self, amount: u64) {
        if let Some(system) = SYSTEM.as_ref() {
            self.add_to(system, amount);
        }
    }
}

impl File<Tally> for Declaration {
    fn name(&self) -> &'static CStr {
        self.name
    }

    fn show(&self, tally: &Tally, line: &mut Line<'_>) -> Result {
        line.put(tally.sum(self.counter.0 as usize).ok_or(EINVAL)?)
    }
}

/// The files in the `stats` folder of a device, or of the system.
pub(crate) fn files(owner: Scope) -> impl Iterator<Item = &'static dyn File<Tally>> {
    ALL.iter()
        .filter(move |counter| owner == Scope::System || counter.scope == owner)
        .map(|counter| counter as &dyn File<Tally>)
}
