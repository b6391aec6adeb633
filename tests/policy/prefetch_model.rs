// SPDX-License-Identifier: GPL-2.0

//! Plays faults to a prefetcher, on a device that takes a millisecond.
//!
//! It is for comparing designs. It knows nothing of slots, requests or reclaim, and a page that is
//! prefetched displaces no other, so only a guest can say what a design is worth.

use crate::policy::units::Moment;
use crate::prefetch::policy::gauge::Room;
use crate::prefetch::policy::resume::Holdings;
use crate::prefetch::policy::tracker::{Fault, Tracker};
use crate::prefetch::policy::Found;
use std::collections::{HashMap, HashSet};

const FAULT_US: u64 = 50;
const PAGE_US: u64 = 30;

/// A fault of a program that had no readahead.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub process: u32,
    pub thread: u32,
    pub page: i64,
    /// The page was in swap.
    pub major: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// The faults for which a page stays in memory after its own, and twice those for which one
    /// stays that was prefetched.
    pub memory: usize,
    /// The pages that are in swap from the start.
    pub swapped: i64,
    pub spare: u64,
    pub latency_us: u64,
}

/// Reads a page if it is in swap, and says whether it was.
pub type Read<'a> = &'a mut dyn FnMut(i64) -> bool;

pub trait Prefetcher: Default {
    fn fault(&mut self, fault: Fault, room: Room, read: Read);
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// The major faults that there would be without prefetching.
    pub needed: u64,
    pub read: u64,
    /// The time spent waiting, in the device's latencies.
    pub waits: u64,
    /// The most pages that one fault has prefetched.
    pub largest_batch: u64,
}

pub struct Adaptive {
    pub tracker: Tracker,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            tracker: Tracker::new(),
        }
    }
}

impl Prefetcher for Adaptive {
    fn fault(&mut self, fault: Fault, room: Room, read: Read) {
        if let Some((source, run)) = self.tracker.fault(fault, || room) {
            let pages = (0..i64::from(run.count))
                .map(|n| run.first.wrapping_add(n * i64::from(run.stride)));
            let count = pages.filter(|&page| read(page)).count();
            self.tracker.prefetched(source, count as u32);
        }
    }
}

/// For each access, when its page next goes to swap. A trace shows only that this came before the
/// page's next major fault.
fn evictions(accesses: &[Access], memory: usize) -> Vec<usize> {
    let mut next = HashMap::new();
    let mut evictions = vec![0; accesses.len()];
    for (now, access) in accesses.iter().enumerate().rev() {
        evictions[now] = match next.insert((access.process, access.page), (now, access.major)) {
            Some((then, true)) => (now + memory).min(now + (then - now) * 3 / 4),
            Some((_, false)) => usize::MAX,
            None => now + memory,
        };
    }
    evictions
}

impl Machine {
    /// `pages` are in swap, and there is memory for `memory` of them.
    pub fn with(pages: i64, memory: usize) -> Self {
        Self {
            memory,
            swapped: pages,
            spare: 0,
            latency_us: 1000,
        }
    }

    /// Returns the tally of the accesses from number `from` on, and each process's prefetcher.
    pub fn play<P: Prefetcher>(self, accesses: &[Access], from: usize) -> (Tally, Vec<P>) {
        let evictions = evictions(accesses, self.memory);
        let mut prefetchers: HashMap<u32, P> = HashMap::new();
        let mut evicted_at: HashMap<i64, usize> = (0..self.swapped).map(|page| (page, 0)).collect();
        // A page that is major at first sight came by `fork` or `mremap`.
        for access in accesses.iter().rev() {
            evicted_at.insert(access.page, if access.major { 0 } else { usize::MAX });
        }
        // When a page was prefetched, by the number of the access, and when it arrives.
        let mut prefetched: HashMap<i64, (usize, u64)> = HashMap::new();
        let pages: HashSet<i64> = accesses.iter().map(|access| access.page).collect();
        let pages = pages.len().max(self.swapped as usize) as u64;
        let room = Room {
            spare: self.spare,
            total: self.memory as u64,
            free_slots: u64::MAX,
        };
        let (mut tally, mut clock, mut waited) = (Tally::default(), 0, 0);

        for (now, access) in accesses.iter().enumerate() {
            if now == from {
                (tally, waited) = (Tally::default(), 0);
            }
            clock += FAULT_US;
            evicted_at.insert(access.page, evictions[now]);
            let is_cached = |&(since, _): &(usize, u64)| now - since < self.memory / 2;
            let cached = prefetched.remove(&access.page).filter(is_cached);
            if !access.major {
                continue;
            }
            let resident = if self.spare > 0 { 0 } else { pages / 2 };
            let mut fault = Fault {
                page: access.page,
                thread: access.thread,
                time: Moment(clock),
                found: cached.map_or(Found::Nothing, |_| Found::Prefetched),
                anonymous: true,
                holdings: Holdings {
                    swapped: pages - resident,
                    resident,
                },
            };
            let arrival = cached.map_or(clock + self.latency_us, |(_, arrival)| arrival);
            let mut batch = 0;
            let mut read = |page: i64| {
                let swapped = evicted_at.get(&page).is_some_and(|&at| at < now);
                let absent = swapped && !prefetched.get(&page).is_some_and(is_cached);
                if absent {
                    batch += 1;
                    prefetched.insert(page, (now, clock + self.latency_us + batch * PAGE_US));
                }
                absent
            };
            let prefetcher = prefetchers.entry(access.process).or_default();
            prefetcher.fault(fault, room, &mut read);

            tally.needed += 1;
            tally.read += batch + u64::from(cached.is_none());
            tally.largest_batch = tally.largest_batch.max(batch);
            clock += batch * PAGE_US;
            if arrival > clock {
                waited += arrival - clock;
                clock = arrival;
                (fault.time, fault.found) = (Moment(clock), Found::AtHand);
                prefetcher.fault(fault, room, &mut |_| false);
            }
        }
        tally.waits = waited / self.latency_us;
        (tally, prefetchers.into_values().collect())
    }
}
