// SPDX-License-Identifier: GPL-2.0

//! Chooses the runs.
//!
//! Each CPU fills a *run* of slots in ascending order, and comes here for the next one. A run is
//! the next free *cluster* after the previous choice, so writes sweep the whole device. When no
//! cluster is free, it is the emptiest one. Where clusters are small, a run also has those that
//! follow in the same 2 MiB and are as empty.
//!
//! A bitmap mirrors the swap table. It is cut into *groups*, the kernel's own 2 MiB clusters under
//! another name, and two trees hold a bound for each group:
//!
//! - the most free slots in any cluster that starts in it;
//! - its largest aligned hole, for large folios that the emptiest cluster cannot take.
//!
//! Frees raise the bounds without a lock. Allocations leave them too high, until their run comes
//! back. A run that is out is left out of the first tree, which keeps CPUs apart.

use super::{
    geometry::Layout,
    spread::{Spread, Usage},
};
use crate::policy::{
    max_tree::MaxTree,
    slot_map::SlotMap,
    units::{Order, Slot, Span},
    word::{Word, Words},
};

/// How many bounds that turn out too high one choice corrects, before it makes do.
const ATTEMPTS: usize = 32;

/// Slots for one CPU to fill, a [stretch](Allocator::stretch) at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) slots: Span,
    /// Clusters with fewer free slots than this are passed over.
    pub(crate) floor: u32,
    /// The first stretch has no slot in use.
    pub(crate) free: bool,
}

/// Where the search for the next run starts. Choices take turns by borrowing it.
#[derive(Default)]
pub(crate) struct Rover(Slot);

impl Rover {
    /// Has the next search start at `slot`, so that a free cluster there is chosen first.
    pub(crate) fn seek(&mut self, slot: Slot) {
        self.0 = slot;
    }
}

/// The allocator of one swap area.
pub(crate) struct Allocator<S: Words, L> {
    layout: L,
    group: Order,
    /// The exponent of the cluster size.
    cluster: S::Word,
    map: SlotMap<S>,
    emptiest: MaxTree<S>,
    holes: MaxTree<S>,
    spread: Spread<S::Word>,
}

impl<S: Words, L: Layout> Allocator<S, L> {
    /// An allocator for `slots`, which offers none of them until [`Self::reset`].
    ///
    /// No folio is larger than a `group`.
    pub(crate) fn new(layout: L, slots: u32, group: Order) -> Result<Self, S::Error> {
        let groups = slots.div_ceil(group.slots()) as usize;
        Ok(Self {
            layout,
            group,
            cluster: Word::new(0),
            map: SlotMap::new(slots)?,
            emptiest: MaxTree::new(groups)?,
            holes: MaxTree::new(groups)?,
            spread: Spread::new(groups as u64, group),
        })
    }

    /// The memory that grows with the device.
    pub(crate) fn bytes(&self) -> usize {
        let trees = self.emptiest.bytes().saturating_add(self.holes.bytes());
        self.map.bytes().saturating_add(trees)
    }

    /// How many slots of `span` it takes to be free.
    #[allow(dead_code)] // Only `CONFIG_FLASHVM_DEBUG` asks.
    pub(crate) fn free_in(&self, span: Span) -> u32 {
        self.map.count_free(span)
    }

    /// Starts again with every slot free, and clusters of this size.
    pub(crate) fn reset(&self, cluster: Order) {
        self.cluster.set(cluster.exponent().into());
        self.map.release_all();
        self.emptiest.fill(cluster.slots());
        self.holes.fill(self.group.slots());
        self.spread.reset();
    }

    /// Notes that `span`, which lies in one group, cannot be allocated any more.
    pub(crate) fn take(&self, span: Span) {
        if self.is_in_free_group(span.start) {
            self.spread.opened();
        }
        self.map.take(span);
    }

    /// Notes that `span`, which lies in one group, can be allocated again.
    pub(crate) fn release(&self, span: Span) {
        // While the map is being built, slots come free that it has not seen taken.
        let was_open = !self.is_in_free_group(span.start);
        self.map.release(span);
        if was_open && self.is_in_free_group(span.start) {
            self.spread.emptied();
        }
        for cluster in self.clusters(span) {
            let free = self.map.count_free(cluster);
            self.emptiest.raise(self.leaf(cluster.start), free);
        }
        self.holes
            .raise(self.leaf(span.start), self.largest_hole(span));
    }

    /// Takes stock of `span`: a run that has come back, or slots that were filled without one.
    pub(crate) fn review(&self, _turn: &mut Rover, span: Span) {
        self.refresh(span, Span::default());
    }

    /// Whether to leave the next run for folios of `order` to the stock allocator.
    pub(crate) fn yields(&self, order: Order, usage: Usage) -> bool {
        self.spread.yields(order, usage)
    }

    /// Chooses the next run for folios of `order`.
    ///
    /// `None` means that there is no room for one, outside the runs of other CPUs.
    pub(crate) fn choose(&self, rover: &mut Rover, order: Order) -> Option<Run> {
        let emptiest = self.emptiest_run(rover.0);
        let (slots, floor) = if order == Order::SINGLE {
            emptiest?
        } else {
            let stretch = emptiest
                .and_then(|(slots, floor)| self.stretch(slots, floor))
                .filter(|&stretch| self.first_hole(stretch, order).is_some());
            (stretch.or_else(|| self.run_with_hole(rover.0, order))?, 0)
        };
        rover.0 = slots.end;
        self.refresh(slots, slots);

        let first = self.stretch(slots, floor).unwrap_or(slots);
        Some(Run {
            slots,
            floor,
            free: self.map.count_free(first) == first.len(),
        })
    }

