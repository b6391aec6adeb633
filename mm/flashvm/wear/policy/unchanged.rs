// SPDX-License-Identifier: GPL-2.0

//! Unchanged pages: whose pages are worth a fingerprint.
//!
//! A page that is dirtied and then restored equals its copy, and needs no write. To know that, it
//! must be hashed as it is read back, long before it is known whether that will be of use. Only
//! that gamble is decided here. Whether a page equals its copy is never a guess.

use crate::policy::{units::Share, word::Word};

/// Fingerprints pay while this many of them save a write.
const BREAK_EVEN: Share = Share::new(1, 8);

/// Otherwise this many pages still get one, so that a change of habit is noticed.
const PROBES: Share = Share::new(1, 32);

/// The weight of one outcome. A collector's phases are far longer than a few pages.
const WEIGHT: Share = Share::new(1, 512);

/// A probe's outcome counts for more, since it stands for the pages that got no fingerprint.
const PROBE_WEIGHT: Share = Share::new(1, 64);

/// The pages that one mapping, or shmem file, reads back in one way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owner {
    /// A hash.
    pub(crate) id: u32,
    /// Without a fingerprint the pages are sure to be written again, so they start with the benefit
    /// of the doubt. Others may well stay clean, and have to earn theirs.
    pub(crate) dirtied: bool,
}

/// For each owner, a moving average of the fingerprints that saved a write.
///
/// A word has an owner's id in its upper half. It is updated without a lock, and an owner that
/// finds another's id there starts afresh.
pub(crate) struct Payoff<'a, W>(pub(crate) &'a [W]);

impl<W: Word> Payoff<'_, W> {
    fn word(&self, owner: Owner) -> Option<&W> {
        self.0.get((owner.id as usize).checked_rem(self.0.len())?)
    }

    fn of(&self, owner: Owner) -> Share {
        match self.word(owner).map(W::get) {
            Some(word) if word >> u32::BITS == owner.id.into() => {
                Share::from_bits((word as u32).into())
            }
            _ if owner.dirtied => Share::ALL,
            _ => Share::NONE,
        }
    }

    /// Whether the page that `owner` has just read back gets a fingerprint.
    pub(crate) fn wants(&self, owner: Owner, dice: u32) -> bool {
        self.of(owner) >= BREAK_EVEN || PROBES.happens(dice)
    }

    /// One of `owner`'s fingerprints has come to its end.
    pub(crate) fn record(&self, owner: Owner, saved_a_write: bool) {
        let payoff = self.of(owner);
        let weight = if payoff >= BREAK_EVEN {
            WEIGHT
        } else {
            PROBE_WEIGHT
        };
        let payoff = payoff.towards(Share::new(saved_a_write.into(), 1), weight);
        if let Some(word) = self.word(owner) {
            word.set(u64::from(owner.id) << u32::BITS | u64::from(payoff.to_bits()));
        }
    }
}
