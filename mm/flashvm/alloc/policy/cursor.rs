// SPDX-License-Identifier: GPL-2.0

//! A CPU's place in the run that it is filling with folios of one size.

use super::{
    allocator::{Allocator, Run},
    geometry::Layout,
};
use crate::policy::{
    units::{Order, Slot, Span},
    word::{Word, Words},
};

/// What became of an offer of slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The folio has its slots, and this is the one after them.
    Taken(Slot),
    /// None of them would do.
    Full,
    /// No others would do better just now.
    Refused,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cursor {
    /// Empty if there is none.
    pub(crate) run: Span,
    floor: u32,
    /// What is left of the part of the run that is being filled.
    stretch: Span,
    /// There is no run because the stock allocator is to fill a cluster.
    pub(crate) yields: bool,
}

impl Cursor {
    pub(crate) fn at(run: Run) -> Self {
        Self {
            run: run.slots,
            floor: run.floor,
            stretch: Span::at(run.slots.start, 0),
            yields: false,
        }
    }

    pub(crate) fn yielding() -> Self {
        Self {
            yields: true,
            ..Self::default()
        }
    }

    /// Offers the rest of the run to `take`, a `group` at a time. `Full` means that it is used up.
    pub(crate) fn fill<S: Words, L: Layout>(
        &mut self,
        allocator: &Allocator<S, L>,
        group: Order,
        mut take: impl FnMut(Span) -> Outcome,
    ) -> Outcome {
        loop {
            while !self.stretch.is_empty() {
                let offer = self.stretch.within(group.block(self.stretch.start));
                match take(offer) {
                    Outcome::Full => self.stretch.start = offer.end,
                    Outcome::Refused => return Outcome::Refused,
                    Outcome::Taken(next) => {
                        self.stretch.start = next;
                        return Outcome::Taken(next);
                    }
                }
            }
            let rest = self.run.starting(self.stretch.end);
            match allocator.stretch(rest, self.floor) {
                Some(next) if !next.is_empty() => self.stretch = next,
                _ => {
                    self.stretch = Span::at(self.run.end, 0);
                    return Outcome::Full;
                }
            }
        }
    }
}

/// Where a [`Cursor`] is kept between allocations. Its users take turns, as a CPU's do.
#[repr(align(64))]
pub(crate) struct Saved<W> {
    run: W,
    stretch: W,
    floor_and_yields: W,
}

fn pack(low: u32, high: u32) -> u64 {
    u64::from(high) << u32::BITS | u64::from(low)
}

fn unpack(word: &impl Word) -> (u32, u32) {
    let word = word.get();
    (word as u32, (word >> u32::BITS) as u32)
}

impl<W: Word> Saved<W> {
    pub(crate) fn new() -> Self {
        Self {
            run: W::new(0),
            stretch: W::new(0),
            floor_and_yields: W::new(0),
        }
    }

    pub(crate) fn get(&self) -> Cursor {
        let span = |(start, end)| Span::new(Slot(start), Slot(end));
        let (floor, yields) = unpack(&self.floor_and_yields);
        Cursor {
            run: span(unpack(&self.run)),
            floor,
            stretch: span(unpack(&self.stretch)),
            yields: yields != 0,
        }
    }

    pub(crate) fn set(&self, cursor: Cursor) {
        let span = |span: Span| pack(span.start.0, span.end.0);
        self.run.set(span(cursor.run));
        self.stretch.set(span(cursor.stretch));
        (self.floor_and_yields).set(pack(cursor.floor, cursor.yields.into()));
    }
}
