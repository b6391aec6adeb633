// SPDX-License-Identifier: GPL-2.0

//! Which writes are worth trying to avoid.

#![forbid(unsafe_code)]

pub(crate) mod budget;
pub(crate) mod kept_copies;
pub(crate) mod unchanged;
pub(crate) mod zero_pages;
