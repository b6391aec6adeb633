// SPDX-License-Identifier: GPL-2.0

//! Entry points for `reclaim.c`.

use super::wrong::answer;
use crate::{
    policy::{
        kept_copies,
        management::Switch,
        preclean::{Place, Reclaim, Step},
        units::PageIndex,
    },
    settings::{KEEP_COPIES, PRECLEAN, SKIP_UNCHANGED, THROTTLE},
};
use kernel::{bindings, ffi::c_int, prelude::*};

impl From<bindings::flashvm_reclaim> for Reclaim {
    fn from(reclaim: bindings::flashvm_reclaim) -> Self {
        Self {
            listed: reclaim.listed,
            stock_batch: reclaim.stock_batch,
            priority: reclaim.priority,
            since_compaction_ms: reclaim.since_compaction_ms,
            exact: reclaim.exact,
        }
    }
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_on() -> bool {
    PRECLEAN.get().is_on()
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_moves(free_slots: u64) -> bool {
    let keeps = [&KEEP_COPIES, &SKIP_UNCHANGED].map(|setting| setting.get() == Switch::On);
    answer(
        PRECLEAN.get().moves_changed_pages(free_slots)
            || keeps.contains(&true) && kept_copies::moves_changed_page(free_slots),
    )
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_classic(
    reclaim: bindings::flashvm_reclaim,
    owed: u32,
    last: bool,
    dice: u32,
) -> bindings::flashvm_step {
    let Step { scan, owed } = PRECLEAN.get().classic(reclaim.into(), owed, last, dice);
    answer(bindings::flashvm_step { scan, owed })
}

#[export]
pub(crate) extern "C" fn flashvm_rs_preclean_mglru(reclaim: bindings::flashvm_reclaim) -> u32 {
    answer(PRECLEAN.get().mglru(reclaim.into()).unwrap_or(0))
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

#[export]
pub(crate) extern "C" fn flashvm_rs_throttle_writeback(file_pages: bool, failing: bool) -> u32 {
    let wait = THROTTLE.get().for_writeback(file_pages, failing);
    answer(wait.map_or(0, |wait| wait.0))
}

#[export]
pub(crate) extern "C" fn flashvm_rs_throttle_isolated(polls: u32) -> bindings::flashvm_poll {
    let poll = THROTTLE.get().for_isolated(polls);
    answer(
        poll.map_or_else(Default::default, |poll| bindings::flashvm_poll {
            usecs: poll.wait.0,
            last: poll.last,
        }),
    )
}

#[export]
pub(crate) extern "C" fn flashvm_rs_throttle_awaits_writes(writeback_pages: u64) -> bool {
    crate::policy::throttle::awaits_writes(writeback_pages)
}
