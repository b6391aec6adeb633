// SPDX-License-Identifier: GPL-2.0

//! Merged and dummy discards (paper, section 4.3).

mod engine;
#[allow(unsafe_code)]
mod entry;
pub(crate) mod files;
pub(crate) mod policy;
#[allow(unsafe_code)]
mod raw;
pub(crate) mod service;
pub(crate) mod settings;
