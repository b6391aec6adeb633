// SPDX-License-Identifier: GPL-2.0

//! How long the streams of one process tend to get.
//!
//! The counts come from faults alone, and not from what was prefetched. So they cost no reads to
//! keep, and they notice when a process whose accesses were random starts to sweep.

use super::Ratio;

/// A probability of one.
pub(crate) const CERTAIN: u32 = 1 << 10;

/// The lengths, in faults, at which streams are counted.
const MILESTONES: [u32; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128];

type Share = Ratio<64>;

const DOUBTED: Share = Share::new(0, 2);

/// For each milestone, the share of the streams that got there and then got to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Odds([Share; MILESTONES.len() - 1]);

impl Odds {
    /// Even odds, but for streams of one or two faults. Those are accidents until shown otherwise.
    const DENSE: Self = {
        let mut shares = [Share::new(1, 2); MILESTONES.len() - 1];
        (shares[0], shares[1]) = (DOUBTED, DOUBTED);
        Self(shares)
    };

    /// A strided stream starts with three faults, and is doubted until its fourth.
    const STRIDED: Self = {
        let mut odds = Self::DENSE;
        odds.0[2] = DOUBTED;
        odds
    };

    /// Counts a stream that seems to have ended with `len` faults.
    fn ended(&mut self, len: u32) {
        if let Some(share) = self.share(len) {
            share.add(0, 1);
        }
    }

    /// Counts a stream that has grown to `len` faults, and says whether that is a milestone.
    ///
    /// `written_off` says that it was counted as [`ended`](Self::ended) since its last milestone.
    pub(crate) fn grew(&mut self, len: u32, written_off: bool) -> bool {
        let is_milestone = MILESTONES.contains(&len);
        if let Some(share) = self.share(len.saturating_sub(1)).filter(|_| is_milestone) {
            share.add(1, (!written_off).into());
        }
        is_milestone
    }

    /// The share that belongs to the last milestone of a stream of `len`.
    fn share(&mut self, len: u32) -> Option<&mut Share> {
        let passed = MILESTONES.partition_point(|&milestone| milestone <= len);
        self.0.get_mut(passed.checked_sub(1)?)
    }

    /// How many more faults a stream of `len` has, with a probability of at least `least`.
    pub(crate) fn expected(&self, len: u32, least: u32) -> u32 {
        let mut chance = CERTAIN;
        let mut end = len;
        let steps = self.0.iter().zip(MILESTONES.into_iter().skip(1));
        for (share, milestone) in steps.filter(|&(_, milestone)| milestone > len) {
            chance = share.of(chance).min(chance);
            if chance < least {
                return end.saturating_sub(len);
            }
            end = milestone;
        }
        // Past the last milestone, a stream is as likely as not to go on for as long again.
        end.saturating_sub(len).max(len)
    }
}

/// The odds of dense streams in each direction, and of all strided ones.
pub(crate) struct OddsByKind {
    up: Odds,
    down: Odds,
    strided: Odds,
}

impl OddsByKind {
    pub(crate) const fn new() -> Self {
        Self {
            up: Odds::DENSE,
            down: Odds::DENSE,
            strided: Odds::STRIDED,
        }
    }

    pub(crate) fn of(&mut self, stride: i32) -> &mut Odds {
        match stride {
            1 => &mut self.up,
            -1 => &mut self.down,
            _ => &mut self.strided,
        }
    }

    /// Counts a stream that seems to have ended. Without a stride, it has gone neither way.
    pub(crate) fn ended(&mut self, stride: i32, len: u32) {
        if stride == 0 {
            self.up.ended(len);
            self.down.ended(len);
        } else {
            self.of(stride).ended(len);
        }
    }
}
