// SPDX-License-Identifier: GPL-2.0

//! When to discard: what a command costs, how fast slots are allocated, and whether all is quiet.

use super::backlog::Totals;
use crate::policy::units::{Micros, Moment};

/// The time between two looks at a backlog that is not empty.
pub(crate) const TICK: Micros = Micros(100_000);

/// Swap is quiet once this long has passed with fewer than [`TRICKLE`] slots taken or freed.
const QUIET: Micros = Micros(2_000_000);
/// The same while the disk is busy, since swap may only be waiting for it.
const QUIET_IF_BUSY: Micros = Micros(8_000_000);
const TRICKLE: u64 = 64;

/// A disk is idle once it has completed no read or write for this long.
const IDLE: Micros = Micros(1_000_000);

/// A busy disk rests this many times as long as a command holds it up: that is 3% of its time.
const REST: u32 = 32;

/// Even a command that seems to hold nothing up counts with its time divided by this.
const LEAST_STALL: u32 = 8;

/// A discard is skipped if the slots will be overwritten within this many times its cost.
const FORESIGHT: u32 = 64;
const NEAREST: Micros = Micros(250_000);
const FURTHEST: Micros = Micros(5_000_000);

/// A command of its own is worth this much time for each slot.
const SLOT_WORTH: Micros = Micros(2_000);

/// The clock, and the disk's count of completed reads and writes if it keeps one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    pub(crate) now: Moment,
    pub(crate) requests: Option<u64>,
    /// The requests that it has been given, and has not completed.
    pub(crate) in_flight: u32,
}

/// How fast a count grows, averaged over about a second.
#[derive(Debug, Default)]
struct Rate {
    seen: Moment,
    count: u64,
    recent: u32,
}

impl Rate {
    /// That second is two to this power, in microseconds.
    const SHIFT: u32 = 20;

    fn observe(&mut self, now: Moment, count: u64) {
        let elapsed = now.since(self.seen).0 >> (Self::SHIFT - 10);
        if elapsed > 0 {
            let sum = self.recent.saturating_add(growth(self.count, count));
            let weight = elapsed.saturating_add(1024);
            self.recent = sum.saturating_mul(1024).checked_div(weight).unwrap_or(0);
            (self.seen, self.count) = (now, count);
        }
    }

    fn within(&self, time: Micros) -> u32 {
        let count = u64::from(self.recent).saturating_mul(time.0.into()) >> Self::SHIFT;
        count.try_into().unwrap_or(u32::MAX)
    }
}

fn growth(then: u64, now: u64) -> u32 {
    now.wrapping_sub(then).try_into().unwrap_or(u32::MAX)
}

fn average(mean: Micros, sample: Micros) -> Micros {
    Micros(match mean.0 {
        0 => sample.0,
        mean => mean.saturating_sub(mean / 4).saturating_add(sample.0 / 4),
    })
}

#[derive(Debug, Default)]
pub(crate) struct Pacer {
    allocations: Rate,
    requests: Rate,
    /// Since when swap has been calm, and the slots taken and freed until then.
    calm: Option<(Moment, u64)>,
    /// When the disk was last seen to have worked.
    disk: Reading,
    /// How long a command takes. Zero until one has completed.
    cost: Micros,
    /// How much of that the disk's other requests lose.
    stall: Micros,
    rested: Moment,
}

impl Pacer {
    pub(crate) fn observe(&mut self, reading: Reading, totals: Totals) {
        let Reading { now, requests, .. } = reading;
        self.allocations.observe(now, totals.taken);
        self.requests
            .observe(now, requests.unwrap_or(self.requests.count));
        if requests.is_none() || requests != self.disk.requests || reading.in_flight > 0 {
            self.disk = reading;
        }

        let moved = totals.taken.wrapping_add(totals.freed);
        let calm = self
            .calm
            .filter(|(_, then)| moved.wrapping_sub(*then) < TRICKLE);
        self.calm = calm.or(Some((now, moved)));
    }

    /// Notes that there will be no look until a slot is freed. That one waits for quiet afresh.
    pub(crate) fn doze(&mut self) {
        self.calm = None;
    }

    /// Learns from a command. The disk has stalled as far as it fell behind its usual rate.
    pub(crate) fn completed(&mut self, sent: Reading, done: Reading) {
        let took = done.now.since(sent.now);
        let counts = sent.requests.zip(done.requests);
        let served = counts.map_or(0, |(then, now)| growth(then, now));
        // Those that were ahead of the command say nothing of it.
        let served = served.saturating_sub(sent.in_flight);
        let usual = self.requests.within(took);
        let each = took.0.checked_div(usual).unwrap_or(0);
        let stalled = took.0.saturating_sub(each.saturating_mul(served));

        self.cost = average(self.cost, took);
        self.stall = average(self.stall, Micros(stalled));
        let charged = self.stall.0.max(self.cost.0 / LEAST_STALL);
        self.rested = done.now.plus(Micros(charged.saturating_mul(REST)));
    }

    pub(crate) fn cost(&self) -> Micros {
        self.cost
    }

    /// The fewest slots that deserve a command to themselves.
    pub(crate) fn worth_a_command(&self) -> u32 {
        self.cost.0 / SLOT_WORTH.0
    }

    pub(crate) fn is_quiet(&self, now: Moment) -> bool {
        let long = if self.is_idle(now) {
            QUIET
        } else {
            QUIET_IF_BUSY
        };
        self.calm.is_some_and(|(since, _)| now.since(since) >= long)
    }

    fn is_idle(&self, now: Moment) -> bool {
        now.since(self.disk.now) >= IDLE
    }

    /// How long the next command must wait. A disk that nobody uses needs no rest.
    pub(crate) fn rest(&self, now: Moment) -> Micros {
        if self.is_quiet(now) && self.is_idle(now) {
            return Micros(0);
        }
        self.rested.since(now)
    }

    /// How many slots will be allocated so soon that to discard them first is not worth its cost.
    pub(crate) fn expected(&self) -> u32 {
        let horizon = Micros(self.cost.0.saturating_mul(FORESIGHT));
        self.allocations.within(horizon.clamp(NEAREST, FURTHEST))
    }
}
