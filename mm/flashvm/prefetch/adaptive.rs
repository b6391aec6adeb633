// SPDX-License-Identifier: GPL-2.0

//! The adaptive prefetcher: from a fault to its process's tracker, and back to a plan.

use super::{
    plan::{Plan, Source},
    policy::{
        resume::Holdings,
        streams::StreamId,
        tracker::{self, Fault},
        Found, Run,
    },
    process::Process,
    raw::Facts,
};
use crate::{
    area,
    policy::units::{hash, Moment},
};
use kernel::bindings;

/// A shmem file's pages are numbered from a multiple of two to this power, above anonymous ones.
const FILE_SHIFT: u32 = 47;

impl From<bindings::flashvm_holdings> for Holdings {
    fn from(bindings::flashvm_holdings { swapped, resident }: bindings::flashvm_holdings) -> Self {
        Self { swapped, resident }
    }
}

/// `None` leaves the fault to stock. This may sleep if the facts allow allocation.
pub(super) fn plan(facts: &Facts) -> Option<Plan> {
    Some(by_tracker(Process::of(facts)?, facts).unwrap_or_default())
}

fn by_tracker(process: &Process, facts: &Facts) -> Option<Plan> {
    let found = facts.found();
    let may_make = facts.may_allocate && found == Found::Nothing;
    let tracker = (process.tracker()).or_else(|| may_make.then(|| process.make_tracker())?)?;

    // A tracker has one range of page numbers for all that its process uses.
    let file = i64::from(hash(facts.owner as u64) >> 17).saturating_add(1);
    let base = if facts.anonymous {
        0
    } else {
        file << FILE_SHIFT
    };
    let fault = Fault {
        page: base.wrapping_add_unsigned(facts.index),
        thread: facts.thread,
        time: Moment(facts.time_ns / 1000),
        found,
        anonymous: facts.anonymous,
        holdings: facts.holdings.into(),
    };
    let (source, mut run) = tracker.lock().fault(fault, || process.room())?;
    run.first = run.first.wrapping_sub(base);
    Some(Plan {
        run,
        source: match source {
            tracker::Source::Resume => Source::RESUME,
            tracker::Source::Stream(id) => Source(id.0.saturating_add(Source::FIRST_STREAM)),
        },
        ..Plan::default()
    })
}

/// `swapoff` is going to need the pages after this one too.
pub(super) fn plan_for_swapoff(facts: &Facts) -> Option<Plan> {
    let process = Process::of(facts)?;
    (facts.found() == Found::Nothing).then(|| Plan {
        run: Run {
            first: facts.index.saturating_add(1) as i64,
            stride: 1,
            count: process.room().affordable().saturating_sub(1),
        },
        source: Source::SWAPOFF,
        ..Plan::default()
    })
}

/// So many of the pages that `source` wanted had to be read.
pub(super) fn plan_done(process: &Process, source: Source, pages: u32) {
    let source = match source.0.checked_sub(Source::FIRST_STREAM) {
        Some(id) => tracker::Source::Stream(StreamId(id)),
        None if source == Source::RESUME => tracker::Source::Resume,
        None => return,
    };
    if let Some(tracker) = process.tracker() {
        tracker.lock().prefetched(source, pages);
    }
}

/// The current task has paged out its own memory. This may sleep.
pub(super) fn paged_out(process: &Process, holdings: Holdings) {
    let make = || area::any_is_managed().then(|| process.make_tracker())?;
    if let Some(tracker) = process.tracker().or_else(make) {
        tracker.lock().paged_out(holdings);
    }
}
