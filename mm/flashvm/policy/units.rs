// SPDX-License-Identifier: GPL-2.0

//! The units that policies count in, kept apart so that they cannot be mixed up.

/// The place of one page in a swap area.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(pub(crate) u32);

impl Slot {
    /// The slot `n` further on, or the last possible one.
    pub(crate) fn plus(self, n: u32) -> Self {
        Self(self.0.saturating_add(n))
    }

    /// The slot `n` further back, or the first one.
    pub(crate) fn minus(self, n: u32) -> Self {
        Self(self.0.saturating_sub(n))
    }
}

/// The slots from `start` up to, and without, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) start: Slot,
    pub(crate) end: Slot,
}

impl Span {
    pub(crate) fn new(start: Slot, end: Slot) -> Self {
        Self { start, end }
    }

    /// The `len` slots that begin at `start`.
    pub(crate) fn at(start: Slot, len: u32) -> Self {
        Self::new(start, start.plus(len))
    }

    pub(crate) fn len(self) -> u32 {
        self.end.0.saturating_sub(self.start.0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.end <= self.start
    }

    /// The slots that are also in `other`.
    pub(crate) fn within(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    /// The slots from `start` on.
    pub(crate) fn starting(self, start: Slot) -> Self {
        Self::new(self.start.max(start), self.end)
    }
}

/// What has happened to some slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// They were allocated, or their cluster was given to stock's discard.
    Taken,
    Freed,
    /// The discard engine has closed their cluster to every allocator.
    Held,
    /// It has let go of that cluster.
    Released,
}

/// A size of two to the power of this many pages, slots or sectors.
///
/// # Invariants
///
/// The exponent is below 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Order(u32);

impl Order {
    /// One page.
    pub(crate) const SINGLE: Self = Self(0);

    /// The order with this exponent, or the largest one.
    pub(crate) const fn new(exponent: u32) -> Self {
        Self(if exponent < 31 { exponent } else { 31 })
    }

    /// The largest order that fits into `slots`, and at least a single page.
    pub(crate) fn fitting(slots: u32) -> Self {
        Self(slots.checked_ilog2().unwrap_or(0))
    }

    pub(crate) fn exponent(self) -> u32 {
        self.0
    }

    pub(crate) fn slots(self) -> u32 {
        1 << self.0
    }

    pub(crate) fn doubled(self) -> Self {
        Self::new(self.0.saturating_add(1))
    }

    /// How far `position` lies past a multiple of this size.
    pub(crate) fn remainder(self, position: u64) -> u32 {
        position as u32 & self.slots().wrapping_sub(1)
    }

    /// The naturally aligned block of this size that holds `slot`.
    pub(crate) fn block(self, slot: Slot) -> Span {
        Span::at(slot.minus(self.remainder(slot.0.into())), self.slots())
    }

    /// The number of that block.
    pub(crate) fn index(self, slot: Slot) -> usize {
        slot.0 as usize >> self.0
    }

    /// The block with that number.
    pub(crate) fn nth(self, index: usize) -> Span {
        self.block(Slot((index as u32) << self.0))
    }
}

/// A page-sized block of the whole disk, counted from its start and not the partition's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DiskPage(pub(crate) u64);

/// A page of an address space, or of a shmem file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PageIndex(pub(crate) u64);

/// Sectors of 512 bytes, counted from the start of a block device, which may be a partition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
pub(crate) struct Sectors {
    pub(crate) start: u64,
    pub(crate) len: u64,
}

/// A duration in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Micros(pub(crate) u32);

/// A point in time, in microseconds since some start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moment(pub(crate) u64);

impl Moment {
    /// The time from `earlier` to this, or zero if this comes first.
    pub(crate) fn since(self, earlier: Self) -> Micros {
        let micros = self.0.saturating_sub(earlier.0);
        Micros(micros.try_into().unwrap_or(u32::MAX))
    }

    pub(crate) fn plus(self, duration: Micros) -> Self {
        Self(self.0.saturating_add(duration.0.into()))
    }
}

/// A part of a whole, or a chance.
///
/// # Invariants
///
/// It is at most [`Share::ALL`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Share(u32);

impl Share {
    const BITS: u32 = 24;

    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ALL: Self = Self(1 << Self::BITS);

    /// `part` out of `whole`, or all if `part` is no less.
    pub(crate) const fn new(part: u64, whole: u64) -> Self {
        if part >= whole {
            return Self::ALL;
        }
        // Both lose their low bits if `part` could overflow.
        let cut = Self::BITS.saturating_sub(whole.leading_zeros());
        match ((part >> cut) << Self::BITS).checked_div(whole >> cut) {
            Some(share) => Self(share as u32),
            None => Self::ALL,
        }
    }

    /// The inverse of [`Share::to_bits`]. Any other number is all.
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self(bits.min(Self::ALL.0.into()) as u32)
    }

    pub(crate) fn to_bits(self) -> u32 {
        self.0
    }

    /// The other part.
    pub(crate) fn rest(self) -> Self {
        Self(Self::ALL.0.saturating_sub(self.0))
    }

    /// This much of `amount`, rounded down.
    pub(crate) fn of(self, amount: u32) -> u32 {
        (u64::from(amount).saturating_mul(self.0.into()) >> Self::BITS) as u32
    }

    pub(crate) fn times(self, other: Self) -> Self {
        Self(self.of(other.0))
    }

    /// One step of a moving average, in which `sample` has this `weight`.
    pub(crate) fn towards(self, sample: Self, weight: Self) -> Self {
        let up = weight.of(sample.0.saturating_sub(self.0));
        let down = weight.of(self.0.saturating_sub(sample.0));
        Self(self.0.saturating_add(up).saturating_sub(down))
    }

    /// Whether something with this chance happens. `dice` is a uniform random number.
    pub(crate) fn happens(self, dice: u32) -> bool {
        dice & Self::ALL.0.wrapping_sub(1) < self.0
    }
}

/// The kernel's `hash_64()`, to 32 bits. The high ones are the best.
pub(crate) fn hash(value: u64) -> u32 {
    (value.wrapping_mul(0x61c8_8646_80b5_83eb) >> u32::BITS) as u32
}
