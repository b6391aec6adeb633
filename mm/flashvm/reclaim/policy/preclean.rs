// SPDX-License-Identifier: GPL-2.0

//! Pre-cleaning (paper, section 4.1.1): reclaim writes swap-backed pages in large, sorted batches.
//!
//! Reclaim scans a list's length shifted by its priority, which on a small machine is a few pages.
//! A larger limit alone would change nothing there, so small scans are made up into whole batches.

use crate::policy::{units::PageIndex, OutOfRange};
use core::num::NonZeroU32;

/// The largest batch. A batch is taken off its list with interrupts off.
const LARGEST: u32 = 4096;

/// A batch takes at most this fraction of its list, as a shift. Reclaimers have to wait once an
/// eighth is isolated, and a small cgroup should not lose most of its pages at a stroke.
const LIST_SHARE_SHIFT: u32 = 4;

/// At this priority and below, reclaim is close to failing and no scan is put off.
const URGENT_PRIORITY: u32 = 2;

/// How long batches stay at stock's size after compaction has waited. It looks again every 20 ms.
///
/// Compaction waits, without a limit, while a sixteenth of a node's listed pages is isolated. Two
/// reclaimers can hold that many, and on a slow device the next one takes over before they finish.
const COMPACTION_TURN_MS: u32 = 1000;

/// `vm.flashvm_preclean_pages`: the batch size, or none for stock's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Preclean(Option<NonZeroU32>);

impl TryFrom<u32> for Preclean {
    type Error = OutOfRange;

    fn try_from(pages: u32) -> Result<Self, OutOfRange> {
        if pages > LARGEST {
            return Err(OutOfRange);
        }
        Ok(Self(NonZeroU32::new(pages)))
    }
}

/// The reclaim that is about to scan swap-backed pages.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reclaim {
    /// The pages on the list.
    pub(crate) listed: u64,
    /// The batch that stock would take.
    pub(crate) stock_batch: u32,
    /// Reclaim's priority, which falls to zero as it gets harder.
    pub(crate) priority: u32,
    /// The time since compaction last waited for isolated pages.
    pub(crate) since_compaction_ms: u32,
    /// The amount matters: someone asked for it, or a cgroup's protection set it.
    pub(crate) exact: bool,
}

/// What to do about the pages that the classic LRU has asked to have scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    /// Scan this many now.
    pub(crate) scan: u32,
    /// And save this many up for the next batch.
    pub(crate) owed: u32,
}

/// Where a page belongs. Batches are written in ascending order of this.
///
/// Pages that are neighbours in memory then get neighbouring slots, and one request reads them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    /// Any number that is the same for the pages of one mapping or shmem file.
    pub(crate) owner: usize,
    pub(crate) index: PageIndex,
}

impl Preclean {
    pub(crate) fn is_on(self) -> bool {
        self.0.is_some()
    }

    /// Whether a page that has changed since it was read gives up its slot for one in the batch.
    ///
    /// Stock writes it back in place, in a request of its own and away from the pages that were
    /// used with it. The old slot is a sure one, though, so it is kept when few are free.
    pub(crate) fn moves_changed_pages(self, free_slots: u64) -> bool {
        self.0.is_some_and(|batch| free_slots >= batch.get().into())
    }

    /// The pages to take off the list at once, or `None` for stock's way.
    fn batch(self, reclaim: Reclaim) -> Option<u32> {
        let share = u32::try_from(reclaim.listed >> LIST_SHARE_SHIFT).unwrap_or(u32::MAX);
        Some(self.0?.get().min(share.max(reclaim.stock_batch)))
    }

    /// Saves up the classic LRU's small scans until `owed` is a batch.
    ///
    /// The scan counts are how that LRU shares pressure between file and anonymous pages, and
    /// between cgroups. So when no more is to come (`last`), `dice`, a uniform random number,
    /// rounds what is left up to a batch just often enough to keep the expected count.
    pub(crate) fn classic(self, reclaim: Reclaim, owed: u32, last: bool, dice: u32) -> Step {
        let pay = |scan| Step {
            scan,
            owed: owed.saturating_sub(scan),
        };
        let compaction_waits = reclaim.since_compaction_ms < COMPACTION_TURN_MS;
        let Some(batch) = self.batch(reclaim).filter(|_| !compaction_waits) else {
            return pay(owed.min(reclaim.stock_batch));
        };
        if owed >= batch {
            return pay(batch);
        }
        if !last {
            return pay(0);
        }
        if reclaim.exact || reclaim.priority <= URGENT_PRIORITY {
            return pay(owed);
        }
        let throw = u64::from(dice).saturating_mul(batch.into()) >> u32::BITS;
        Step {
            scan: if throw < owed.into() { batch } else { 0 },
            owed: 0,
        }
    }

    /// The pages for MGLRU to take at once, or `None` for stock's way.
    ///
    /// MGLRU balances by refaults and by taking cgroups in turn, so it can always round up.
    /// Its batches do not count as isolated, so they never hold up compaction.
    pub(crate) fn mglru(self, reclaim: Reclaim) -> Option<u32> {
        self.batch(reclaim).filter(|_| !reclaim.exact)
    }
}
