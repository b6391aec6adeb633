// SPDX-License-Identifier: GPL-2.0

//! What `reclaim.h` declares.

use super::policy::preclean::{Place, Reclaim, Step};
use super::policy::throttle::{self, Poll};
use super::sample;
use super::settings;
use crate::{
    area::next_is_managed,
    counters,
    policy::units::{Moment, PageIndex},
    trace::trace,
    wrappers::system,
    wrong::answer,
};
use kernel::{
    bindings,
    ffi::c_int,
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};

/// When compaction last waited for isolated pages.
static COMPACTION_WAITED: Atomic<u64> = Atomic::new(0);

#[export]
pub(crate) extern "C" fn flashvm_rs_compaction_waits() {
    COMPACTION_WAITED.store(system::coarse_time().0, Relaxed);
}

fn precleans() -> bool {
    settings::PRECLEAN_PAGES.get().is_on() && next_is_managed()
}

fn plan_batch(facts: bindings::flashvm_reclaim) -> Option<Step> {
    let setting = precleans().then(|| settings::PRECLEAN_PAGES.get())?;
    let waited = Moment(COMPACTION_WAITED.load(Relaxed));
    let reclaim = Reclaim {
        listed: facts.listed,
        stock_batch: facts.stock_batch,
        priority: facts.priority,
        since_compaction_ms: system::coarse_time().since(waited).0 / 1000,
        exact: facts.exact,
    };
    let step = if facts.mglru {
        let scan = setting.mglru(reclaim)?;
        Step { scan, owed: 0 }
    } else {
        let dice = if facts.last { system::dice() } else { 0 };
        setting.classic(reclaim, facts.owed, facts.last, dice)
    };
    trace!(
        preclean_batch,
        facts.listed,
        facts.priority,
        facts.owed,
        step.scan
    );
    Some(step)
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean(
    reclaim: bindings::flashvm_reclaim,
) -> bindings::flashvm_step {
    let step = plan_batch(reclaim);
    bindings::flashvm_step {
        scan: step.map_or(0, |step| answer(step.scan)),
        owed: step.map_or(0, |step| answer(step.owed)),
        stock: step.is_none(),
    }
}

/// Whether to sort a batch, which is then counted.
#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_sorts(nr_pages: u64) -> bool {
    let sorts = precleans();
    if sorts {
        counters::PRECLEAN_BATCHES.add(1);
        counters::PRECLEAN_PAGES.add(nr_pages);
    }
    sorts
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_compare(
    owner_a: usize,
    index_a: u64,
    owner_b: usize,
    index_b: u64,
) -> c_int {
    let place = |owner, index| Place {
        owner,
        index: PageIndex(index),
    };
    answer(place(owner_a, index_a).cmp(&place(owner_b, index_b)) as c_int)
}

/// Whether a page that has changed gives up its slot for a new one.
#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_moves(free_slots: u64) -> bool {
    let reasons = [
        // Either mechanism may want it.
        (settings::PRECLEAN_PAGES.get()).moves_changed_pages(free_slots),
        crate::wear::copies::moves_changed_page(free_slots),
    ];
    let moves = reasons.contains(&true);
    trace!(preclean_move, free_slots, moves);
    answer(moves)
}

/// `writeback_pages` counts only for a stall without progress.
#[export]
pub(crate) extern "C" fn flashvm_rs_throttle(
    stall: bindings::flashvm_stall,
    polls: u32,
    writeback_pages: u64,
) -> bindings::flashvm_poll {
    if !next_is_managed() {
        return Default::default();
    }
    let setting = settings::THROTTLE_US.get();
    let once = |wait| Poll { wait, last: true };
    let poll = match stall {
        bindings::flashvm_stall_FLASHVM_STALL_WRITEBACK => setting.for_writeback(false).map(once),
        bindings::flashvm_stall_FLASHVM_STALL_LAST_PASS => setting.for_writeback(true).map(once),
        bindings::flashvm_stall_FLASHVM_STALL_ISOLATED => setting.for_isolated(polls),
        _ => throttle::for_writes(writeback_pages).map(once),
    };
    let (usecs, last) = poll.map_or((0, true), |poll| (poll.wait.0, poll.last));
    trace!(throttle, stall, usecs, last);
    bindings::flashvm_poll {
        usecs: answer(usecs),
        last: answer(last),
    }
}

/// # Safety
///
/// `batch` is valid and the caller's alone. Its scan is that of the reclaim under way.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_spares(
    batch: *mut bindings::flashvm_sample,
    cost: bindings::flashvm_cost,
    nr_pages: u32,
) -> bool {
    // SAFETY: The caller vouches for it.
    let batch = unsafe { &mut *batch };
    if !batch.begun {
        // SAFETY: Reclaim holds a reference to its target.
        let pressure = unsafe { system::pressure(&batch.scan) };
        sample::begin(batch, pressure);
    }
    batch.on && sample::spares(batch, cost, nr_pages)
}

/// # Safety
///
/// `batch` is valid, and does not change during the call.
#[export]
pub(crate) unsafe extern "C" fn flashvm_rs_sample_end(batch: *const bindings::flashvm_sample) {
    // SAFETY: The caller vouches for it.
    let batch = unsafe { &*batch };
    if batch.begun && batch.on {
        sample::end(batch);
    }
}
