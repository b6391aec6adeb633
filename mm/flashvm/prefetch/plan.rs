// SPDX-License-Identifier: GPL-2.0

//! What to read for a fault, and who wants it.

use super::policy::Run;
use crate::{
    counters::{self, Counter},
    policy::units::Span,
};
use kernel::bindings;

/// An `enum flashvm_source`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Source(pub(super) u32);

impl Source {
    pub(super) const STRIDE: Self = Self(bindings::flashvm_source_FLASHVM_SOURCE_STRIDE);
    pub(super) const RESUME: Self = Self(bindings::flashvm_source_FLASHVM_SOURCE_RESUME);
    pub(super) const SWAPOFF: Self = Self(bindings::flashvm_source_FLASHVM_SOURCE_SWAPOFF);
    pub(super) const FIRST_STREAM: u32 = bindings::flashvm_source_FLASHVM_SOURCE_STREAM;

    pub(super) fn counter(self) -> Counter {
        match self {
            Self::STRIDE => counters::PREFETCH_STRIDE_PAGES,
            Self::RESUME => counters::PREFETCH_RESUME_PAGES,
            Self::SWAPOFF => counters::PREFETCH_SWAPOFF_PAGES,
            Self(Self::FIRST_STREAM..) => counters::PREFETCH_STREAM_PAGES,
            _ => counters::PREFETCH_WINDOW_PAGES,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Plan {
    /// Slots of the fault's device.
    pub(super) window: Span,
    /// Pages of its mapping, by their index.
    pub(super) run: Run,
    /// Who wants those.
    pub(super) source: Source,
}
