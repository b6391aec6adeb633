// SPDX-License-Identifier: GPL-2.0

//! A machine as it is just after its boot, from which others of its kind start.
//!
//! QEMU cannot save an NVMe controller, or a mounted 9p share. So the machine is saved before
//! it has either, and each guest's disks are then plugged into a bridge.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use flashvm_agent::Request;

use crate::Guest;
use crate::qemu::Scratch;

pub const BRIDGE: &str = "pci-bridge,id=late,chassis_nr=1";

const POLL: Duration = Duration::from_millis(5);

pub struct SavedBoot {
    state: Scratch,
    /// The kernel's log until then.
    pub console: String,
}

fn all() -> MutexGuard<'static, BTreeMap<String, Arc<SavedBoot>>> {
    static ALL: Mutex<BTreeMap<String, Arc<SavedBoot>>> = Mutex::new(BTreeMap::new());
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SavedBoot {
    /// `kind` holds all that a boot depends on.
    pub fn find(kind: &str) -> Option<Arc<Self>> {
        all().get(kind).cloned()
    }

    /// Keeps `guest`'s state until this process ends, and lets it go on.
    pub fn save(kind: String, guest: &Guest) -> Result<()> {
        let (monitor, state) = (&guest.qemu.monitor, Scratch::new()?);
        monitor.order("migrate_set_parameter max-bandwidth 100G")?;
        monitor.order(&format!("migrate -d file:{}", state.path().display()))?;
        while !monitor.ask("info status")?.contains("postmigrate") {
            let progress = monitor.ask("info migrate")?;
            ensure!(!progress.contains("failed"), "cannot save: {progress}");
            thread::sleep(POLL);
        }
        let console = guest.console();
        all().insert(kind, Arc::new(Self { state, console }));
        monitor.order("cont")
    }

    pub fn qemu_args(&self) -> [String; 2] {
        let path = self.state.path();
        ["-incoming".into(), format!("file:{}", path.display())]
    }
}

/// Adds QEMU's `devices` to a running guest. One that names no bus is a PCI device.
pub fn plug(guest: &Guest, devices: &[String]) -> Result<()> {
    for device in devices {
        let bus = if device.contains(",bus=") {
            ""
        } else {
            ",bus=late"
        };
        guest
            .qemu
            .monitor
            .order(&format!("device_add {device}{bus}"))?;
    }
    guest.call(Request::Rescan).map(drop)
}
