// SPDX-License-Identifier: GPL-2.0

//! The stale slots of one swap area: free, and not discarded since they last held data.
//!
//! They are found by *group*, which is one of the kernel's own 2 MiB clusters. Callers need no
//! lock. The counts are exact as long as no two calls change the same slot at once.

use crate::policy::{
    max_tree::MaxTree,
    slot_map::SlotMap,
    units::{Order, Slot, Span},
    word::{Word, Words},
};

/// How many bounds that turn out too high an allocation corrects, before it makes do.
const ATTEMPTS: usize = 32;

/// Counts of slots. The first two only ever grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub(crate) taken: u64,
    pub(crate) freed: u64,
    pub(crate) stale: u32,
}

pub(crate) struct Backlog<S: Words> {
    group: Order,
    /// Only stale slots are free in this map.
    map: SlotMap<S>,
    /// A bound on the stale slots of each group.
    most: MaxTree<S>,
    taken: S::Word,
    added: S::Word,
    removed: S::Word,
    /// The slot from which reuse goes on.
    rover: S::Word,
}

fn count(counter: &impl Word, slots: u32) {
    counter.update(|total| total.wrapping_add(slots.into()));
}

impl<S: Words> Backlog<S> {
    /// A backlog for `slots`, none of which is stale.
    pub(crate) fn new(slots: u32, group: Order) -> Result<Self, S::Error> {
        Ok(Self {
            group,
            map: SlotMap::new(slots)?,
            most: MaxTree::new(slots.div_ceil(group.slots()) as usize)?,
            taken: Word::new(0),
            added: Word::new(0),
            removed: Word::new(0),
            rover: Word::new(0),
        })
    }

    /// The memory that grows with the device.
    pub(crate) fn bytes(&self) -> usize {
        self.map.bytes().saturating_add(self.most.bytes())
    }

    /// Forgets every slot. Nothing else may change the backlog meanwhile.
    pub(crate) fn clear(&self) {
        self.map.take_all();
        self.most.fill(0);
        self.removed.set(self.added.get());
    }

    /// Notes that `span`, which lies in one group, was freed.
    pub(crate) fn free(&self, span: Span) {
        let known = self.map.count_free(span);
        self.map.release(span);
        count(&self.added, self.map.count_free(span).saturating_sub(known));
        let leaf = self.leaf(span.start);
        self.most.raise(leaf, self.stale_in(leaf));
    }

    /// Notes that `span` was allocated. Returns how many of its slots that saves a discard.
    pub(crate) fn take(&self, span: Span) -> u32 {
        count(&self.taken, span.len());
        self.forget(span)
    }

    /// Notes that `span` needs no discard any more. Returns how many of its slots did.
    pub(crate) fn forget(&self, span: Span) -> u32 {
        let stale = self.map.count_free(span);
        self.map.take(span);
        count(&self.removed, stale);
        stale
    }

    pub(crate) fn totals(&self) -> Totals {
        let removed = self.removed.get();
        let freed = self.added.get();
        Totals {
            taken: self.taken.get(),
            freed,
            stale: freed.saturating_sub(removed) as u32,
        }
    }

    /// How many slots of `span` are stale.
    #[allow(dead_code)] // Only `CONFIG_FLASHVM_DEBUG` asks.
    pub(crate) fn count(&self, span: Span) -> u32 {
        self.map.count_free(span)
    }

    /// The first stale slot in `span`.
    pub(crate) fn first(&self, span: Span) -> Option<Slot> {
        self.map.first_free(span)
    }

    /// The slots of the area.
    pub(crate) fn slots(&self) -> u32 {
        self.map.area().len()
    }

    /// The slots of a group. The area's last one may have fewer.
    pub(crate) fn group_slots(&self) -> u32 {
        self.group.slots()
    }

    /// Whether `group` is stale from end to end.
    pub(crate) fn is_whole(&self, group: Span) -> bool {
        self.map.count_free(group) == self.group.slots()
    }

    /// The groups that have `floor` stale slots or more, in the order of their reuse.
    pub(crate) fn groups(&self, floor: u32) -> impl Iterator<Item = Span> + '_ {
        let leaves = self.leaves(floor);
        leaves.filter_map(move |leaf| self.confirm(leaf, floor))
    }

    /// How many slots, in whole groups, an allocation of `expected` more would overwrite.
    pub(crate) fn reusable(&self, expected: u32) -> u32 {
        let whole = self.group.slots();
        let groups = self.groups(whole).take(expected.div_ceil(whole) as usize);
        (groups.count() as u32).saturating_mul(whole)
    }

    /// The start of the next whole group to overwrite. Each is offered once in a round.
    pub(crate) fn reuse(&self) -> Option<Slot> {
        let whole = self.group.slots();
        let mut leaves = self.leaves(whole).take(ATTEMPTS);
        let group = leaves.find_map(|leaf| self.confirm(leaf, whole))?;
        self.rover.set(group.end.0.into());
        Some(group.start)
    }

    /// The leaves whose bound is at least `floor`, once around from the rover.
    fn leaves(&self, floor: u32) -> impl Iterator<Item = usize> + '_ {
        let between = move |mut next: usize, end: usize| {
            core::iter::from_fn(move || {
                let leaf = self.most.find_from(next, floor)?;
                next = leaf.saturating_add(1);
                (leaf < end).then_some(leaf)
            })
        };
        let first = self.leaf(Slot(self.rover.get() as u32));
        between(first, usize::MAX).chain(between(0, first))
    }

    /// The group of `leaf`, if it has `floor` stale slots. Otherwise its bound is corrected.
    fn confirm(&self, leaf: usize, floor: u32) -> Option<Span> {
        if self.stale_in(leaf) >= floor {
            return Some(self.slots_of(leaf));
        }
        self.most.refresh(leaf, || self.stale_in(leaf));
        None
    }

    fn stale_in(&self, leaf: usize) -> u32 {
        self.map.count_free(self.slots_of(leaf))
    }

    fn leaf(&self, slot: Slot) -> usize {
        self.group.index(slot)
    }

    fn slots_of(&self, leaf: usize) -> Span {
        self.group.nth(leaf).within(self.map.area())
    }
}
