// SPDX-License-Identifier: GPL-2.0

//! Counts that each CPU adds to on its own.
//!
//! C header: [`include/linux/percpu.h`](srctree/include/linux/percpu.h)

use kernel::{bindings, prelude::*};

/// `N` counts, which start at zero.
///
/// # Invariants
///
/// The pointer is a per-CPU allocation of `N` numbers, which this owns.
pub(crate) struct Counts<const N: usize>(*mut u64);

// SAFETY: Any thread may free a per-CPU allocation.
unsafe impl<const N: usize> Send for Counts<N> {}

// SAFETY: A CPU changes only its own copy, atomically, and the others read that with `READ_ONCE`.
unsafe impl<const N: usize> Sync for Counts<N> {}

impl<const N: usize> Counts<N> {
    /// This may sleep.
    pub(crate) fn new() -> Result<Self> {
        // SAFETY: The function takes any size.
        let counts = unsafe { bindings::flashvm_percpu_alloc(N) };
        if counts.is_null() {
            return Err(ENOMEM);
        }
        // INVARIANT: The allocation has succeeded.
        Ok(Self(counts))
    }

    /// Does nothing past the end.
    pub(crate) fn add(&self, index: usize, amount: u64) {
        if index < N {
            // SAFETY: By the invariants, the allocation has that number.
            unsafe { bindings::flashvm_percpu_add(self.0, index, amount) }
        }
    }

    pub(crate) fn sum(&self, index: usize) -> Option<u64> {
        // SAFETY: By the invariants, the allocation has that number.
        (index < N).then(|| unsafe { bindings::flashvm_percpu_sum(self.0, index) })
    }
}

impl<const N: usize> Drop for Counts<N> {
    fn drop(&mut self) {
        // SAFETY: By the invariants this owns the allocation, and this is its last use.
        unsafe { bindings::free_percpu(self.0.cast()) }
    }
}
