// SPDX-License-Identifier: GPL-2.0

//! Where clusters begin and end.
//!
//! A cluster is aligned on the disk and not in the swap area, so a partition's start and a swap
//! file's extents shift it. A cluster never crosses an extent: one that would is cut short.

use crate::policy::{
    units::{DiskPage, Order, Slot, Span},
    OutOfRange,
};

const SMALLEST_KIB: u32 = 8;
const LARGEST_KIB: u32 = 4096;

/// The size for a device that reports no erase unit, or a smaller one.
const USUAL_KIB: u32 = 2048;

/// `vm.flashvm_cluster_kb`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ClusterSize {
    #[default]
    Automatic,
    Kib(u32),
}

impl TryFrom<u32> for ClusterSize {
    type Error = OutOfRange;

    fn try_from(kib: u32) -> Result<Self, OutOfRange> {
        match kib {
            0 => Ok(Self::Automatic),
            SMALLEST_KIB..=LARGEST_KIB if kib.is_power_of_two() => Ok(Self::Kib(kib)),
            _ => Err(OutOfRange),
        }
    }
}

impl ClusterSize {
    /// The size in slots, on a device whose reported erase unit is `erase_bytes`.
    pub(crate) fn resolve(self, erase_bytes: u32, page_bytes: u32) -> Order {
        let erase_kib = erase_bytes / 1024;
        let kib = match self {
            Self::Kib(kib) => kib,
            Self::Automatic if erase_kib.is_power_of_two() => {
                erase_kib.clamp(USUAL_KIB, LARGEST_KIB)
            }
            Self::Automatic => USUAL_KIB,
        };
        Order::fitting(kib.checked_div(page_bytes / 1024).unwrap_or(0))
    }
}

/// Slots that lie side by side on the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) slots: Span,
    /// Where the first of them lies.
    pub(crate) start: DiskPage,
}

impl Extent {
    /// The cluster of `size` that holds `slot`, which is one of this extent's.
    pub(super) fn cluster(self, slot: Slot, size: Order) -> Span {
        let offset = Span::new(self.slots.start, slot).len();
        let behind = size.remainder(self.start.0.wrapping_add(offset.into()));
        let ahead = size.slots().saturating_sub(behind);
        Span::new(slot.minus(behind), slot.plus(ahead)).within(self.slots)
    }
}

/// How a swap area lies on its disk.
pub(crate) trait Layout {
    /// The extent that holds `slot`, or `None` past the end of the area.
    fn extent(&self, slot: Slot) -> Option<Extent>;
}
