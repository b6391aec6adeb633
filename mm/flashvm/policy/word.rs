// SPDX-License-Identifier: GPL-2.0

//! The one thing that policies need from their surroundings: an atomic number.

/// A 64-bit number that several CPUs share.
///
/// The kernel supplies it with its own atomics, and host tests with the standard library's.
pub(crate) trait Word {
    fn new(value: u64) -> Self;

    /// Reads, without ordering.
    fn get(&self) -> u64;

    /// Writes, without ordering.
    fn set(&self, value: u64);

    /// Writes `new` if the value is `old`, and says whether it did. A success is a full barrier.
    fn replace(&self, old: u64, new: u64) -> bool;

    /// Applies `change` atomically and returns the former value. A change is a full barrier.
    fn update(&self, change: impl Fn(u64) -> u64) -> u64 {
        loop {
            let old = self.get();
            let new = change(old);
            if old == new || self.replace(old, new) {
                return old;
            }
        }
    }
}

/// An array of numbers that behave like [`Word`]s, allocated by the caller.
///
/// It lends no word out, so that it need not write those which have never changed.
pub(crate) trait Words: Sized {
    type Word: Word;
    type Error;

    /// Allocates `len` words that are all zero.
    fn zeroed(len: usize) -> Result<Self, Self::Error>;

    /// The memory that the words take.
    fn bytes(&self) -> usize;

    /// [`Word::get`], or `None` past the end.
    fn get_at(&self, index: usize) -> Option<u64>;

    /// [`Word::update`], or `None` past the end.
    ///
    /// The first change among many words may take a spinlock, so this is not for interrupts.
    fn update_at(&self, index: usize, change: impl Fn(u64) -> u64) -> Option<u64>;

    /// Sets every word, without ordering. Nothing else may change one meanwhile.
    fn set_all(&self, value: u64);
}
