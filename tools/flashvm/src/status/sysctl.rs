// SPDX-License-Identifier: GPL-2.0

//! A sysctl's value now, and after the next boot.

use crate::etc::sysctl::{self, Assignment};
use crate::kernel;
use crate::output::warn;

pub const PAGE_CLUSTER: &str = "vm.page-cluster";

pub struct Sysctl {
    pub name: &'static str,
    pub now: u64,
    pub at_boot: Option<Assignment>,
}

impl Sysctl {
    /// `None` if this kernel has no such setting.
    pub fn read(name: &'static str) -> Option<Self> {
        let now = kernel::sysctl(name)?;
        let at_boot = sysctl::at_boot(name).unwrap_or_else(|error| {
            warn(format_args!("{name} at boot is unknown: {error:#}"));
            None
        });
        Some(Self { name, now, at_boot })
    }

    /// The line that sets it to 0 at boot.
    pub fn zeroed_by(&self) -> Option<String> {
        let line = self.at_boot.as_ref().filter(|line| line.is_zero())?;
        Some(line.place.to_string())
    }

    /// `None` unless it is 0, or will be.
    pub fn why_zero(&self) -> Option<String> {
        let name = self.name;
        Some(match (self.now, self.zeroed_by()) {
            (0, None) => format!("{name} is 0"),
            (0, Some(place)) => format!("{name} is 0, as {place} sets it"),
            (_, place) => format!("{} sets {name} to 0 from the next boot on", place?),
        })
    }
}
