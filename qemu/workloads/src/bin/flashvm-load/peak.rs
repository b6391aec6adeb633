// SPDX-License-Identifier: GPL-2.0

//! Measures the footprint of a command.

use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use procfs::{Current, Meminfo};

const INTERVAL: Duration = Duration::from_millis(20);

/// The most that the system's swappable memory grows while `command` runs, in
/// MiB. Watching the system takes in the servers that the command leaves behind.
pub fn measure(command: &mut Command) -> Result<u64> {
    let before = swappable_bytes()?;
    let mut peak = before;
    let mut child = command.stdout(Stdio::null()).spawn()?;
    loop {
        peak = peak.max(swappable_bytes()?);
        if let Some(status) = child.try_wait()? {
            ensure!(status.success(), "the command failed ({status})");
            return Ok((peak - before).div_ceil(1 << 20));
        }
        thread::sleep(INTERVAL);
    }
}

fn swappable_bytes() -> Result<u64> {
    let now = Meminfo::current()?;
    Ok([now.anon_pages, now.shmem].iter().flatten().sum())
}
