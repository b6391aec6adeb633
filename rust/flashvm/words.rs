// SPDX-License-Identifier: GPL-2.0

//! The policies' atomic numbers, made from the kernel's.

use crate::policy::word::{Word, Words};
use kernel::{
    prelude::*,
    sync::{
        atomic::{Acquire, Atomic, AtomicFlag, Full, Relaxed, Release},
        new_spinlock, SpinLock,
    },
    types::Opaque,
};

impl Word for Atomic<u64> {
    fn new(value: u64) -> Self {
        Atomic::new(value)
    }

    fn get(&self) -> u64 {
        self.load(Relaxed)
    }

    fn set(&self, value: u64) {
        self.store(value, Relaxed);
    }

    fn replace(&self, old: u64, new: u64) -> bool {
        self.cmpxchg(old, new, Full).is_ok()
    }
}

/// How many words are prepared at once. In a bitmap of 4 KiB slots, they cover 128 MiB.
const CHUNK: usize = 512;

/// Words that may be too many for the slab allocator. Making them may sleep.
///
/// All their memory is allocated at the start, since they change during reclaim. But to write it
/// would keep `swapon` waiting on a large device, so a chunk stays uninitialised, and reads as
/// `blank`, until one of its words first changes.
///
/// # Invariants
///
/// - A flag in `ready` is set at most once, with `preparing` held, and never cleared.
/// - Until then, only the holder of `preparing` accesses the chunk of that flag.
/// - From then on, the words of the chunk are initialised, and every access to them is atomic.
pub(crate) struct KernelWords {
    words: KVVec<Opaque<u64>>,
    /// A flag for each chunk.
    ready: KVVec<AtomicFlag>,
    blank: Atomic<u64>,
    /// Never taken in an interrupt, and nothing is taken under it.
    preparing: Pin<KBox<SpinLock<()>>>,
}

// SAFETY: By the invariants, each access to `words` is atomic or made under a lock, and the other
// fields are `Sync`.
unsafe impl Sync for KernelWords {}

impl KernelWords {
    /// The word at `index`, if its chunk is ready.
    fn ready_word(&self, index: usize) -> Option<&Atomic<u64>> {
        let word = self.words.get(index)?;
        // Pairs with the release in `prepare`.
        if !self.ready.get(index / CHUNK)?.load(Acquire) {
            return None;
        }
        // SAFETY: The pointer is aligned, and valid while `self` is borrowed. The flag is set, so
        // by the invariants the word is initialised and only accessed atomically.
        Some(unsafe { Atomic::from_ptr(word.get()) })
    }

    /// Makes `chunk` ready, if it exists.
    #[cold]
    fn prepare(&self, chunk: usize) {
        let (Some(ready), Some(words)) =
            (self.ready.get(chunk), self.words.chunks(CHUNK).nth(chunk))
        else {
            return;
        };
        let _guard = self.preparing.lock();
        if ready.load(Relaxed) {
            return;
        }
        let blank = self.blank.get();
        for word in words {
            // SAFETY: The pointer is aligned and valid. The flag is clear and the lock is held, so
            // by the invariants nothing else accesses the word.
            unsafe { word.get().write(blank) };
        }
        // INVARIANT: The lock is held, and the release orders the writes before any other access.
        ready.store(true, Release);
    }
}

impl Words for KernelWords {
    type Word = Atomic<u64>;
    type Error = Error;

    fn zeroed(len: usize) -> Result<Self> {
        let mut words = KVVec::with_capacity(len, GFP_KERNEL)?;
        // SAFETY: There is room for `len` elements, and an `Opaque` may be uninitialised.
        unsafe { words.inc_len(len) };

        let chunks = len.div_ceil(CHUNK);
        let mut ready = KVVec::with_capacity(chunks, GFP_KERNEL)?;
        for _ in 0..chunks {
            ready.push_within_capacity(AtomicFlag::new(false))?;
        }

        // INVARIANT: No flag is set.
        Ok(Self {
            words,
            ready,
            blank: Atomic::new(0),
            preparing: KBox::pin_init(new_spinlock!((), "flashvm_words"), GFP_KERNEL)?,
        })
    }

    fn bytes(&self) -> usize {
        size_of_val(self.words.as_slice()).saturating_add(size_of_val(self.ready.as_slice()))
    }

    fn get_at(&self, index: usize) -> Option<u64> {
        (index < self.words.len()).then(|| self.ready_word(index).unwrap_or(&self.blank).get())
    }

    fn update_at(&self, index: usize, change: impl Fn(u64) -> u64) -> Option<u64> {
        if let Some(word) = self.ready_word(index) {
            return Some(word.update(change));
        }
        let old = self.get_at(index)?;
        if change(old) == old {
            return Some(old);
        }
        // Whoever is to see the change also sees the flag, which is set before its full barrier.
        self.prepare(index / CHUNK);
        Some(self.ready_word(index)?.update(change))
    }

    fn set_all(&self, value: u64) {
        self.blank.set(value);
        for first in (0..self.words.len()).step_by(CHUNK) {
            let chunk = (first..)
                .take(CHUNK)
                .map_while(|index| self.ready_word(index));
            chunk.for_each(|word| word.set(value));
        }
    }
}
