// SPDX-License-Identifier: GPL-2.0

//! The wear budget: how many bytes a day swap may write to one device.
//!
//! The balance grows steadily, up to a week's worth. As it runs out, reclaim turns to pages that
//! need no write, where there are any. No write is ever refused, and one that the balance does not
//! cover leaves no debt, which could make a machine thrash for days. It is counted instead.

use crate::policy::{pressure::Pressure, units::Share, word::Word, OutOfRange};

const DAY_NS: u64 = 24 * 60 * 60 * 1_000_000_000;

/// How much quiet time can be saved up.
const SAVINGS_NS: u64 = 7 * DAY_NS;

/// Reclaim holds back once less than this time's worth is left, and wholly when nothing is.
const LOW_NS: u64 = DAY_NS / 8;

/// The balance is counted in blocks of this size, which divides every page size.
const BLOCK_BYTES: u64 = 4096;

/// At this priority and below, file pages are not enough. Clean anonymous ones are looked for.
const SHORT_OF_FILE_PAGES: u32 = 3;

/// With more than this, that search would take pressure off the file pages.
const EVEN_SWAPPINESS: u32 = 100;

/// Fewer file pages than this are no stand-in for dirty ones.
const FEW_FILE_PAGES: u64 = 1024;

/// Nor are pages with copies, if they are a smaller share of those that reclaim comes across. So a
/// search for them scans four times as much at most.
const FEW_COPIES: Share = Share::new(1, 4);

/// Nanoseconds since boot, with the time spent asleep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Uptime(pub(crate) u64);

impl Uptime {
    /// The same moment on a clock that started early enough for any balance.
    fn shifted(self) -> u64 {
        self.0.saturating_add(SAVINGS_NS)
    }
}

/// One device's budget. It needs no lock, and no timer.
pub(crate) struct Budget<W> {
    /// Zero is no budget.
    bytes_per_day: W,
    /// The balance is what has been earned since this time.
    empty_at: W,
}

impl<W: Word> Budget<W> {
    pub(crate) fn new() -> Self {
        Self {
            bytes_per_day: W::new(0),
            empty_at: W::new(0),
        }
    }

    pub(crate) fn bytes_per_day(&self) -> u64 {
        self.bytes_per_day.get()
    }

    /// Starts afresh, with a balance of one day.
    pub(crate) fn set(&self, bytes_per_day: u64, now: Uptime) {
        self.empty_at.set(now.shifted().saturating_sub(DAY_NS));
        self.bytes_per_day.set(bytes_per_day);
    }

    /// The time in which a block is earned, if there is a budget.
    fn block_ns(&self) -> Option<u64> {
        let ns = (DAY_NS * BLOCK_BYTES).checked_div(self.bytes_per_day())?;
        Some(ns.max(1))
    }

    fn saved_ns(empty_at: u64, now: Uptime) -> u64 {
        now.shifted().saturating_sub(empty_at).min(SAVINGS_NS)
    }

    /// The balance, which is zero without a budget.
    pub(crate) fn left(&self, now: Uptime) -> u64 {
        let saved_ns = Self::saved_ns(self.empty_at.get(), now);
        let blocks = self.block_ns().and_then(|ns| saved_ns.checked_div(ns));
        blocks.unwrap_or(0).saturating_mul(BLOCK_BYTES)
    }

    /// Sets the balance, to one that the budget could have reached.
    pub(crate) fn set_left(&self, bytes: u64, now: Uptime) -> Result<(), OutOfRange> {
        let block_ns = self.block_ns().ok_or(OutOfRange)?;
        let saved_ns = (bytes / BLOCK_BYTES).saturating_mul(block_ns);
        if saved_ns > SAVINGS_NS {
            return Err(OutOfRange);
        }
        self.empty_at.set(now.shifted().saturating_sub(saved_ns));
        Ok(())
    }

    /// Pays for a write, and returns the bytes of it that the balance did not cover.
    pub(crate) fn spend(&self, bytes: u64, now: Uptime) -> u64 {
        let Some(block_ns) = self.block_ns() else {
            return 0;
        };
        let blocks = bytes.div_ceil(BLOCK_BYTES);
        let covered = |saved_ns: u64| blocks.min(saved_ns.checked_div(block_ns).unwrap_or(0));
        let before = self.empty_at.update(|empty_at| {
            let cost = covered(Self::saved_ns(empty_at, now)).saturating_mul(block_ns);
            let oldest = now.shifted().saturating_sub(SAVINGS_NS);
            empty_at.max(oldest).saturating_add(cost)
        });
        let overrun = blocks.saturating_sub(covered(Self::saved_ns(before, now)));
        overrun.saturating_mul(BLOCK_BYTES)
    }

    pub(crate) fn restraint(&self, now: Uptime) -> Restraint {
        if self.bytes_per_day() == 0 {
            return Restraint(Share::NONE);
        }
        let saved_ns = Self::saved_ns(self.empty_at.get(), now);
        // Less than a block is worth nothing, or reclaim would write it again and again.
        let usable = if self.left(now) == 0 { 0 } else { saved_ns };
        Restraint(Share::new(usable, LOW_NS).rest())
    }
}

/// How far a budget has run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Restraint(pub(crate) Share);

impl Restraint {
    /// What is left of it for a reclaim that must not be held back.
    fn under(self, pressure: Pressure) -> Share {
        let last_resort = pressure.priority == 0 && !pressure.may_fail;
        if pressure.requested || last_resort {
            return Share::NONE;
        }
        self.0
    }

    /// The chance that a dirty page is passed over, if a share of those in use is `copied`.
    pub(crate) fn chance(self, pressure: Pressure, copied: Share) -> Share {
        if pressure.file_pages < FEW_FILE_PAGES && copied < FEW_COPIES {
            return Share::NONE;
        }
        self.under(pressure)
    }

    /// The swappiness to use in place of `usual`. It never becomes 0, which forbids swapping.
    pub(crate) fn swappiness(self, pressure: Pressure, usual: u32) -> u32 {
        if pressure.file_pages < FEW_FILE_PAGES || self.under(pressure) == Share::NONE {
            return usual;
        }
        if pressure.priority <= SHORT_OF_FILE_PAGES {
            return usual.min(EVEN_SWAPPINESS);
        }
        self.0.rest().of(usual).max(1).min(usual)
    }
}
