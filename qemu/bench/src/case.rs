// SPDX-License-Identifier: GPL-2.0

//! Everything that sets one guest apart from another in the same run.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub workload: String,
    /// Copies of the workload that run at once.
    pub instances: u32,
    /// What the copies have between them; `None` is more than they need.
    pub memory_mib: Option<u64>,
    /// `None` is no disk at all.
    pub disk: Option<Disk>,
    pub settings: Settings,
    /// How long the guest idles after the timed part, before the device's counters are read.
    #[serde(default)]
    pub idle_s: u64,
    /// The size of a zram device to swap to.
    #[serde(default)]
    pub zram_mib: Option<u64>,
    /// It runs on the wall clock, whichever the run's is.
    #[serde(default)]
    pub wall_clock: bool,
    /// Its trials keep the kernel's instructions by function.
    #[serde(default)]
    pub profiled: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Disk {
    pub profile: String,
    pub size_mib: u64,
    /// Whether the time factor applies, on the wall clock and where the profile allows it.
    pub stretched: bool,
    /// It starts empty, not aged.
    #[serde(default)]
    pub empty: bool,
    /// In place of the run's bus.
    pub bus: Option<String>,
    /// In place of the profile's cost of a discard command.
    pub discard_ms: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    Flashvm,
    /// The same image, with `flashvm=off`.
    Stock,
    /// An image with the OOM fix and nothing else.
    Reference,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub kernel: Kernel,
    pub sysctls: BTreeMap<String, String>,
    pub mglru: bool,
    pub discard: bool,
    pub zswap: bool,
    /// `None` leaves the kernel's choice of I/O scheduler.
    pub scheduler: Option<String>,
    pub latency_probe: bool,
    /// The wear budget, in bytes a day. A trial is too short to earn much more than that.
    pub budget_bytes: Option<u64>,
}

impl Case {
    /// One copy, with ample memory and no swap.
    pub fn new(workload: &str, settings: Settings) -> Self {
        Self {
            workload: workload.to_owned(),
            instances: 1,
            memory_mib: None,
            disk: None,
            settings,
            idle_s: 0,
            zram_mib: None,
            wall_clock: false,
            profiled: false,
        }
    }

    pub fn on_wall_clock(self) -> Self {
        Self {
            wall_clock: true,
            ..self
        }
    }

    pub fn swaps(&self) -> bool {
        self.disk.is_some() || self.zram_mib.is_some()
    }

    pub fn with_settings(&self, settings: Settings) -> Self {
        Self {
            settings,
            ..self.clone()
        }
    }
}

impl Settings {
    pub fn stock() -> Self {
        Self {
            kernel: Kernel::Stock,
            sysctls: BTreeMap::new(),
            mglru: false,
            discard: false,
            zswap: false,
            scheduler: None,
            latency_probe: false,
            budget_bytes: None,
        }
    }

    pub fn flashvm() -> Self {
        Self {
            kernel: Kernel::Flashvm,
            discard: true,
            ..Self::stock()
        }
    }

    pub fn with(mut self, sysctl: &str, value: impl ToString) -> Self {
        self.sysctls.insert(sysctl.to_owned(), value.to_string());
        self
    }
}

/// Lists the settings that tuning can change.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sysctls = self.sysctls.iter();
        let mut words: Vec<_> = sysctls
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        words.extend(self.mglru.then(|| "MGLRU".to_owned()));
        words.extend(self.discard.then(|| "discard".to_owned()));
        if words.is_empty() {
            return f.write_str("defaults");
        }
        f.write_str(&words.join(", "))
    }
}
