// SPDX-License-Identifier: GPL-2.0

//! Which pages to read before they are needed.
//!
//! [`paper`] is the paper's prefetcher. The adaptive one starts at [`tracker`], which asks
//! [`streams`] and [`resume`] what comes next, and [`gauge`] how far to trust them.

#![forbid(unsafe_code)]

pub(crate) mod gauge;
pub(crate) mod odds;
pub(crate) mod overage;
pub(crate) mod paper;
pub(crate) mod resume;
pub(crate) mod shelter;
pub(crate) mod streams;
pub(crate) mod tracker;

use crate::policy::{units::Order, OutOfRange};

/// `vm.flashvm_prefetch`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Prefetch {
    #[default]
    Stock,
    Paper,
    Adaptive,
}

impl TryFrom<u32> for Prefetch {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        Self::ALL.get(value as usize).copied().ok_or(OutOfRange)
    }
}

impl Prefetch {
    const ALL: &[Self] = &[
        // By their numbers.
        Self::Stock,
        Self::Paper,
        Self::Adaptive,
    ];

    /// The number of the best.
    pub(crate) const BEST: u32 = Self::ALL.len() as u32 - 1;

    /// The prefetcher in effect. With a `vm.page-cluster` of 0 that is stock's, which then is off.
    pub(crate) fn given(self, page_cluster: Order) -> Self {
        if page_cluster == Order::SINGLE {
            return Self::Stock;
        }
        self
    }
}

/// Pages at equal distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    /// It may be negative, or outside the mapping in some other way.
    pub(crate) first: i64,
    pub(crate) stride: i32,
    pub(crate) count: u32,
}

/// What a fault found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Found {
    /// Its page has to be read from the device.
    Nothing,
    /// A prefetched page, whose read may still be under way.
    Prefetched,
    /// A page that costs no read: it is zero or in zswap, or has not left memory yet. A fault that
    /// has waited finds this too, when it is tried again.
    AtHand,
}

/// A ratio that forgets: old samples count half each time that the denominator reaches `SPAN`.
#[derive(Clone, Copy, Debug)]
struct Ratio<const SPAN: u32> {
    above: u32,
    below: u32,
}

impl<const SPAN: u32> Ratio<SPAN> {
    const fn new(above: u32, below: u32) -> Self {
        Self { above, below }
    }

    fn add(&mut self, above: u32, below: u32) {
        self.above = self.above.saturating_add(above);
        self.below = self.below.saturating_add(below);
        if self.below >= SPAN {
            *self = Self::new(self.above / 2, self.below / 2);
        }
    }

    /// `amount` times the ratio, or `amount` while there are no samples.
    fn of(self, amount: u32) -> u32 {
        let product = u64::from(amount).saturating_mul(self.above.into());
        let scaled = product.checked_div(self.below.into());
        scaled.map_or(amount, |scaled| scaled.try_into().unwrap_or(u32::MAX))
    }
}
