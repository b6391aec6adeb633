// SPDX-License-Identifier: GPL-2.0

//! Which pages get a fingerprint, and whether one that matches saves its page the write.

use super::{
    copies,
    policy::unchanged::{Owner, Payoff},
    raw,
    settings::SKIP_UNCHANGED,
};
use crate::{area::Area, counters, policy::management::Switch, trace::trace, wrappers::system};
use kernel::{page::PAGE_SIZE, sync::atomic::Atomic};

/// More words than there are processes swapping at any one time.
static PAYOFFS: [Atomic<u64>; 509] = [const { Atomic::new(0) }; 509];

/// This may sleep.
pub(crate) fn apply_settings(area: &Area) {
    if area.is_managed() {
        raw::prepare_fingerprints();
    }
}

/// A page of shmem has its copy by its fingerprint alone, so it goes by that setting.
fn is_on(anonymous: bool) -> bool {
    if anonymous {
        SKIP_UNCHANGED.get() == Switch::On
    } else {
        copies::are_kept()
    }
}

pub(super) fn wants_fingerprint(owner: Owner, anonymous: bool) -> bool {
    let wanted = is_on(anonymous) && Payoff(&PAYOFFS).wants(owner, system::dice());
    trace!(fingerprint, owner.id, owner.dirtied, wanted);
    wanted
}

/// A page equals its copy. Returns whether its write is skipped.
pub(super) fn skips_write(area: &Area, anonymous: bool) -> bool {
    let skips = area.is_managed() && is_on(anonymous);
    if skips && anonymous {
        area.count(counters::UNCHANGED_AVOIDED_BYTES, PAGE_SIZE as u64);
    } else if skips {
        copies::saved(area, 1);
    }
    skips
}

pub(super) fn fingerprint_ended(owner: Owner, saved_a_write: bool) {
    trace!(fingerprint_end, owner.id, saved_a_write);
    Payoff(&PAYOFFS).record(owner, saved_a_write);
}
