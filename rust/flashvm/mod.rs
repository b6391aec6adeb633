// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers that FlashVM needs and the `kernel` crate lacks.

pub(crate) mod cluster;
pub(crate) mod percpu;
pub(crate) mod swap_device;
pub(crate) mod sysctl;
pub(crate) mod sysfs;
pub(crate) mod system;
pub(crate) mod words;
