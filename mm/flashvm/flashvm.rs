// SPDX-License-Identifier: GPL-2.0

//! FlashVM: swap policies for flash storage.
//!
//! Each mechanism has a folder, with its decisions in `policy/` and the functions through which C
//! asks in `entry.rs`. A [`device::Device`] owns their policies' state for one swap area.
//! See `Documentation/mm/flashvm/design.rst`.

// A panic in the kernel is a `BUG()`.
#![deny(
    clippy::arithmetic_side_effects,
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used
)]
// Only the modules that face C may lift this.
#![deny(unsafe_code)]

mod alloc;
#[path = "../../block/flashvm_discard/mod.rs"]
mod discard;
mod prefetch;
mod reclaim;
#[path = "../../drivers/scsi/flashvm_sg/mod.rs"]
mod sg;
mod wear;

mod area;
mod counters;
#[cfg(CONFIG_FLASHVM_DEBUG)]
mod debug;
mod device;
#[allow(unsafe_code)]
mod entry;
mod files;
mod hints;
mod policy;
mod registry;
mod settings;
mod starvation;
#[allow(unsafe_code)]
mod table;
#[cfg(CONFIG_FLASHVM_KUNIT_TEST)]
mod tests;
mod trace;
#[allow(unsafe_code)]
#[path = "../../rust/flashvm/mod.rs"]
mod wrappers;
#[allow(unsafe_code)]
mod wrong;

use kernel::prelude::*;
use wrappers::{
    sysctl::{Registration, Setting},
    system,
};

module! {
    type: FlashVm,
    name: "flashvm",
    description: "Swap policies for flash storage",
    license: "GPL",
}

static SETTINGS: &[&[&dyn Setting]] = &[
    // The shared one, and then each mechanism's.
    settings::ALL,
    alloc::settings::ALL,
    discard::settings::ALL,
    prefetch::settings::ALL,
    reclaim::settings::ALL,
    wear::settings::ALL,
];

/// Those of each device.
static FILES: &[registry::Files] = &[
    // The shared ones, and then each mechanism's.
    files::ALL,
    alloc::files::ALL,
    discard::files::ALL,
    wear::files::ALL,
];

struct FlashVm {
    _sysctls: Registration,
    #[cfg(CONFIG_FLASHVM_DEBUG)]
    _debugfs: debug::Files,
}

impl kernel::Module for FlashVm {
    fn init(_module: &'static ThisModule) -> Result<Self> {
        settings::ENABLED.set(system::is_on_at_boot().into())?;
        registry::init(FILES).inspect_err(|_| pr_err!("cannot create /sys/kernel/mm/flashvm\n"))?;

        let watcher = &(registry::apply_settings as fn());
        let settings = SETTINGS.iter().copied().flatten();
        Ok(Self {
            _sysctls: Registration::new(c"vm", settings.map(|setting| setting.entry(watcher)))?,
            #[cfg(CONFIG_FLASHVM_DEBUG)]
            _debugfs: debug::Files::new()?,
        })
    }
}
