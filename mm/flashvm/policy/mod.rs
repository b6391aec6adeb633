// SPDX-License-Identifier: GPL-2.0

//! The decisions and data structures that the mechanisms share.
//!
//! Every `policy` folder takes numbers and gives an answer. It names no kernel type, so the same
//! files compile into host tests. No answer is trusted: C checks each against the kernel's own
//! state before it acts.

#![forbid(unsafe_code)]

pub(crate) mod management;
pub(crate) mod max_tree;
pub(crate) mod pressure;
pub(crate) mod slot_map;
pub(crate) mod starvation;
pub(crate) mod units;
pub(crate) mod word;

/// The error for a number that a setting does not accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfRange;
