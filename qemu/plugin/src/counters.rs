// SPDX-License-Identifier: GPL-2.0

//! Counters of instructions, which QEMU's translated code adds to by itself.

use std::collections::HashMap;

use flashvm_clock::Counts;
use qemu_plugin_sys as qemu;

/// Linux aligns its functions to this, so no counter serves two.
const GRAIN: u64 = 16;

/// A run uses about a third of them.
const KERNEL_COUNTERS: usize = 1 << 18;
const USER: usize = KERNEL_COUNTERS;
/// For the kernel's code once its counters have run out. It is reported at address 0.
const OVERFLOW: usize = USER + 1;

pub fn is_kernel(address: u64) -> bool {
    address.cast_signed() < 0
}

pub struct Counters {
    board: *mut qemu::qemu_plugin_scoreboard,
    by_address: HashMap<u64, usize>,
}

// SAFETY: QEMU lets any thread use a scoreboard.
unsafe impl Send for Counters {}

impl Counters {
    pub fn new() -> Self {
        Self {
            // SAFETY: Any size is valid. The board is never freed.
            board: unsafe { qemu::qemu_plugin_scoreboard_new((OVERFLOW + 1) * size_of::<u64>()) },
            by_address: HashMap::new(),
        }
    }

    pub fn for_address(&mut self, address: u64) -> qemu::qemu_plugin_u64 {
        let (key, next) = (address - address % GRAIN, self.by_address.len());
        let index = if !is_kernel(address) {
            USER
        } else if next < KERNEL_COUNTERS {
            *self.by_address.entry(key).or_insert(next)
        } else {
            self.by_address.get(&key).copied().unwrap_or(OVERFLOW)
        };
        self.counter(index)
    }

    pub fn read(&self) -> Counts {
        // SAFETY: Every index is at most `OVERFLOW`, and so within the board.
        let sum = |index| unsafe { qemu::qemu_plugin_u64_sum(self.counter(index)) };
        let kernel = self.by_address.iter().chain([(&0, &OVERFLOW)]);
        Counts {
            user: sum(USER),
            kernel: kernel.map(|(&key, &index)| (key, sum(index))).collect(),
        }
    }

    fn counter(&self, index: usize) -> qemu::qemu_plugin_u64 {
        qemu::qemu_plugin_u64 {
            score: self.board,
            offset: index * size_of::<u64>(),
        }
    }
}
