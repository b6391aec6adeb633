// SPDX-License-Identifier: GPL-2.0

//! Finds devices, which drivers name in whatever order their probes finish.

use std::fs::{self, File};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use flashvm_agent::PORT_NAME;

const PROBE_LIMIT: Duration = Duration::from_secs(60);
const PROBE_INTERVAL: Duration = Duration::from_millis(10);

/// Where virtio-blk, NVMe and sd show a disk's serial number.
const SERIAL_FILES: [&str; 3] = ["serial", "device/serial", "device/vpd_pg80"];

/// Opens the channel to the host.
pub fn open_port() -> Result<File> {
    let (_, port) = wait_for("/sys/class/virtio-ports", &["name"], PORT_NAME, true)
        .context("the host's virtio-serial port did not appear")?;
    Ok(port)
}

/// Works before the host's files are mounted.
pub fn rescan() -> Result<()> {
    fs::write("/sys/bus/pci/rescan", "1").context("cannot rescan the PCI bus")
}

/// Returns the path under `/dev` of the disk with this serial number.
pub fn find_disk(serial: &str) -> Result<String> {
    let (device, _) = wait_for("/sys/block", &SERIAL_FILES, serial, false)
        .with_context(|| format!("the disk {serial} did not appear"))?;
    Ok(device)
}

/// Waits until a device of `class` has `label` in one of `files`, and opens.
fn wait_for(class: &str, files: &[&str], label: &str, write: bool) -> Option<(String, File)> {
    let is_labelled = |dir: &Path| {
        files
            .iter()
            .filter_map(|file| fs::read(dir.join(file)).ok())
            .any(|text| String::from_utf8_lossy(&text).contains(label))
    };
    let find = || {
        let mut entries = fs::read_dir(class).ok()?.flatten();
        let entry = entries.find(|entry| is_labelled(&entry.path()))?;
        let device = format!("/dev/{}", entry.file_name().display());
        let file = File::options().read(true).write(write).open(&device).ok()?;
        Some((device, file))
    };

    let start = Instant::now();
    while start.elapsed() < PROBE_LIMIT {
        if let Some(found) = find() {
            return Some(found);
        }
        thread::sleep(PROBE_INTERVAL);
    }
    None
}
