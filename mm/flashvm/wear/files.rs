// SPDX-License-Identifier: GPL-2.0

//! The files in a device's folder about its copies and its wear budget.

use super::budget::now;
use crate::{registry::Files, wrappers::sysfs::Plain};
use kernel::{page::PAGE_SIZE, prelude::*};

pub(crate) static ALL: Files = &[
    // No other figure shows these slots as used.
    Plain::read_only(c"kept_bytes", |device, line| {
        line.put(super::raw::kept_slots(&device.area).saturating_mul(PAGE_SIZE as u64))
    }),
    Plain::writable(
        c"budget_bytes_per_day",
        |device, line| line.put(device.budget.bytes_per_day()),
        |device, text| {
            super::budget::set(device, text.parse().map_err(|_| EINVAL)?);
            Ok(())
        },
    ),
    Plain::writable(
        c"budget_left_bytes",
        |device, line| line.put(device.budget.left(now())),
        |device, text| {
            let bytes = text.parse().map_err(|_| EINVAL)?;
            device.budget.set_left(bytes, now()).map_err(|_| EINVAL)
        },
    ),
];
