// SPDX-License-Identifier: GPL-2.0

//! The allocator (paper, section 4.1.1): where the next writes go.

#[allow(unsafe_code)]
mod entry;
pub(crate) mod files;
pub(crate) mod policy;
pub(crate) mod settings;
pub(crate) mod slots;
pub(crate) mod view;
