// SPDX-License-Identifier: GPL-2.0

//! The prefetchers that the adaptive one is compared with.

use crate::policy::units::{Order, PageIndex, Slot};
use crate::policy::word::Words;
use crate::prefetch::policy::gauge::Room;
use crate::prefetch::policy::paper::{window, History};
use crate::prefetch::policy::tracker::Fault;
use crate::prefetch::policy::Found;
use crate::prefetch_model::{Prefetcher, Read};
use crate::support::HostWords;
use std::collections::VecDeque;

/// The paper's, at its best: with every page in the slot next to its neighbour's.
pub struct Paper(HostWords);

impl Default for Paper {
    fn default() -> Self {
        Self(HostWords::zeroed(1021).unwrap())
    }
}

impl Prefetcher for Paper {
    fn fault(&mut self, fault: Fault, _: Room, read: Read) {
        let strides = History(&self.0).fault(fault.thread, PageIndex(fault.page as u64));
        if fault.found == Found::Nothing {
            let offset = fault.page % 512;
            let slots = window(Slot(offset as u32), Order::new(3), |_| true);
            let near =
                (slots.start.0..slots.end.0).map(|slot| fault.page - offset + i64::from(slot));
            for page in near.chain(strides.into_iter().flatten().map(|page| page.0 as i64)) {
                read(page);
            }
        }
    }
}

/// Leap (Al Maruf and Chowdhury, USENIX ATC 2020), with the window of a `vm.page-cluster` of 5.
#[derive(Default)]
pub struct Leap {
    last: i64,
    /// The differences between faults, the latest first.
    steps: VecDeque<i64>,
    trend: i64,
    hits: usize,
    window: usize,
}

impl Leap {
    const LARGEST_WINDOW: usize = 32;

    fn majority(&self) -> Option<i64> {
        [8, 16, 32].into_iter().find_map(|votes| {
            let steps = || self.steps.iter().take(votes).copied();
            steps().find(|&step| steps().filter(|&other| other == step).count() > votes / 2)
        })
    }
}

impl Prefetcher for Leap {
    fn fault(&mut self, fault: Fault, _: Room, read: Read) {
        if fault.found == Found::AtHand {
            return;
        }
        let step = fault.page - std::mem::replace(&mut self.last, fault.page);
        self.steps.push_front(step);
        self.steps.truncate(32);
        if fault.found == Found::Prefetched {
            self.hits += 1;
            return;
        }
        self.trend = self.majority().unwrap_or(self.trend);
        let earned = match std::mem::take(&mut self.hits) {
            0 => usize::from(step == self.trend),
            hits => (hits + 1).next_power_of_two(),
        };
        self.window = earned.min(Self::LARGEST_WINDOW).max(self.window / 2);
        for n in 1..=self.window as i64 {
            read(fault.page + n * self.trend);
        }
    }
}
