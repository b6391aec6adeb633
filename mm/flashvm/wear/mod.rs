// SPDX-License-Identifier: GPL-2.0

//! Writing less: zero pages, kept copies, unchanged pages and the wear budget.

pub(crate) mod budget;
pub(crate) mod copies;
#[allow(unsafe_code)]
mod entry;
pub(crate) mod files;
pub(crate) mod policy;
#[allow(unsafe_code)]
mod raw;
pub(crate) mod settings;
pub(crate) mod unchanged;
