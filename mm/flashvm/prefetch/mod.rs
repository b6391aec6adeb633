// SPDX-License-Identifier: GPL-2.0

//! Prefetch (paper, section 4.1.3), and the adaptive prefetcher that goes past it.

mod adaptive;
#[allow(unsafe_code)]
mod entry;
mod fault;
mod plan;
pub(crate) mod policy;
#[allow(unsafe_code)]
mod process;
#[allow(unsafe_code)]
mod raw;
pub(crate) mod settings;
