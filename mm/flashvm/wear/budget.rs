// SPDX-License-Identifier: GPL-2.0

//! Counting what is written to each device, and holding reclaim to its wear budget.

use super::policy::budget::{Restraint, Uptime};
use crate::{
    counters,
    device::Device,
    policy::{pressure::Pressure, units::Share},
    table,
    trace::trace,
    wrappers::system,
};
use kernel::sync::{
    atomic::{Atomic, Relaxed},
    rcu,
};

/// Some device has been given a budget since boot.
static ANY: Atomic<bool> = Atomic::new(false);

pub(super) fn now() -> Uptime {
    Uptime(system::uptime_ns())
}

pub(super) fn set(device: &Device, bytes_per_day: u64) {
    device.budget.set(bytes_per_day, now());
    if bytes_per_day != 0 {
        ANY.store(true, Relaxed);
    }
}

pub(super) fn spend(device: &Device, bytes: u64) {
    device.area.count(counters::WRITTEN_BYTES, bytes);
    if ANY.load(Relaxed) {
        let overrun = device.budget.spend(bytes, now());
        device.area.count(counters::BUDGET_OVERRUN_BYTES, overrun);
    }
}

/// That of the tightest budget among the devices that the next pages will go to, if it has any.
fn restraint() -> Option<Restraint> {
    let rcu = ANY.load(Relaxed).then(rcu::read_lock)?;
    let restraints = table::next(&rcu).map(|device| device.budget.restraint(now()));
    restraints.max().filter(|it| it.0 != Share::NONE)
}

/// The chance that reclaim passes over a dirty page, if a share of those in use is `copied`.
pub(crate) fn chance(pressure: Pressure, copied: Share) -> Share {
    restraint().map_or(Share::NONE, |it| it.chance(pressure, copied))
}

/// The swappiness to use in place of `usual`.
pub(super) fn swappiness(usual: u32, pressure: impl FnOnce() -> Pressure) -> u32 {
    let Some(restraint) = restraint() else {
        return usual;
    };
    let pressure = pressure();
    let swappiness = restraint.swappiness(pressure, usual);
    trace!(budget, pressure.priority, usual, swappiness);
    swappiness
}
