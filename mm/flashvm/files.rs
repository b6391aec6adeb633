// SPDX-License-Identifier: GPL-2.0

//! The files in a device's folder that say what it is, and whether it is managed.

use crate::{
    policy::management::Manage,
    registry::{self, Files},
    wrappers::sysfs::Plain,
};
use kernel::prelude::*;

pub(crate) static ALL: Files = &[
    Plain::read_only(c"path", |device, line| {
        device.area.swap.with_path(|path| line.put_bytes(path))
    }),
    Plain::writable(
        c"manage",
        |device, line| line.put(device.area.manage().name()),
        |device, text| {
            let manage = Manage::ALL.into_iter().find(|it| it.name() == text);
            registry::set_manage(device, manage.ok_or(EINVAL)?);
            Ok(())
        },
    ),
    Plain::read_only(c"managed", |device, line| {
        line.put(u8::from(device.area.is_managed()))
    }),
    Plain::read_only(c"reason", |device, line| {
        line.put(device.area.status().reason())
    }),
];
