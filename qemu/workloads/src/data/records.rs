// SPDX-License-Identifier: GPL-2.0

//! Numbered keys and values, cheap enough to make on an emulated CPU.

use std::ops::RangeInclusive;

use fastrand::Rng;

use super::log::Log;
use crate::digest::Digest;

const SEED: u64 = 3;

/// Small, since a client's copy counts towards the workload's footprint.
const CORPUS_BYTES: usize = 256 << 10;

/// Any number of records. A value is its key, then a piece of a log.
pub struct Records {
    corpus: Vec<u8>,
    value_bytes: RangeInclusive<usize>,
}

impl Records {
    /// The length of a key.
    pub const KEY_BYTES: usize = 16;

    /// The size of a page, in [`Self::pages`].
    pub const PAGE_BYTES: usize = flashvm_region::PAGE_BYTES;

    /// Values of 1 KiB, as in the paper.
    pub fn cache_items() -> Self {
        Self::new(1024..=1024)
    }

    /// Values of 4 to 28 KiB.
    pub fn documents() -> Self {
        Self::new(4 << 10..=28 << 10)
    }

    /// Values that each fill a page.
    pub fn pages() -> Self {
        Self::new(Self::PAGE_BYTES..=Self::PAGE_BYTES)
    }

    fn new(value_bytes: RangeInclusive<usize>) -> Self {
        let corpus = Log::new(SEED).text(CORPUS_BYTES);
        Self {
            corpus,
            value_bytes,
        }
    }

    /// The key of record `index`. Keys look random.
    pub fn key(index: usize) -> String {
        Digest::of(&(index as u64).to_le_bytes()).to_string()
    }

    /// The value of record `index`.
    pub fn value(&self, index: usize) -> Vec<u8> {
        let mut rng = Rng::with_seed(index as u64);
        let length = rng.usize(self.value_bytes.clone()) - Self::KEY_BYTES;
        let start = rng.usize(..self.corpus.len() - length);
        [Self::key(index).as_bytes(), &self.corpus[start..][..length]].concat()
    }

    /// The sum of the digests of some values.
    pub fn digest(&self, indices: impl IntoIterator<Item = usize>) -> Digest {
        indices
            .into_iter()
            .map(|index| Digest::of(&self.value(index)))
            .sum()
    }

    /// `count` random indices below `end`, always the same ones.
    pub fn sample(count: usize, end: usize) -> impl Iterator<Item = usize> {
        let mut rng = Rng::with_seed(SEED);
        (0..count).map(move |_| rng.usize(..end))
    }
}
