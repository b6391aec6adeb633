// SPDX-License-Identifier: GPL-2.0

//! What the kernel would otherwise supply, and the seed.

use crate::policy::word::{Word, Words};
use proptest::test_runner::{Config, RngSeed};
use std::convert::Infallible;
use std::sync::atomic::{fence, AtomicU64, Ordering};

/// The same cases on every run, unless `PROPTEST_RNG_SEED` names another seed.
pub fn seeded() -> Config {
    let mut config = Config::default();
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2010);
    }
    config.failure_persistence = None;
    config
}

impl Word for AtomicU64 {
    fn new(value: u64) -> Self {
        AtomicU64::new(value)
    }

    fn get(&self) -> u64 {
        self.load(Ordering::Relaxed)
    }

    fn set(&self, value: u64) {
        self.store(value, Ordering::Relaxed);
    }

    fn replace(&self, old: u64, new: u64) -> bool {
        let result = self.compare_exchange(old, new, Ordering::SeqCst, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        result.is_ok()
    }
}

pub type HostWords = Vec<AtomicU64>;

impl Words for HostWords {
    type Word = AtomicU64;
    type Error = Infallible;

    fn zeroed(len: usize) -> Result<Self, Infallible> {
        Ok((0..len).map(|_| AtomicU64::new(0)).collect())
    }

    fn bytes(&self) -> usize {
        size_of_val(self.as_slice())
    }

    fn get_at(&self, index: usize) -> Option<u64> {
        self.get(index).map(Word::get)
    }

    fn update_at(&self, index: usize, change: impl Fn(u64) -> u64) -> Option<u64> {
        Some(Word::update(self.get(index)?, change))
    }

    fn set_all(&self, value: u64) {
        self.iter().for_each(|word| word.set(value));
    }
}
