// SPDX-License-Identifier: GPL-2.0

//! Page sampling (paper, section 4.2.1): reclaim passes over some dirty pages for clean ones.
//!
//! A page that is passed over goes round its list once more. That saves a write if the page is
//! changed again or freed meanwhile, and costs a read if a clean page that left instead is needed.

use crate::policy::{pressure::Pressure, units::Share, word::Word, OutOfRange};

/// The paper's chance for uniform sampling.
const UNIFORM: Share = Share::new(1, 100);

/// The chance that adaptive sampling nears as the write rate falls to nothing.
const ADAPTIVE: Share = Share::new(3, 4);

/// At this priority and below, reclaim is struggling and takes any page. On a small machine it gets
/// to the one above as a matter of course.
const STRUGGLING: u32 = 1;

/// The write rate covers about this many pages.
const WINDOW: u64 = 2048;

/// `vm.flashvm_sampling`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sampling {
    #[default]
    Off,
    Uniform,
    Adaptive,
}

impl TryFrom<u32> for Sampling {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        match value {
            0 => Ok(Self::Off),
            1 => Ok(Self::Uniform),
            2 => Ok(Self::Adaptive),
            _ => Err(OutOfRange),
        }
    }
}

/// A moving average of how many of the swap-backed pages that reclaim evicts need a write.
///
/// The paper counts writes in a given time. Counted against pages, the rate means the same on a
/// machine of any speed, and says how likely a clean page is to be found. CPUs update it without a
/// lock, so a sample may be lost.
pub(crate) struct WriteRate<'a, W>(pub(crate) &'a W);

impl<W: Word> WriteRate<'_, W> {
    /// The word holds the clean share, so that a new one promises no clean page.
    pub(crate) fn clean(&self) -> Share {
        Share::from_bits(self.0.get())
    }

    pub(crate) fn record(&self, dirty_pages: u32, clean_pages: u32) {
        let pages = u64::from(dirty_pages).saturating_add(clean_pages.into());
        let sample = Share::new(clean_pages.into(), pages);
        let clean = self.clean().towards(sample, Share::new(pages, WINDOW));
        self.0.set(clean.to_bits().into());
    }
}

impl Sampling {
    /// The chance that a dirty page is passed over. With `zswap` in front, that would save nothing.
    pub(crate) fn chance(
        self,
        pressure: Pressure,
        zswap: bool,
        rate: &WriteRate<'_, impl Word>,
    ) -> Share {
        if pressure.requested || pressure.priority <= STRUGGLING || zswap {
            return Share::NONE;
        }
        match self {
            Self::Off => Share::NONE,
            Self::Uniform => UNIFORM,
            // Skipping parts a page from its neighbours on the device. A program that changes much
            // of what it sweeps loses more by that than it saves, so the chance falls steeply.
            Self::Adaptive => {
                let squared = rate.clean().times(rate.clean());
                ADAPTIVE.times(squared).times(squared)
            }
        }
    }
}
