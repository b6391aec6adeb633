// SPDX-License-Identifier: GPL-2.0

//! The emulated machine that guests run on.

use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_vm::{Accel, Bus};

use crate::results::Clock;

pub const MIB: u64 = 1 << 20;
pub const TIME_LIMIT_S: u64 = 900;

#[derive(Clone, Copy, Debug)]
pub struct Rig {
    pub clock: Clock,
    pub accel: Accel,
    pub bus: Bus,
    pub cpus: u32,
    /// Beyond this a trial counts as hung.
    pub time_limit: Duration,
}

impl Rig {
    pub const INSTRUCTIONS: Self = Self {
        clock: Clock::Instructions,
        accel: Accel::Tcg,
        bus: Bus::Nvme,
        cpus: 1,
        time_limit: Duration::from_secs(TIME_LIMIT_S),
    };
}

pub fn bus(text: &str) -> Result<Bus> {
    let found = Bus::FLASH
        .into_iter()
        .find(|bus| bus.to_string().eq_ignore_ascii_case(text));
    found.context("expected nvme, sata or scsi")
}
