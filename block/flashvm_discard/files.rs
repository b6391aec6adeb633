// SPDX-License-Identifier: GPL-2.0

//! The discard engine's files in a device's folder.

use crate::{registry::Files, wrappers::sysfs::Plain};
use kernel::page::PAGE_SIZE;

pub(crate) static ALL: Files = &[
    Plain::read_only(c"discard_transport", |device, line| {
        line.put(device.discards.status(&device.area).transport)
    }),
    Plain::read_only(c"discard_reason", |device, line| {
        line.put(device.discards.status(&device.area).reason)
    }),
    Plain::read_only(c"discard_pending_kb", |device, line| {
        let slots = device.discards.status(&device.area).pending_slots as usize;
        line.put(slots.saturating_mul(PAGE_SIZE / 1024))
    }),
    Plain::read_only(c"discard_cost_us", |device, line| {
        line.put(device.discards.status(&device.area).cost.0)
    }),
    Plain::read_only(c"discard_state_bytes", |device, line| {
        line.put(device.discards.bytes())
    }),
];
