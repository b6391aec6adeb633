// SPDX-License-Identifier: GPL-2.0

//! How the guest tests step `flashvm-pages` through its work, and what they share with the torture.
//!
//! The program reads a [`Mapping`] and then [`Request`]s, each one a line of
//! JSON. It answers every line with a list of numbers, which for most requests
//! is empty. When a request fails, it says why and exits.

mod kunit;

use serde::{Deserialize, Serialize};

pub use flashvm_region::{Kind, PAGE_BYTES};
pub use kunit::assert_kunit_passed;

/// All that steers FlashVM, with the values to try. One that is listed twice keeps FlashVM at work
/// for more of the time.
#[rustfmt::skip]
pub const SETTINGS: [(&str, &[&str]); 16] = [
    ("/proc/sys/vm/flashvm_enabled", &["0", "1", "1", "1", "1"]),
    ("/proc/sys/vm/flashvm_allocator", &["1", "0", "1", "1"]),
    ("/proc/sys/vm/flashvm_cluster_kb", &["8", "4096", "128", "0"]),
    ("/proc/sys/vm/flashvm_preclean_pages", &["0", "1", "4096", "256"]),
    ("/proc/sys/vm/flashvm_throttle_us", &["0", "1", "100000", "1000"]),
    ("/proc/sys/vm/flashvm_prefetch", &["0", "1", "2", "2", "2"]),
    ("/proc/sys/vm/flashvm_sampling", &["2", "1", "0"]),
    ("/proc/sys/vm/flashvm_keep_copies", &["1", "1", "1", "0", "1"]),
    ("/proc/sys/vm/flashvm_skip_unchanged", &["1", "1", "0", "1"]),
    ("/proc/sys/vm/flashvm_zero_pages", &["0", "1"]),
    ("/proc/sys/vm/flashvm_discard", &["2", "1", "2", "0", "1", "2", "2"]),
    ("/proc/sys/vm/flashvm_discard_mb", &["1", "100"]),
    ("/proc/sys/vm/flashvm_passthrough", &["0", "1", "2"]),
    ("/proc/sys/vm/page-cluster", &["0", "5", "3", "3"]),
    ("/sys/kernel/mm/flashvm/devices/0/budget_bytes_per_day", &["0", "1", "65536"]),
    ("/sys/kernel/mm/flashvm/devices/0/manage", &["auto", "always", "never", "auto", "auto"]),
];

/// The memory to work on. Nothing else of the program's can be swapped.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mapping {
    pub kind: Kind,
    pub pages: usize,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Action {
    /// Fills pages from a check value that no page has had before.
    Write,
    /// Writes to pages what they hold already.
    Rewrite,
    /// Exchanges neighbouring words, which changes a page and not its sum.
    Reorder,
    /// Fills pages with zeroes.
    Zero,
    /// Compares every byte with what was last written.
    Check,
    /// Starts to write pages to swap. They stay in the swap cache.
    PageOut,
    /// The same, while another thread reads the pages, and so gets most of them back at once.
    PageOutWhileReading,
    /// Gives pages and their slots back.
    Free,
    /// Moves pages to the active list.
    Activate,
    /// Locks pages in memory.
    Lock,
    /// Locks the pages that are in memory, and the others as they come in.
    LockOnFault,
    /// Pins pages for reading, as a driver would.
    Pin,
    /// Lends pages to a pipe that nobody reads.
    Splice,
    /// Ends those loans.
    ClosePipes,
    /// Allows large folios.
    AllowLarge,
    /// Spreads pages over two NUMA nodes, in turn.
    Interleave,
    /// Puts pages into a VMA of their own.
    Split,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Request {
    /// Acts on these pages, in this order.
    Apply(Action, Vec<usize>),
    /// Takes these pages through these actions so many times, with no pause for the host.
    Repeat(usize, Vec<Action>, Vec<usize>),
    /// Checks all pages in a parent and a child at once. The child then
    /// overwrites part of its private memory.
    Fork,
    /// Each anonymous page's swap slot, or 0, from `/proc/self/pagemap`.
    Slots,
    /// Each page's NUMA node.
    Nodes,
    /// The pages that are mapped or in the swap cache.
    Resident,
    /// The total and the free pages of swap, from `sysinfo`.
    SwapSpace,
}
