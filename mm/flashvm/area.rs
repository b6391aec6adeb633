// SPDX-License-Identifier: GPL-2.0

//! What all mechanisms share of one swap area: the kernel's device, its standing, and its counters.

use crate::{
    counters::{self, Counter, Tally},
    hints::Hints,
    policy::management::{can_map, Manage, Status, Switch},
    settings::ENABLED,
    trace::trace,
    wrappers::{
        swap_device::{SwapDevice, TYPES},
        system,
    },
};
use kernel::{
    bindings,
    prelude::*,
    sync::{
        atomic::{Atomic, Full, Relaxed, Release},
        Arc,
    },
};

/// Bits of `enum flashvm_flag`, in a word that C reads without asking.
#[repr(transparent)]
pub(crate) struct Flags(Atomic<u32>);

#[allow(unsafe_code)]
#[export_name = "flashvm_flags"]
static FLAGS: [Flags; TYPES] = [const { Flags(Atomic::new(0)) }; TYPES];

impl Flags {
    const MANAGED: u32 = bindings::flashvm_flag_FLASHVM_MANAGED;
    const WAS_MANAGED: u32 = bindings::flashvm_flag_FLASHVM_WAS_MANAGED;

    fn has(&self, flag: u32) -> bool {
        self.0.load(Relaxed) & flag != 0
    }

    /// A change is a full barrier.
    fn set(&self, flags: u32, on: bool) {
        let mut old = self.0.load(Relaxed);
        loop {
            let new = if on { old | flags } else { old & !flags };
            if new == old {
                return;
            }
            match self.0.cmpxchg(old, new, Full) {
                Ok(_) => return,
                Err(now) => old = now,
            }
        }
    }
}

pub(crate) fn any_is_managed() -> bool {
    FLAGS.iter().any(|flags| flags.has(Flags::MANAGED))
}

/// Whether the next page to be swapped out will go to a managed area.
pub(crate) fn next_is_managed() -> bool {
    let is_managed = |index| {
        FLAGS
            .get(index)
            .is_some_and(|it: &Flags| it.has(Flags::MANAGED))
    };
    let answers = system::next_swap_types().map(is_managed);
    answers.reduce(|all, this| all && this).unwrap_or(false)
}

/// A swap area, managed or not.
pub(crate) struct Area {
    pub(crate) swap: Arc<SwapDevice>,
    pub(crate) hints: Hints,
    pub(crate) tally: Arc<Tally>,
    system_tally: &'static Tally,
    flags: &'static Flags,
    /// The administrator's word, as an index into [`Manage::ALL`].
    manage: Atomic<usize>,
}

impl Area {
    /// This may sleep.
    pub(crate) fn new(swap: SwapDevice) -> Result<Self> {
        Ok(Self {
            hints: Hints::new(swap.slots())?,
            tally: Arc::new(Tally::new()?, GFP_KERNEL)?,
            system_tally: counters::system()?,
            flags: FLAGS.get(swap.index()).ok_or(EINVAL)?,
            manage: Atomic::new(Manage::Auto as usize),
            swap: Arc::new(swap, GFP_KERNEL)?,
        })
    }

    /// Its swap type.
    pub(crate) fn index(&self) -> usize {
        self.swap.index()
    }

    pub(crate) fn count(&self, counter: Counter, amount: impl Into<u64>) {
        let amount = amount.into();
        counter.add_to(&self.tally, amount);
        counter.add_to(self.system_tally, amount);
    }

    pub(crate) fn manage(&self) -> Manage {
        let manage = Manage::ALL.get(self.manage.load(Relaxed));
        manage.copied().unwrap_or(Manage::Never)
    }

    /// This takes effect with the next [`Self::apply_settings`].
    pub(crate) fn set_manage(&self, manage: Manage) {
        self.manage.store(manage as usize, Relaxed);
    }

    /// What the settings make of it.
    pub(crate) fn status(&self) -> Status {
        let enabled = ENABLED.get() == Switch::On;
        Status::of(enabled, self.manage(), self.swap.medium())
    }

    /// Calls take turns. This may sleep.
    pub(crate) fn apply_settings(&self) {
        let managed = self.status().is_managed();
        trace!(manage, self.index(), managed);
        if managed {
            // First, so that the hooks which clean up run wherever FlashVM has acted.
            system::activate_hooks();
            self.flags.set(Flags::MANAGED | Flags::WAS_MANAGED, true);
        } else {
            self.flags.set(Flags::MANAGED, false);
        }
    }

    /// Leaves the swap type as it was before `swapon`.
    pub(crate) fn retire(&self) {
        self.flags.0.store(0, Release);
    }

    pub(crate) fn is_managed(&self) -> bool {
        self.flags.has(Flags::MANAGED)
    }

    /// Whether there is memory for a map of its slots.
    pub(crate) fn can_map(&self) -> bool {
        can_map(self.swap.slots(), system::available_bytes())
    }
}
