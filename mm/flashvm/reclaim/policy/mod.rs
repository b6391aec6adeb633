// SPDX-License-Identifier: GPL-2.0

//! How much reclaim takes at once, how long it waits, and which pages it passes over.

#![forbid(unsafe_code)]

pub(crate) mod preclean;
pub(crate) mod sampler;
pub(crate) mod throttle;
