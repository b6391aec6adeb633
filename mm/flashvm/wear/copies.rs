// SPDX-License-Identifier: GPL-2.0

//! What becomes of the copies of pages that are back in memory.

use super::{
    policy::kept_copies::{self, Fate, PageCopy, Slack, Staleness},
    settings,
};
use crate::{
    area::Area,
    counters,
    policy::{
        management::Switch,
        units::{Share, Slot},
    },
    starvation::is_starved,
    trace::trace,
};
use kernel::{bindings, page::PAGE_SIZE, sync::atomic::Atomic};

static STALENESS: Atomic<u64> = Atomic::new(0);

pub(super) fn are_kept() -> bool {
    settings::KEEP_COPIES.get() == Switch::On
}

/// Whether a page whose copy is out of date gives up its slot for a new one.
pub(crate) fn moves_changed_page(free_slots: u64) -> bool {
    let keepers = [
        // Each leaves pages with slots that stock would have freed.
        &settings::KEEP_COPIES,
        &settings::SKIP_UNCHANGED,
    ];
    keepers.iter().any(|keeper| keeper.get() == Switch::On)
        && kept_copies::moves_changed_page(free_slots)
}

/// If `wary`, copies that have gone stale lately count against keeping more.
fn slack(area: &Area, wary: bool) -> Slack {
    let stale = wary.then(|| Staleness(&STALENESS).get());
    let (used, limit) = (area.swap.used_slots(), area.swap.usable_slots());
    Slack::of(used.into(), limit.into(), stale.unwrap_or(Share::NONE))
}

fn slack_for(area: &Area, slot: Slot) -> Slack {
    slack(area, !kept_copies::is_watched(slot))
}

/// `slot` counts only for a new copy.
pub(super) fn has_room(area: &Area, purpose: bindings::flashvm_purpose, slot: Slot) -> bool {
    let room = match purpose {
        bindings::flashvm_purpose_FLASHVM_ROOM_AT_ALL => slack(area, false) != Slack::None,
        _ if !area.is_managed() || !are_kept() => false,
        bindings::flashvm_purpose_FLASHVM_ROOM_TO_KEEP => slack(area, true) != Slack::None,
        _ => slack_for(area, slot) == Slack::Ample && !is_starved(),
    };
    trace!(copy_room, area.index(), purpose, room);
    room
}

pub(super) fn fate(area: &Area, slot: Slot, facts: bindings::flashvm_copy) -> Fate {
    if facts.at_fault && is_starved() {
        return Fate::Stock;
    }
    let written = facts.use_ == bindings::flashvm_use_FLASHVM_USE_WRITTEN;
    let copy = PageCopy {
        changed: written || facts.dirty,
        fingerprinted: facts.fingerprinted,
        room: facts.possible && slack_for(area, slot) != Slack::None,
    };
    let fate = copy.fate(are_kept());
    let kept = fate == Fate::Kept;
    let freed = fate == Fate::Freed || fate == Fate::Stock && facts.stock_frees;
    trace!(
        copy,
        area.index(),
        slot.0,
        copy.changed,
        copy.room,
        kept,
        freed
    );

    // After a read alone, it is dirty only if its slot never held it.
    if freed && written {
        area.count(counters::CHANGED_PAGES, 1u32);
    } else if freed && facts.dirty && facts.use_ == bindings::flashvm_use_FLASHVM_USE_UNKNOWN {
        ended(area, slot, 1, true);
    }
    fate
}

/// The copy of so many `pages` has saved their write, or is `stale`.
pub(super) fn ended(area: &Area, slot: Slot, pages: u32, stale: bool) {
    if stale {
        area.count(counters::CHANGED_PAGES, pages);
    }
    Staleness(&STALENESS).record(slot, stale);
}

/// So many `pages` leave memory clean, although stock would have dropped their copy.
pub(super) fn saved(area: &Area, pages: u32) {
    if are_kept() {
        let bytes = u64::from(pages).saturating_mul(PAGE_SIZE as u64);
        area.count(counters::KEPT_AVOIDED_BYTES, bytes);
    }
}
