// SPDX-License-Identifier: GPL-2.0

//! The guest kernel's fault injection.

use std::fmt::Display;

use anyhow::Result;

use crate::Guest;

/// The kernel counts injected faults down from here.
const TIMES: u64 = 1 << 30;

/// What can be made to fail.
#[derive(Clone, Copy, Debug)]
pub enum Injection<'name> {
    Slab,
    Pages,
    /// FlashVM's policies give wrong answers.
    Policy,
    /// The admin commands of the NVMe controller of this name.
    Nvme(&'name str),
}

/// Controls one kind of fault. It starts switched off.
pub struct Injector<'guest> {
    guest: &'guest Guest,
    dir: String,
}

impl Injector<'_> {
    /// Writes one of the files of the kernel's `fault-injection.rst`.
    pub fn set(&self, file: &str, value: impl Display) -> Result<()> {
        self.guest.write(self.path(file), value.to_string())
    }

    pub fn fail_percent(&self, percent: u8) -> Result<()> {
        self.set("probability", percent)
    }

    /// How many faults there have been.
    pub fn count(&self) -> Result<u64> {
        Ok(TIMES - self.guest.read(self.path("times"))?.trim().parse::<u64>()?)
    }

    fn path(&self, file: &str) -> String {
        format!("/sys/kernel/debug/{}/{file}", self.dir)
    }
}

impl Guest {
    /// By default, only allocations that cannot sleep fail.
    pub fn injector(&self, what: Injection<'_>) -> Result<Injector<'_>> {
        let dir = match what {
            Injection::Slab => "failslab".into(),
            Injection::Pages => "fail_page_alloc".into(),
            Injection::Policy => "fail_flashvm".into(),
            Injection::Nvme(controller) => format!("{controller}/fault_inject"),
        };
        let injector = Injector { guest: self, dir };
        injector.set("verbose", 0)?;
        injector.set("times", TIMES)?;
        if matches!(what, Injection::Pages) {
            injector.set("min-order", 0)?;
        }
        Ok(injector)
    }
}
