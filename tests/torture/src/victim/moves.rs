// SPDX-License-Identifier: GPL-2.0

//! What a victim does to its memory. Any system call may fail, since allocations are made to.

use std::ops::Range;
use std::{process, thread};

use fastrand::Rng;
use nix::sys::signal::{Signal, raise};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork};

use crate::area::{self, Area};
use crate::walk::{some_range, some_walk};

/// Advice that leaves the contents alone.
const ADVICE: [libc::c_int; 10] = [
    libc::MADV_PAGEOUT,
    libc::MADV_PAGEOUT,
    libc::MADV_PAGEOUT,
    libc::MADV_PAGEOUT,
    libc::MADV_COLD,
    libc::MADV_WILLNEED,
    libc::MADV_POPULATE_READ,
    libc::MADV_POPULATE_WRITE,
    libc::MADV_COLLAPSE,
    libc::MADV_MERGEABLE,
];

pub fn make_one(areas: &mut [Area], rng: &mut Rng) {
    let area = &mut areas[rng.usize(..areas.len())];
    let range = some_range(area, rng);
    match rng.u8(..40) {
        0..14 => check(area, rng),
        14..22 => change(area, rng),
        22..30 => match ADVICE[rng.usize(..ADVICE.len())] {
            // Part of an area would stay a VMA of its own, and then could not be moved in one piece.
            libc::MADV_MERGEABLE => area.advise(area.all(), libc::MADV_MERGEABLE),
            advice => area.advise(range, advice),
        },
        30..32 => free(area, range, rng),
        32 => free_lazily(area, range, rng),
        33 => area.lock_and_unlock(range.start..range.end.min(range.start + 256)),
        34 => area.read_only(range, || check(area, rng)),
        35 => _ = area.region.memory.relocate(),
        36..38 => check_in_two_threads(area, rng),
        _ => share_with_a_child(areas, rng),
    }
}

fn check(area: &Area, rng: &mut Rng) {
    some_walk(area, rng)
        .into_iter()
        .for_each(|page| area.check(page));
}

fn change(area: &Area, rng: &mut Rng) {
    let writes_first = rng.bool();
    let changed_one_in = rng.choice([1, 4, 32]).unwrap_or(1);
    for page in some_walk(area, rng) {
        if writes_first {
            area.dirty(page);
        }
        area.check(page);
        if rng.u8(..changed_one_in) == 0 {
            match rng.u8(..32) {
                0..2 => area.region.fill(page, 0),
                2..8 => area.region.fill(page, area.region.value(page) ^ 1),
                8 => area.region.fill_by_system_call(page, rng.u64(..)),
                _ => area.region.fill(page, rng.u64(..)),
            }
        }
    }
}

fn free(area: &Area, range: Range<usize>, rng: &mut Rng) {
    let freed = area.region.memory.free(range.clone()).is_ok();
    for page in range {
        if freed && rng.u8(..8) == 0 {
            area.region.forget(page..page + 1);
        } else {
            area.region.fill(page, rng.u64(..));
        }
    }
}

/// Each page then keeps its contents or loses them, until it is written to.
fn free_lazily(area: &Area, range: Range<usize>, rng: &mut Rng) {
    area.advise(range.clone(), libc::MADV_FREE);
    area.advise(range.start..range.end - range.len() / 2, libc::MADV_PAGEOUT);
    for page in range {
        if area.dirty(page) == 0 && !area.is_shared() {
            area.region.forget(page..page + 1);
        }
        area.check(page);
        area.region.fill(page, rng.u64(..));
    }
}

fn check_in_two_threads(area: &Area, rng: &mut Rng) {
    // With the same numbers, both fault on the same pages at once.
    let mut other = if rng.bool() { rng.clone() } else { rng.fork() };
    thread::scope(|scope| {
        let _may_fail = thread::Builder::new().spawn_scoped(scope, || check(area, &mut other));
        check(area, rng);
    });
}

/// The child works on all areas, and meanwhile the parent on the private ones.
fn share_with_a_child(areas: &[Area], rng: &mut Rng) {
    let mut childs = rng.fork();
    let is_shared = |area: &&Area| area.is_shared();
    // SAFETY: No other thread is running.
    match unsafe { fork() } {
        Ok(ForkResult::Child) => {
            areas.iter().for_each(|area| change(area, &mut childs));
            area::report();
            process::exit(0);
        }
        Ok(ForkResult::Parent { child }) => {
            for area in areas.iter().filter(|area| !is_shared(area)) {
                area.advise(some_range(area, rng), libc::MADV_PAGEOUT);
                change(area, rng);
            }
            match waitpid(child, None) {
                Ok(WaitStatus::Exited(_, 0)) => {}
                // It may have been in the middle of a page.
                Ok(WaitStatus::Signaled(_, Signal::SIGKILL, _)) => {
                    for area in areas.iter().filter(is_shared) {
                        area.all()
                            .for_each(|page| area.region.fill(page, rng.u64(..)));
                    }
                }
                Ok(WaitStatus::Signaled(_, signal, _)) if raise(signal).is_ok() => process::abort(),
                _ => process::exit(1),
            }
        }
        Err(_) => {}
    }
}
