// SPDX-License-Identifier: GPL-2.0

//! The congestion throttle (paper, section 4.1.2).
//!
//! Reclaim waits when it runs ahead of the swap device, for times that suit a disk. Flash is done
//! long before, so FlashVM looks again sooner. It never gives up sooner, since reclaim that runs
//! out of attempts ends in an OOM kill.

use crate::policy::{units::Micros, OutOfRange};

/// The longest of stock's waits.
const LONGEST: Micros = Micros(100_000);

/// How long stock waits for other reclaimers before it gives up on a list.
const ISOLATED_PATIENCE: Micros = Micros(20_000);

/// A wait for writeback ends early once more pages than this have been written.
const WAKING_PAGES: u64 = 32;

/// `vm.flashvm_throttle_us`: the wait, or none for stock's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Throttle(Option<Micros>);

impl TryFrom<u32> for Throttle {
    type Error = OutOfRange;

    fn try_from(micros: u32) -> Result<Self, OutOfRange> {
        match micros {
            0 => Ok(Self(None)),
            _ if micros <= LONGEST.0 => Ok(Self(Some(Micros(micros)))),
            _ => Err(OutOfRange),
        }
    }
}

/// One of the waits for other reclaimers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Poll {
    pub(crate) wait: Micros,
    /// The waits now add up to stock's, so reclaim may give up after this one.
    pub(crate) last: bool,
}

impl Throttle {
    /// The wait for kswapd when it meets swap-backed pages under writeback, or `None` for stock's.
    ///
    /// `failing` says that this is kswapd's last pass and that it has freed nothing: a few such
    /// failures stop it.
    pub(crate) fn for_writeback(self, failing: bool) -> Option<Micros> {
        self.0.filter(|_| !failing)
    }

    /// The wait while others have too many swap-backed pages isolated, after `polls` such waits.
    pub(crate) fn for_isolated(self, polls: u32) -> Option<Poll> {
        self.0.map(|wait| Poll {
            wait,
            last: wait.0.saturating_mul(polls.saturating_add(1)) >= ISOLATED_PATIENCE.0,
        })
    }
}

/// How long direct reclaim that has freed nothing waits for the pages under writeback, at most.
///
/// Stock waits a jiffy at most, sixteen times, and then calls the OOM killer. One large write or
/// one discard can keep a device from completing anything for longer than that.
pub(crate) fn for_writes(writeback_pages: u64) -> Option<Micros> {
    (writeback_pages > WAKING_PAGES).then_some(LONGEST)
}
