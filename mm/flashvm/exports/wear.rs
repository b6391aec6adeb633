// SPDX-License-Identifier: GPL-2.0

//! Entry points for `sampler.c`, `kept_*.c`, `prefetch_drop.c`, `starvation.c` and `unchanged.c`.

use super::wrong::answer;
use crate::{
    policy::{
        kept_copies::{self, Fate, PageCopy, Slack, Staleness},
        management::Switch,
        prefetch::shelter::{self, Shelter},
        sampler::{Pressure, WriteRate},
        starvation::Starvation,
        unchanged::{Owner, Payoff},
        units::{Share, Slot},
    },
    settings::{KEEP_COPIES, SAMPLING, SKIP_UNCHANGED},
};
use kernel::{bindings, prelude::*, sync::atomic::Atomic};

static WRITE_RATE: Atomic<u64> = Atomic::new(0);

static STALENESS: Atomic<u64> = Atomic::new(0);

/// More words than there are processes swapping at any one time.
static PAYOFFS: [Atomic<u64>; 509] = [const { Atomic::new(0) }; 509];

/// By a hash of the task.
static STARVATION: [Atomic<u64>; 256] = [const { Atomic::new(0) }; 256];

fn starvation(task: u8) -> Option<Starvation<'static, Atomic<u64>>> {
    STARVATION.get(usize::from(task)).map(Starvation)
}

impl From<bindings::flashvm_pressure> for Pressure {
    fn from(pressure: bindings::flashvm_pressure) -> Self {
        Self {
            priority: pressure.priority,
            requested: pressure.requested,
            may_fail: pressure.may_fail,
            file_pages: pressure.file_pages,
        }
    }
}

impl From<bindings::flashvm_owner> for Owner {
    fn from(owner: bindings::flashvm_owner) -> Self {
        Self {
            id: owner.id,
            dirtied: owner.dirtied,
        }
    }
}

#[export]
pub(crate) extern "C" fn flashvm_rs_sampling_chance(
    pressure: bindings::flashvm_pressure,
    zswap: bool,
) -> u32 {
    let rate = WriteRate(&WRITE_RATE);
    let chance = SAMPLING.get().chance(pressure.into(), zswap, &rate);
    answer(chance.to_bits())
}

#[export]
pub(crate) extern "C" fn flashvm_rs_sampling_record(dirty_pages: u32, clean_pages: u32) {
    WriteRate(&WRITE_RATE).record(dirty_pages, clean_pages);
}

#[export]
pub(crate) extern "C" fn flashvm_rs_happens(chance: u32, dice: u32) -> bool {
    Share::from_bits(chance.into()).happens(dice)
}

#[export]
pub(crate) extern "C" fn flashvm_rs_keeps_copies() -> bool {
    answer(KEEP_COPIES.get() == Switch::On)
}

#[export]
pub(crate) extern "C" fn flashvm_rs_slack(
    used_slots: u64,
    limit: u64,
    wary: bool,
) -> bindings::flashvm_slack {
    let stale = wary.then(|| Staleness(&STALENESS).get());
    answer(
        match Slack::of(used_slots, limit, stale.unwrap_or(Share::NONE)) {
            Slack::None => bindings::flashvm_slack_FLASHVM_SLACK_NONE,
            Slack::Some => bindings::flashvm_slack_FLASHVM_SLACK_SOME,
            Slack::Ample => bindings::flashvm_slack_FLASHVM_SLACK_AMPLE,
        },
    )
}

#[export]
pub(crate) extern "C" fn flashvm_rs_watches_copy(slot: u32) -> bool {
    kept_copies::is_watched(Slot(slot))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_copy_ended(slot: u32, stale: bool) {
    Staleness(&STALENESS).record(Slot(slot), stale);
}

#[export]
pub(crate) extern "C" fn flashvm_rs_copy_fate(
    copy: bindings::flashvm_copy,
) -> bindings::flashvm_fate {
    let copy = PageCopy {
        changed: copy.changed,
        fingerprinted: copy.fingerprinted,
        room: copy.room,
    };
    answer(match copy.fate(KEEP_COPIES.get() == Switch::On) {
        Fate::Stock => bindings::flashvm_fate_FLASHVM_FATE_STOCK,
        Fate::Kept => bindings::flashvm_fate_FLASHVM_FATE_KEPT,
        Fate::Freed => bindings::flashvm_fate_FLASHVM_FATE_FREED,
    })
}

#[export]
pub(crate) extern "C" fn flashvm_rs_reclaim_ended(task: u8, freed_pages: u64, now_ms: u32) {
    if let Some(starvation) = starvation(task) {
        starvation.record(freed_pages, now_ms);
    }
}

#[export]
pub(crate) extern "C" fn flashvm_rs_is_starved(task: u8, now_ms: u32) -> bool {
    answer(starvation(task).is_some_and(|starvation| starvation.is_starved(now_ms)))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_seeks_sheltered(pressure: bindings::flashvm_pressure) -> bool {
    answer(shelter::is_sought(pressure.into()))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_is_sheltered(shelter: bindings::flashvm_shelter) -> bool {
    let shelter = Shelter {
        cached_pages: shelter.cached_pages,
        free_slots: shelter.free_slots,
        passed_over: shelter.passed_over,
    };
    answer(shelter.is_sheltered())
}

#[export]
pub(crate) extern "C" fn flashvm_rs_skips_unchanged() -> bool {
    answer(SKIP_UNCHANGED.get() == Switch::On)
}

#[export]
pub(crate) extern "C" fn flashvm_rs_wants_fingerprint(
    owner: bindings::flashvm_owner,
    dice: u32,
) -> bool {
    answer(Payoff(&PAYOFFS).wants(owner.into(), dice))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_fingerprint_ended(
    owner: bindings::flashvm_owner,
    saved_a_write: bool,
) {
    Payoff(&PAYOFFS).record(owner.into(), saved_a_write);
}
