// SPDX-License-Identifier: GPL-2.0

//! What planning needs to know about a workload.

use flashvm_workloads::{Kind, Workload};
use serde::Serialize;

use crate::case::{Case, Disk, Settings};

pub const DEFAULT_PROFILE: &str = "typical";

/// Below this a modelled device has too few erase units to behave like one.
const MIN_DISK_MIB: u64 = 128;

#[derive(Clone, Debug)]
pub struct Subject {
    pub name: String,
    pub footprint_mib: u64,
    pub kind: Kind,
    pub needs_swap: bool,
}

/// The machine that a subject swaps on, with sizes as shares of its footprint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Sizing {
    pub profile: String,
    pub memory_percent: u64,
    pub swap_percent: u64,
}

impl Sizing {
    pub const MEMORY_PERCENT: u64 = 50;
    /// Keeps swap under half full, where stock is at its best: beyond that it
    /// drops its clean copies.
    pub const SWAP_PERCENT: u64 = 400;

    pub fn on(profile: &str) -> Self {
        Self {
            profile: profile.to_owned(),
            memory_percent: Self::MEMORY_PERCENT,
            swap_percent: Self::SWAP_PERCENT,
        }
    }
}

impl Subject {
    pub fn of(workload: &dyn Workload) -> Self {
        Self {
            name: workload.name().to_owned(),
            footprint_mib: workload.footprint().0,
            kind: workload.kind(),
            needs_swap: workload.turns_swap_off(),
        }
    }

    pub fn swapping(&self, sizing: &Sizing, settings: Settings) -> Case {
        let share = |percent: u64| (self.footprint_mib * percent).div_ceil(100);
        Case {
            memory_mib: (self.kind != Kind::Pattern).then(|| share(sizing.memory_percent)),
            disk: Some(Disk {
                profile: sizing.profile.clone(),
                size_mib: share(sizing.swap_percent).max(MIN_DISK_MIB),
                stretched: true,
                empty: false,
                bus: None,
                discard_ms: None,
            }),
            ..Case::new(&self.name, settings)
        }
    }

    pub fn in_memory(&self) -> Option<Case> {
        (!self.needs_swap).then(|| Case::new(&self.name, Settings::stock()))
    }
}
