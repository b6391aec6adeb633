// SPDX-License-Identifier: GPL-2.0

//! Applies a case's settings to a guest.

use anyhow::{Context, Result, ensure};
use flashvm_vm::{Guest, Swap};

use super::latency;
use crate::case::{Case, Kernel, Settings};

const BUDGET: &str = "/sys/kernel/mm/flashvm/devices/0/budget_bytes_per_day";

const ZSWAP: [(&str, &str); 3] = [
    ("compressor", "lz4"),
    ("shrinker_enabled", "Y"),
    ("enabled", "Y"),
];

pub fn for_swapping(guest: &Guest, case: &Case) -> Result<()> {
    let settings = &case.settings;
    sysctls(guest, settings)?;
    if settings.mglru {
        guest.write("/sys/kernel/mm/lru_gen/enabled", "y")?;
    }
    if settings.zswap {
        for (name, value) in ZSWAP {
            guest.write(format!("/sys/module/zswap/parameters/{name}"), value)?;
        }
    }
    if let Some(mib) = case.zram_mib {
        guest.write("/sys/block/zram0/comp_algorithm", "lz4")?;
        guest.write("/sys/block/zram0/disksize", format!("{mib}M"))?;
    }
    if case.swaps() {
        let device = case
            .zram_mib
            .map_or_else(|| guest.disk(0), |_| "/dev/zram0");
        if let Some(scheduler) = &settings.scheduler {
            let name = device.trim_start_matches("/dev/");
            guest.write(format!("/sys/block/{name}/queue/scheduler"), scheduler)?;
        }
        let swap = Swap::new();
        guest.swapon(
            device,
            if settings.discard {
                swap.discard()
            } else {
                swap
            },
        )?;
        if let Some(bytes) = settings.budget_bytes {
            guest.write(BUDGET, bytes.to_string())?;
        }
    }
    if settings.latency_probe {
        guest
            .sh(latency::start_script())
            .context("cannot start the latency probe")?;
    }
    Ok(())
}

pub fn sysctls(guest: &Guest, settings: &Settings) -> Result<()> {
    let has_flashvm = guest.read_sysctl("vm.flashvm_enabled").is_ok();
    match settings.kernel {
        Kernel::Flashvm => ensure!(has_flashvm, "the kernel image has no FlashVM"),
        Kernel::Reference => ensure!(!has_flashvm, "the reference kernel has FlashVM in it"),
        Kernel::Stock => {}
    }
    let mut sysctls = settings.sysctls.iter();
    sysctls.try_for_each(|(name, value)| guest.sysctl(name, value))
}
