// SPDX-License-Identifier: GPL-2.0

//! The allocator's files in a device's folder.

use crate::{registry::Files, wrappers::sysfs::Plain};
use kernel::page::PAGE_SIZE;

pub(crate) static ALL: Files = &[
    Plain::read_only(c"cluster_kb", |device, line| {
        let slots = device.allocator.cluster_slots() as usize;
        line.put(slots.saturating_mul(PAGE_SIZE / 1024))
    }),
    Plain::read_only(c"allocator_bytes", |device, line| {
        line.put(device.allocator.bytes())
    }),
];
