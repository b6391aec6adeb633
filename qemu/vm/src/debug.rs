// SPDX-License-Identifier: GPL-2.0

//! What is different when a guest runs the debug kernel.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flashvm_agent::Request;

use crate::Guest;

/// The kernel always has this many, although programs may be given fewer.
pub(crate) const CPUS: u32 = 4;

/// For the larger image, KASAN's shadow, and lockdep's and kmemleak's records.
pub(crate) const EXTRA_MEMORY_MIB: u64 = 192;

/// `CONFIG_LOCALVERSION`. The version stands in the first, uncompressed part of an image.
const MARK: &[u8] = b"-flashvm-debug ";
const SETUP_BYTES: u64 = 64 << 10;

const KMEMLEAK: &str = "/sys/kernel/debug/kmemleak";

/// kmemleak reports no object that is younger when a scan begins.
const LEAK_AGE: Duration = Duration::from_secs(5);

/// Whether `image` is the kernel of `scripts/build debug`.
pub fn is_debug_kernel(image: &Path) -> bool {
    let mut setup = Vec::new();
    let read = File::open(image).and_then(|file| file.take(SETUP_BYTES).read_to_end(&mut setup));
    read.is_ok() && setup.windows(MARK.len()).any(|bytes| bytes == MARK)
}

impl Guest {
    /// Keeps KASAN's appetite from failing a guest that is short of memory.
    pub(crate) fn offset_kasan(&self) -> Result<()> {
        self.call(Request::TrimQuarantine)?;
        // Pages gather on the CPUs' lists by the MiB, and stay there when the OOM killer comes.
        self.sysctl("vm.percpu_pagelist_high_fraction", i32::MAX)?;
        // To free a name, 9p sends a request, whose buffer is too large for reclaim to be sure
        // of. Without the request, QEMU keeps the name's number, and refuses its next use.
        self.sysctl("vm.vfs_cache_pressure", 0)
    }

    /// Keeps the agent, and so every program, to the first CPUs. Kernel threads use them all.
    pub(crate) fn confine_programs(&self, cpus: u32) -> Result<()> {
        self.sh(format!("taskset -cp 0-{} 1", cpus - 1)).map(drop)
    }

    pub(crate) fn check_for_leaks(&self) -> Result<()> {
        self.release_memory()?;
        let old_enough = Instant::now() + LEAK_AGE;
        // An object is reported once it has stayed the same from one scan to the next.
        self.write(KMEMLEAK, "scan")?;
        thread::sleep(old_enough.saturating_duration_since(Instant::now()));
        self.write(KMEMLEAK, "scan")?;
        let leaks = self.read(KMEMLEAK)?;
        ensure!(leaks.is_empty(), "the guest's kernel has leaked:\n{leaks}");
        Ok(())
    }
}