    /// The first clusters in `rest` that lie side by side and have `floor` free slots each.
    ///
    /// This takes no turn, so a CPU can step through many small clusters on its own.
    pub(crate) fn stretch(&self, rest: Span, floor: u32) -> Option<Span> {
        let too_full = |cluster: &Span| self.map.count_free(*cluster) < floor;
        let mut clusters = self.clusters(rest).skip_while(too_full);
        let first = clusters.next()?;
        let last = clusters.take_while(|cluster| !too_full(cluster)).last();
        Some(Span::new(first.start, last.unwrap_or(first).end).within(rest))
    }

    /// From the emptiest cluster to the last that starts in its group, and its free slots.
    fn emptiest_run(&self, from: Slot) -> Option<(Span, u32)> {
        let first = self.emptiest_cluster(from)?;
        let group = self.slots_of(self.leaf(first.start));
        let last = self.clusters(group.starting(group.end.minus(1))).next()?;
        Some((Span::new(first.start, last.end), self.map.count_free(first)))
    }

    /// Of the clusters with the most free slots, the first from `from` on.
    fn emptiest_cluster(&self, from: Slot) -> Option<Span> {
        let here = self.leaf(from);
        let mut best = (0, None);
        for _ in 0..ATTEMPTS {
            let most = self.emptiest.highest();
            if most == 0 {
                return None;
            }
            let has_most = |cluster: &Span| self.map.count_free(*cluster) >= most;

            if self.emptiest.bound(here) >= most {
                let ahead = self.group.block(from).starting(from);
                if let Some(cluster) = self.starting_in(ahead).find(has_most) {
                    return Some(cluster);
                }
            }

            let leaf = self.emptiest.find(here.saturating_add(1), most);
            for cluster in self.starting_in(self.slots_of(leaf)) {
                let free = self.map.count_free(cluster);
                if free >= most {
                    return Some(cluster);
                }
                if free > best.0 {
                    best = (free, Some(cluster));
                }
            }
            self.refresh_emptiest(leaf, Span::default());
        }
        best.1
    }

    /// From a hole of `order` to the end of its group, in a group whose hole is the largest.
    fn run_with_hole(&self, from: Slot, order: Order) -> Option<Span> {
        for _ in 0..ATTEMPTS {
            let largest = self.holes.highest();
            if largest < order.slots() {
                break;
            }
            let leaf = self.holes.find(self.leaf(from), largest);
            let group = self.slots_of(leaf);
            self.refresh_holes(leaf);
            if let Some(hole) = self.first_hole(group, order) {
                return Some(group.starting(hole.start));
            }
        }
        None
    }

    /// The first place wholly in `span` that a folio of `order` fits into.
    fn first_hole(&self, span: Span, order: Order) -> Option<Span> {
        let mut holes = self.map.holes(span, order);
        holes.find(|hole| hole.within(span).len() == order.slots())
    }

    fn largest_hole(&self, span: Span) -> u32 {
        let sizes = self.map.holes(span, self.group).map(Span::len);
        sizes.max().unwrap_or(0)
    }

    /// Makes exact every bound that `span` counts towards, as if `hidden` were full.
    fn refresh(&self, span: Span, hidden: Span) {
        let span = span.within(self.map.area());
        let Some(first) = self.clusters(span).next() else {
            return;
        };
        for leaf in self.leaf(first.start)..=self.leaf(span.end.minus(1)) {
            self.refresh_emptiest(leaf, hidden);
            self.refresh_holes(leaf);
        }
    }

    fn refresh_emptiest(&self, leaf: usize, hidden: Span) {
        self.emptiest.refresh(leaf, || {
            self.starting_in(self.slots_of(leaf))
                .map(|cluster| {
                    let out = self.map.count_free(cluster.within(hidden));
                    self.map.count_free(cluster).saturating_sub(out)
                })
                .max()
                .unwrap_or(0)
        });
    }

    fn refresh_holes(&self, leaf: usize) {
        self.holes
            .refresh(leaf, || self.largest_hole(self.slots_of(leaf)));
    }

    /// The clusters that have a slot in `span`.
    fn clusters(&self, span: Span) -> impl Iterator<Item = Span> + '_ {
        let size = Order::new(self.cluster.get() as u32);
        let mut rest = span;
        core::iter::from_fn(move || {
            if rest.is_empty() {
                return None;
            }
            let cluster = self.layout.extent(rest.start)?.cluster(rest.start, size);
            rest.start = cluster.end.max(rest.start.plus(1));
            Some(cluster)
        })
    }

    /// The clusters whose first slot is in `span`.
    fn starting_in(&self, span: Span) -> impl Iterator<Item = Span> + '_ {
        self.clusters(span)
            .filter(move |cluster| cluster.start >= span.start)
    }

    fn is_in_free_group(&self, slot: Slot) -> bool {
        self.map.is_free(self.slots_of(self.leaf(slot)))
    }

    /// The leaf of the group that holds `slot`.
    fn leaf(&self, slot: Slot) -> usize {
        self.group.index(slot)
    }

    fn slots_of(&self, leaf: usize) -> Span {
        self.group.nth(leaf).within(self.map.area())
    }
}
