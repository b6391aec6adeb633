// SPDX-License-Identifier: GPL-2.0

//! How far ahead to read, from the device's latency, the room in memory and past accuracy.

use super::{odds::CERTAIN, shelter::SLOTS_PER_PAGE, streams::Followed, Found, Ratio};
use crate::policy::units::{Micros, Moment};

/// Reads start this many of the device's latencies before they are needed. Half of that lead is
/// used up before the next batch, and a batch takes longer than the single page that is timed.
const LEAD_LATENCIES: u32 = 16;

/// The depth at which requests are large, however little time calls for.
const BULK: u32 = 128;
/// But no page is read for that reason more than this many faults before its use. Of many slow
/// streams, too few get far before the program turns to something else.
const BULK_HORIZON: u32 = 256;
/// The depth that is left when memory has no room to speak of.
pub(super) const SHALLOW: u32 = 8;
/// The most faults of a process to read ahead for.
const FAR: u32 = 2048;

/// Pages that were read ahead may take this fraction of memory, as a shift.
const MEMORY_SHARE_SHIFT: u32 = 4;

/// The least and the most chance of use that a page must have to be read. A wait costs as much as
/// many pages do, but a page that is read in vain displaces one that may be needed.
const EAGER: u32 = CERTAIN / 16;
const WARY: u32 = CERTAIN / 2;

/// Beyond this share of unused pages, the depth falls six times as fast as the share rises, to an
/// eighth at the least. What is read in vain pushes out dirty pages, and so costs writes too.
const TOLERATED_WASTE: u32 = CERTAIN / 32;
const WASTE_PENALTY: u32 = 6;
const LEAST_TRUST: u32 = CERTAIN / 8;

/// The memory that a process may use, within its cgroups' limits. In pages.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Room {
    /// What is free, or holds only clean file pages that are not in active use.
    pub(crate) spare: u64,
    /// That, and what could be swapped out.
    pub(crate) total: u64,
    /// The slots that are left for that.
    pub(crate) free_slots: u64,
}

impl Room {
    /// The most pages that may lie read and not yet used.
    ///
    /// They stay well below what reclaim would drop to save slots.
    pub(crate) fn affordable(self) -> u32 {
        let by_slots = self.free_slots.saturating_add(self.spare) / (2 * SLOTS_PER_PAGE);
        (self.total >> MEMORY_SHARE_SHIFT)
            .min(by_slots)
            .clamp(SHALLOW.into(), FAR.into()) as u32
    }
}

/// Steps along a stream for each fault of its process. It is one until there are samples.
pub(super) type Speed = Ratio<512>;

/// What has been measured of one process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gauge {
    last_fault: Moment,
    /// The thread that is waiting for a read, and since when.
    waiting: Option<(u32, Moment)>,
    latency: Micros,
    /// Faults for each microsecond.
    rate: Ratio<{ 1 << 16 }>,
    /// Prefetched pages that were used, for each that was read.
    accuracy: Ratio<4096>,
    /// Faults that continued a stream, for each fault.
    orderly: Ratio<256>,
    /// Falls when pages leave memory between the look ahead and their use.
    ceiling: u32,
}

impl Gauge {
    pub(crate) const fn new() -> Self {
        Self {
            last_fault: Moment(0),
            waiting: None,
            latency: Micros(0),
            rate: Ratio::new(0, 0),
            accuracy: Ratio::new(256, 256),
            orderly: Ratio::new(4, 16),
            ceiling: FAR,
        }
    }

    /// Notes a fault, and returns the time since the last one.
    pub(crate) fn fault(&mut self, thread: u32, now: Moment, found: Found) -> Micros {
        if let Some((_, since)) = self.waiting.take_if(|&mut (waiter, _)| waiter == thread) {
            self.waited(now.since(since));
        }
        let pause = now.since(self.last_fault);
        self.last_fault = now;
        let counted = u32::from(found != Found::AtHand);
        self.rate.add(counted, pause.0.min(self.lead()));
        match found {
            Found::Nothing => self.waiting = Some((thread, now)),
            Found::Prefetched => {
                self.accuracy.add(1, 0);
                self.ceiling = self.ceiling.saturating_add(1).min(FAR);
            }
            Found::AtHand => {}
        }
        pause
    }

    /// A thread's next fault bounds its wait from above, so the estimate leans to short samples.
    fn waited(&mut self, sample: Micros) {
        let (latency, sample) = (self.latency.0, sample.0);
        self.latency = Micros(match sample.checked_sub(latency) {
            Some(_) if latency == 0 => sample,
            Some(excess) => latency.saturating_add(excess.min(latency).div_ceil(16)),
            None => latency.midpoint(sample),
        });
    }

    fn lead(&self) -> u32 {
        self.latency.0.saturating_mul(LEAD_LATENCIES)
    }

    pub(crate) fn prefetched(&mut self, pages: u32) {
        self.accuracy.add(0, pages);
    }

    /// Notes where among the streams a fault belongs.
    pub(crate) fn followed(&mut self, followed: Followed) {
        self.orderly.add(followed.continued.into(), 1);
        if followed.overreached {
            self.ceiling = self.ceiling.saturating_sub(self.ceiling / 8).max(SHALLOW);
        }
    }

    /// The share of the prefetched pages that has not been used.
    fn unused(&self) -> u32 {
        CERTAIN.saturating_sub(self.accuracy.of(CERTAIN))
    }

    /// The least chance of use at which a page is read.
    pub(crate) fn worthwhile(&self) -> u32 {
        // The fewer faults continue a stream, the likelier it is that a short one is an accident.
        // Half of them are enough for the lowest bar.
        let for_disorder = (EAGER * (CERTAIN / 2)).checked_div(self.orderly.of(CERTAIN));
        // A quarter of the pages may go unused before this one counts.
        let for_waste = self.unused().saturating_mul(self.unused()) / CERTAIN;
        (for_disorder.unwrap_or(WARY).max(for_waste)).clamp(EAGER, WARY)
    }

    /// The steps to read ahead for something that makes `speed` of them for each fault.
    ///
    /// All that a process follows share its memory, each by its speed. Without `room`, the answer
    /// is an upper bound.
    pub(super) fn depth(&self, speed: Speed, room: Option<Room>) -> u32 {
        let affordable = room.map_or(FAR, Room::affordable).min(self.ceiling);
        let bulk = speed.of(BULK_HORIZON).min(BULK);
        let timely = speed.of(self.rate.of(self.lead())).max(bulk);
        // Steps over resident pages read nothing, but only so many are worth looking at.
        let most = speed.of(affordable).min(affordable.saturating_mul(2));
        let excess = self.unused().saturating_sub(TOLERATED_WASTE);
        let trust = CERTAIN.saturating_sub(excess.saturating_mul(WASTE_PENALTY));
        (timely.min(most).saturating_mul(trust.max(LEAST_TRUST)) / CERTAIN).max(SHALLOW)
    }
}
