// SPDX-License-Identifier: GPL-2.0

//! FlashVM's decisions: numbers in, an answer out.
//!
//! Nothing here names a kernel type, so the same files compile into host tests. No answer is
//! trusted: the C side checks each one against the kernel's own state before it acts.

#![forbid(unsafe_code)]

pub(crate) mod allocator;
pub(crate) mod budget;
pub(crate) mod kept_copies;
pub(crate) mod management;
pub(crate) mod max_tree;
pub(crate) mod preclean;
pub(crate) mod prefetch;
pub(crate) mod sampler;
pub(crate) mod slot_map;
pub(crate) mod starvation;
pub(crate) mod throttle;
pub(crate) mod unchanged;
pub(crate) mod units;
pub(crate) mod word;
pub(crate) mod zero_pages;

/// The error for a number that a setting does not accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfRange;
