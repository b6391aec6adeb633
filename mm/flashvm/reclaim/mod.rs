// SPDX-License-Identifier: GPL-2.0

//! What reclaim does differently for flash: pre-cleaning, the throttle and page sampling.

#[allow(unsafe_code)]
mod entry;
pub(crate) mod policy;
mod sample;
pub(crate) mod settings;
