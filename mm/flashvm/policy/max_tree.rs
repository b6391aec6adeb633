// SPDX-License-Identifier: GPL-2.0

//! A tree that finds the leaf with the highest score, and whose scores rise without a lock.
//!
//! Each node is an upper bound on what lies under it. Whoever makes a score go up changes the thing
//! that is scored, with a full barrier, and then calls [`MaxTree::raise`]. Whoever lowers a node
//! does so with a full barrier, and then looks under it once more. So when the two race, at least
//! one of them sees the other's change, and no bound is left too low.

use super::word::Words;
use core::ops::Range;

const FAN_OUT: usize = 16;

/// Enough levels for 2^32 leaves.
const DEPTH: usize = 9;

pub(crate) struct MaxTree<S> {
    nodes: S,
    /// Where each level lies in `nodes`, leaves first. Levels above the root are empty.
    levels: [Range<usize>; DEPTH],
    root: usize,
}

impl<S: Words> MaxTree<S> {
    /// A tree of `leaves` whose scores are all zero.
    pub(crate) fn new(leaves: usize) -> Result<Self, S::Error> {
        let mut len = leaves;
        let mut total: usize = 0;
        let levels = core::array::from_fn(|_| {
            let level = total..total.saturating_add(len);
            total = level.end;
            len = if len > 1 { len.div_ceil(FAN_OUT) } else { 0 };
            level
        });
        Ok(Self {
            nodes: S::zeroed(total)?,
            levels,
            root: total.saturating_sub(1),
        })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.nodes.bytes()
    }

    /// Where the node at `index` of a level lies in `nodes`.
    fn place(&self, height: usize, index: usize) -> Option<usize> {
        self.levels.get(height)?.clone().nth(index)
    }

    fn get(&self, height: usize, index: usize) -> Option<u64> {
        self.nodes.get_at(self.place(height, index)?)
    }

    fn update(&self, height: usize, index: usize, change: impl Fn(u64) -> u64) -> Option<u64> {
        self.nodes.update_at(self.place(height, index)?, change)
    }

    /// The nodes at `height` from `index` to the last of its siblings, with their indices.
    fn siblings(&self, height: usize, index: usize) -> impl Iterator<Item = (usize, u64)> + '_ {
        (index..=index | (FAN_OUT - 1))
            .map_while(move |index| Some((index, self.get(height, index)?)))
    }

    /// Sets every score. Nothing else may change the tree meanwhile.
    pub(crate) fn fill(&self, score: u32) {
        self.nodes.set_all(score.into());
    }

    /// No leaf has a higher score than this.
    pub(crate) fn highest(&self) -> u32 {
        self.nodes.get_at(self.root).unwrap_or(0) as u32
    }

    /// `leaf` has no higher score than this.
    pub(crate) fn bound(&self, leaf: usize) -> u32 {
        self.get(0, leaf).unwrap_or(0) as u32
    }

    /// Makes the bound of `leaf` at least `score`.
    pub(crate) fn raise(&self, leaf: usize, score: u32) {
        let score = u64::from(score);
        let mut index = leaf;
        for height in 0..DEPTH {
            match self.update(height, index, |bound| bound.max(score)) {
                Some(former) if former < score => index /= FAN_OUT,
                _ => return,
            }
        }
    }

    /// Makes the bound of `leaf` exact, and those above it. `score` may be called twice.
    pub(crate) fn refresh(&self, leaf: usize, score: impl Fn() -> u32) {
        let mut index = leaf;
        self.settle(0, index, || score().into());
        for (below, height) in (1..DEPTH).enumerate() {
            let eldest = index & !(FAN_OUT - 1);
            index /= FAN_OUT;
            self.settle(height, index, || {
                let bounds = self.siblings(below, eldest).map(|(_, bound)| bound);
                bounds.max().unwrap_or(0)
            });
        }
    }

    /// Sets one node to what lies under it.
    fn settle(&self, height: usize, index: usize, under: impl Fn() -> u64) {
        if self.place(height, index).is_none() {
            return;
        }
        let exact = under();
        if self.update(height, index, |_| exact) > Some(exact) {
            let again = under();
            self.update(height, index, |bound| bound.max(again));
        }
    }

    /// The first leaf whose bound is at least `score`, going from `start` and around the end.
    ///
    /// A late [`Self::raise`] can leave a node higher than all its children. The answer may then be
    /// some leaf under that node, and refreshing that leaf mends it.
    pub(crate) fn find(&self, start: usize, score: u32) -> usize {
        self.find_from(start, score)
            .or_else(|| self.find_from(0, score))
            .unwrap_or(0)
    }

    /// Like [`Self::find`], but this stops at the end.
    pub(crate) fn find_from(&self, start: usize, score: u32) -> Option<usize> {
        let score = u64::from(score);
        let first_match = |height, index| {
            self.siblings(height, index)
                .find_map(|(index, bound)| (bound >= score).then_some(index))
        };
        let mut index = start;
        for height in 0..DEPTH {
            if let Some(top) = first_match(height, index) {
                return Some((0..height).rev().fold(top, |parent, height| {
                    let eldest = parent.saturating_mul(FAN_OUT);
                    first_match(height, eldest).unwrap_or(eldest)
                }));
            }
            index = (index / FAN_OUT).saturating_add(1);
        }
        None
    }
}
