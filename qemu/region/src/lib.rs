// SPDX-License-Identifier: GPL-2.0

//! Memory that a program in a guest has swapped, and then checks.

mod memory;
mod region;

pub use memory::{Kind, Memory, PAGE_BYTES};
pub use region::Region;
