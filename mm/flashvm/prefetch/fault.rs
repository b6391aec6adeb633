// SPDX-License-Identifier: GPL-2.0

//! Hands a fault to the prefetcher that is in effect, and counts what comes of it.

use super::adaptive;
use super::{
    plan::{Plan, Source},
    policy::{
        overage,
        paper::{self, History},
        Found, Prefetch, Run,
    },
    raw::{overage_ppm, Facts},
    settings::PREFETCH,
};
use crate::{
    area::Area,
    counters,
    policy::units::{hash, Order, PageIndex, Slot},
    starvation::is_starved,
    trace::trace,
};
use kernel::{bindings, sync::atomic::Atomic};

/// Far more words than there are threads faulting at any one moment.
static RECENT_FAULTS: [Atomic<u64>; 1021] = [const { Atomic::new(0) }; 1021];

fn prefetcher(page_cluster: u32) -> Prefetch {
    PREFETCH.get().given(Order::new(page_cluster))
}

/// `None` leaves the fault to stock's readahead. This may sleep if the facts allow allocation.
pub(super) fn plan(area: &Area, facts: &Facts) -> Option<Plan> {
    let prefetcher = prefetcher(facts.page_cluster);
    // A fault that is left to stock below may still find what was prefetched before.
    if prefetcher != Prefetch::Stock && facts.found() == Found::Prefetched {
        area.count(counters::PREFETCH_HITS, 1u32);
        if facts.late {
            area.count(counters::PREFETCH_LATE_PAGES, 1u32);
        }
    }

    let plan = match prefetcher {
        Prefetch::Adaptive if facts.swapoff => adaptive::plan_for_swapoff(facts)?,
        Prefetch::Stock => return None,
        _ if facts.swapoff || is_starved() || overage::is_throttled(overage_ppm()) => return None,
        Prefetch::Paper => by_paper(area, facts),
        Prefetch::Adaptive => adaptive::plan(facts)?,
    };
    let Run {
        first,
        stride,
        count,
    } = plan.run;
    let source = plan.source.0;
    trace!(
        prefetch,
        area.index(),
        facts.index,
        facts.found,
        source,
        first,
        stride,
        count
    );
    Some(plan)
}

fn by_paper(area: &Area, facts: &Facts) -> Plan {
    // Each thread has a history of its own in each VMA or shmem file.
    let stream = hash(facts.owner as u64) ^ hash(facts.thread.into());
    let pages = History(&RECENT_FAULTS).fault(stream, PageIndex(facts.index));
    // A fault that needs no read has no wait to share with other pages.
    if facts.found() != Found::Nothing {
        return Plan::default();
    }

    let size = Order::new(facts.page_cluster);
    let window = paper::window(Slot(facts.slot), size, |slot| area.swap.holds_data(slot));
    trace!(
        prefetch_window,
        area.index(),
        facts.slot,
        window.start.0,
        window.end.0
    );
    Plan {
        window,
        run: paper::as_run(pages),
        source: Source::STRIDE,
    }
}

/// The read of `slot` is about to start, and nobody needs its page yet.
pub(super) fn prefetching(area: &Area, slot: Slot, source: Source) {
    if let Some(hint) = (area.hints).of(bindings::flashvm_hint_FLASHVM_HINT_UNMAPPED) {
        hint.set(slot);
    }
    area.count(source.counter(), 1u32);
    if source != Source::SWAPOFF {
        area.count(counters::PREFETCH_ISSUED_PAGES, 1u32);
    }
}

/// A page that was read ahead is leaving memory unused.
pub(super) fn wasted(area: &Area, page_cluster: u32) {
    if area.is_managed() && prefetcher(page_cluster) != Prefetch::Stock {
        area.count(counters::PREFETCH_WASTED_PAGES, 1u32);
    }
}
