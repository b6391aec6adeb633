// SPDX-License-Identifier: GPL-2.0

//! The paper's prefetcher (section 4.1.3).
//!
//! A fault that must wait for the device reads a full window of neighbouring slots, stepping over
//! those with nothing to read. It then reads the two pages that the last two faults point to.

use super::Run;
use crate::policy::{
    units::{Order, PageIndex, Slot, Span},
    word::Word,
};

/// The largest window, whatever `vm.page-cluster` says.
const LARGEST_WINDOW: Order = Order::new(9);

/// How many slots a window steps over at most. It bounds the work on a nearly empty device.
pub(crate) const MOST_SKIPPED: u32 = 1024;

/// The slots to read for a fault on `target`.
///
/// The window starts with the aligned block that holds the target, and grows until it covers `size`
/// slots for which `holds_data` is true. Free, bad and zero-flagged slots hold none.
pub(crate) fn window(target: Slot, size: Order, holds_data: impl Fn(Slot) -> bool) -> Span {
    let size = size.min(LARGEST_WINDOW);
    let block = size.block(target);
    let last = (block.start.0..block.end.plus(MOST_SKIPPED).0)
        .map(Slot)
        .filter(|&slot| slot == target || holds_data(slot))
        .take(size.slots() as usize)
        .last();
    Span::new(block.start, last.unwrap_or(target).plus(1))
}

/// The last two faults of one stream, packed to fit a [`Word`].
///
/// Only the low bits of each page index are kept, which is enough for the distance between them.
#[derive(Clone, Copy)]
struct Recent {
    /// Tells this stream from others that share its word. Never zero.
    tag: u64,
    last: u64,
    before: u64,
}

impl Recent {
    const INDEX_BITS: u32 = 24;
    const INDEX_MASK: u64 = (1 << Self::INDEX_BITS) - 1;
    const TAG_SHIFT: u32 = 2 * Self::INDEX_BITS;
    const UNKEPT_BITS: u32 = u64::BITS - Self::INDEX_BITS;

    fn unpack(word: u64) -> Self {
        Self {
            tag: word >> Self::TAG_SHIFT,
            last: (word >> Self::INDEX_BITS) & Self::INDEX_MASK,
            before: word & Self::INDEX_MASK,
        }
    }

    fn pack(self) -> u64 {
        (self.tag << Self::TAG_SHIFT) | (self.last << Self::INDEX_BITS) | self.before
    }

    /// The page that lies as far past `page` as `page` lies past `earlier`.
    fn project(earlier: u64, page: PageIndex) -> Option<PageIndex> {
        let stride =
            (page.0.wrapping_sub(earlier) << Self::UNKEPT_BITS) as i64 >> Self::UNKEPT_BITS;
        let next = page.0.checked_add_signed(stride)?;
        (stride != 0).then_some(PageIndex(next))
    }
}

/// The recent faults of all streams, in a table of fixed size.
///
/// Streams that hash to the same word overwrite each other, which costs a prediction and no more.
/// In return the table needs no lock, and nothing has to be freed when a process ends.
pub(crate) struct History<'a, W>(pub(crate) &'a [W]);

impl<W: Word> History<'_, W> {
    /// Notes a fault on `page`, and returns the stride pages that follow from it.
    ///
    /// `stream` is a hash of the thread and the mapping. Faults that find their page in memory are
    /// noted too, or each correct prediction would lengthen the next stride.
    pub(crate) fn fault(&self, stream: u32, page: PageIndex) -> [Option<PageIndex>; 2] {
        let place = (stream as usize).checked_rem(self.0.len());
        let Some(word) = place.and_then(|place| self.0.get(place)) else {
            return [None; 2];
        };
        let tag = u64::from(stream >> u16::BITS).max(1);
        let index = page.0 & Recent::INDEX_MASK;

        let mut recent = Recent::unpack(word.get());
        if recent.tag != tag {
            recent = Recent {
                tag,
                last: index,
                before: index,
            };
        } else if recent.last == index {
            // A fault that had to wait is tried again at the same address.
            return [None; 2];
        }

        let next = Recent {
            tag,
            last: index,
            before: recent.last,
        };
        word.set(next.pack());

        let near = Recent::project(recent.last, page);
        let far = Recent::project(recent.before, page);
        [near, far.filter(|_| far != near)]
    }
}

/// The pages that [`History::fault`] has named. They lie near each other.
pub(crate) fn as_run(pages: [Option<PageIndex>; 2]) -> Run {
    let mut pages = pages.into_iter().flatten().map(|page| page.0 as i64);
    let (first, second) = (pages.next(), pages.next());
    let start = first.unwrap_or(0);
    Run {
        first: start,
        stride: second.map_or(0, |page| page.wrapping_sub(start) as i32),
        count: [first, second].iter().flatten().count() as u32,
    }
}
