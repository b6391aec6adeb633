// SPDX-License-Identifier: GPL-2.0

//! Which run of slots a CPU fills next, and how it gets through that.

#![forbid(unsafe_code)]

pub(crate) mod allocator;
pub(crate) mod cursor;
pub(crate) mod geometry;
pub(crate) mod spread;
