// SPDX-License-Identifier: GPL-2.0

//! Keeps KASAN's quarantine of freed objects to its limit.
//!
//! The kernel trims it only in a slab allocation that may sleep, and reclaim cannot shrink it.
//! Swapping frees a bio for each request and makes no such allocation. A guest that does nothing
//! else therefore fills its memory with freed objects, until a program is killed.

use std::fs;

/// One trim releases a mebibyte, which is far more than an emulated guest frees in this time.
pub const INTERVAL_MS: u16 = 250;

pub fn trim() {
    // The kernel allocates a copy of the path.
    let _only_the_allocation_matters = fs::metadata("/proc");
}
