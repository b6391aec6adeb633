// SPDX-License-Identifier: GPL-2.0

//! What to discard, when, and by which way.
//!
//! A slot that is freed becomes *stale*: the device still keeps its data. Stale slots wait in the
//! [`backlog`], and can be allocated all the while, which cancels their discard. The [`pacer`] says
//! when a command is due, [`gather`] picks its slots, and the [`sender`] takes them to the device
//! by the [`route`] that suits it.
//!
//! The choice of slots is not trusted: the kernel keeps its allocators away from a batch, checks
//! its slots in the swap table, and sends no command that names any other sector.

#![forbid(unsafe_code)]

pub(crate) mod backlog;
pub(crate) mod gather;
pub(crate) mod pacer;
pub(crate) mod route;
pub(crate) mod sender;
pub(crate) mod settings;

use crate::policy::{units::Micros, word::Words};
use backlog::Backlog;
use gather::{gather, Area, Limits, Scope};
use pacer::{Pacer, Reading, TICK};
use settings::Mode;

/// What one look at the backlog goes by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Situation {
    pub(crate) reading: Reading,
    pub(crate) mode: Mode,
    /// What one command can carry.
    pub(crate) limits: Limits,
}

/// Fills `area`'s batch if a command is due.
///
/// Returns how long to wait before the next look. `None` means until another slot is freed.
pub(crate) fn plan<S: Words>(
    backlog: &Backlog<S>,
    pacer: &mut Pacer,
    area: &mut impl Area,
    situation: Situation,
) -> Option<Micros> {
    let (now, mut limits) = (situation.reading.now, situation.limits);
    if limits.ranges == 1 {
        limits.shortest = limits.shortest.max(pacer.worth_a_command());
    }
    let totals = backlog.totals();
    pacer.observe(situation.reading, totals);
    if totals.stale == 0 {
        pacer.doze();
        return None;
    }

    let rest = pacer.rest(now);
    if rest > Micros(0) {
        return Some(rest.min(TICK));
    }

    if pacer.is_quiet(now) {
        if gather(backlog, area, limits, Scope::AllBut(0)) {
            return Some(Micros(0));
        }
        pacer.doze();
        return None;
    }

    let enough = limits
        .slots
        .min(bearable(area.free_slots(), backlog.slots()));
    if totals.stale < enough {
        return Some(TICK);
    }
    let kept = match situation.mode {
        Mode::Dummy => backlog.reusable(pacer.expected()),
        Mode::Stock | Mode::Merged => 0,
    };
    let due = totals.stale.saturating_sub(kept) >= enough;
    if due && gather(backlog, area, limits, Scope::AllBut(kept)) {
        return Some(Micros(0));
    }
    Some(TICK)
}

/// How many of the `free` slots may stay stale: half on an empty device, and less as it fills up.
///
/// The less room the device has, the more it copies for each slot that it takes to be in use.
fn bearable(free: u32, slots: u32) -> u32 {
    let sixteenths = free.checked_div(slots.div_ceil(16)).unwrap_or(0);
    (free / 32).saturating_mul(sixteenths.max(1))
}
