// SPDX-License-Identifier: GPL-2.0

//! Which tasks have next to no memory left. Their faults are left to stock.

use crate::{
    policy::{starvation::Starvation, units::hash},
    trace::trace,
    wrappers::system,
    wrong::answer,
};
use kernel::{sync::atomic::Atomic, task::Task};

/// By a hash of the task.
static WORDS: [Atomic<u64>; 256] = [const { Atomic::new(0) }; 256];

fn of_current_task() -> Option<Starvation<'static, Atomic<u64>>> {
    let index = hash(Task::current_raw().addr() as u64) >> (u32::BITS - u8::BITS);
    WORDS.get(index as usize).map(Starvation)
}

fn now_ms() -> u32 {
    (system::coarse_time().0 / 1000) as u32
}

/// Notes what the current task's direct reclaim has freed. Returns whether it is starved now.
pub(crate) fn reclaim_ended(freed_pages: u64) -> bool {
    if let Some(starvation) = of_current_task() {
        starvation.record(freed_pages, now_ms());
    }
    let starved = is_starved();
    trace!(reclaim_end, freed_pages, starved);
    starved
}

pub(crate) fn is_starved() -> bool {
    answer(of_current_task().is_some_and(|starvation| starvation.is_starved(now_ms())))
}
