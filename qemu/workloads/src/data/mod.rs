// SPDX-License-Identifier: GPL-2.0

//! Seeded data, the same on the host and in the guest.

pub(crate) mod archive;
pub(crate) mod history;
pub(crate) mod log;
pub(crate) mod photo;
mod records;

pub use records::Records;

#[cfg(test)]
mod tests;
