// SPDX-License-Identifier: GPL-2.0

//! The counters that are read on both sides of the timed part.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_clock::Tally;
use flashvm_ssd::{Ssd, Stats};
use flashvm_vm::{Counters, Errno, Guest, errno};
use procfs::{FromReadSI, KernelStats};

use super::latency::{self, Histogram};
use super::stopwatch;
use crate::case::{Kernel, Settings};
use crate::trial::Measurement;

/// The unit of `/proc/stat`.
const TICKS_PER_SECOND: f64 = 100.0;
/// The first page of a swap area.
const HEADER_BYTES: u64 = 4096;

pub struct Snapshot {
    cpu: CpuTime,
    /// The instruction clock's own account of the timed part.
    tally: Option<Tally>,
    disk: Stats,
    vmstat: Counters,
    flashvm: BTreeMap<String, u64>,
    faults: Option<Histogram>,
    stale_bytes: Option<u64>,
}

/// Read last before the timed part and first after it, because reading the
/// other counters takes time itself.
#[derive(Debug, PartialEq, Eq)]
pub struct CpuTime {
    user_ticks: u64,
    idle_ticks: u64,
    system_ticks: u64,
}

impl CpuTime {
    fn read(guest: &Guest) -> Result<Self> {
        Self::parse(&guest.read("/proc/stat")?).context("cannot understand /proc/stat")
    }

    fn parse(stat: &str) -> Result<Self> {
        let cpu = KernelStats::from_read(stat.as_bytes(), procfs::current_system_info())?.total;
        Ok(Self {
            user_ticks: cpu.user + cpu.nice,
            idle_ticks: cpu.idle + cpu.iowait.unwrap_or(0),
            system_ticks: cpu.system + cpu.irq.unwrap_or(0) + cpu.softirq.unwrap_or(0),
        })
    }
}

impl Snapshot {
    pub fn before(guest: &Guest, settings: &Settings) -> Result<Self> {
        Ok(Self {
            faults: faults(guest, settings)?,
            flashvm: flashvm_counters(guest, settings)?,
            vmstat: guest.vmstat()?,
            disk: disk_stats(guest)?,
            cpu: CpuTime::read(guest)?,
            tally: None,
            stale_bytes: None,
        })
    }

    pub fn after(guest: &Guest, settings: &Settings) -> Result<Self> {
        Ok(Self {
            cpu: CpuTime::read(guest)?,
            tally: stopwatch::tally(guest)?,
            disk: disk_stats(guest)?,
            vmstat: guest.vmstat()?,
            flashvm: flashvm_counters(guest, settings)?,
            faults: faults(guest, settings)?,
            stale_bytes: None,
        })
    }

    /// Lets the guest idle, and reads the device's counters again.
    pub fn idle(&mut self, guest: &Guest, time: Duration) -> Result<()> {
        stopwatch::sleep(guest, time)?;
        self.disk = disk_stats(guest)?;
        let wanted = HEADER_BYTES + guest.swap_used_bytes()?;
        self.stale_bytes = Some(self.disk.mapped_bytes.saturating_sub(wanted));
        Ok(())
    }

    pub fn since(self, before: &Self, elapsed: Duration) -> Result<Measurement> {
        let seconds = |now: u64, then: u64| now.saturating_sub(then) as f64 / TICKS_PER_SECOND;
        let vmstat = self.vmstat.since(&before.vmstat);
        let disk = self.disk - before.disk;
        let faults = self.faults.zip(before.faults.as_ref());
        let faults = faults.map(|(now, then)| now.since(then));
        let mut flashvm_counters = self.flashvm;
        for (name, count) in &mut flashvm_counters {
            *count = count.saturating_sub(before.flashvm.get(name).copied().unwrap_or(0));
        }
        let [time_s, user_s, system_s, idle_s] = match &self.tally {
            Some(it) => [it.elapsed, it.user(), it.kernel(), it.idle()].map(|t| t.as_secs_f64()),
            None => [
                elapsed.as_secs_f64(),
                seconds(self.cpu.user_ticks, before.cpu.user_ticks),
                seconds(self.cpu.system_ticks, before.cpu.system_ticks),
                seconds(self.cpu.idle_ticks, before.cpu.idle_ticks),
            ],
        };
        let moves = ["pswpin", "pswpout", "zswpin", "zswpout"].map(|name| vmstat.get(name));
        let moved = moves.into_iter().sum::<Result<u64>>()?;
        let counted = self.tally.filter(|_| moved > 0);
        Ok(Measurement {
            time_s,
            user_s: Some(user_s),
            system_s,
            idle_s,
            kernel_instructions_per_page: counted
                .map(|tally| (tally.kernel().as_nanos() as f64 / moved as f64).round()),
            swap_faults: faults.as_ref().map(Histogram::count),
            fault_p50_us: faults.as_ref().and_then(|faults| faults.percentile(50)),
            fault_p99_us: faults.as_ref().and_then(|faults| faults.percentile(99)),
            major_faults: vmstat.get("pgmajfault")?,
            pages_read: vmstat.get("pswpin")?,
            pages_written: vmstat.get("pswpout")?,
            zero_pages: vmstat.get("swpout_zero")?,
            read_requests: disk.read_requests,
            write_requests: disk.write_requests,
            host_bytes_read: disk.host_read_bytes,
            host_bytes_written: disk.host_write_bytes,
            flash_bytes: disk.flash_write_bytes,
            write_amplification: disk.write_amplification(),
            compression_ratio: disk.compression_ratio(),
            discard_commands: disk.discard_commands,
            stale_bytes: self.stale_bytes,
            flashvm_counters,
            ..Measurement::default()
        })
    }
}

fn disk_stats(guest: &Guest) -> Result<Stats> {
    Ok(match guest.clock() {
        Some(clock) => clock.report()?.stats,
        None => guest.ssd(0).map(Ssd::stats).unwrap_or_default(),
    })
}

fn faults(guest: &Guest, settings: &Settings) -> Result<Option<Histogram>> {
    let read = || Histogram::parse(&guest.read(latency::histogram_path())?);
    settings.latency_probe.then(read).transpose()
}

fn flashvm_counters(guest: &Guest, settings: &Settings) -> Result<BTreeMap<String, u64>> {
    if settings.kernel != Kernel::Flashvm {
        return Ok(BTreeMap::new());
    }
    let device = match guest.flashvm_device_stats(0) {
        // The workload was `swapoff`.
        Err(error) if errno(&error) == Some(Errno::ENOENT) => Counters::default(),
        other => other?,
    };
    let mut counters = BTreeMap::new();
    for (dir, found) in [
        ("stats", guest.flashvm_stats()?),
        ("devices/0/stats", device),
    ] {
        counters.extend(
            found
                .iter()
                .map(|(name, count)| (format!("{dir}/{name}"), count)),
        );
    }
    Ok(counters)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_for_io_is_idle_and_interrupts_are_system_time() {
        let parsed = CpuTime::parse("cpu  1 2 4 8 16 32 64 0 0 0\nctxt 9\nbtime 9\nprocesses 9\n");
        assert_eq!(
            parsed.ok(),
            Some(CpuTime {
                user_ticks: 3,
                idle_ticks: 24,
                system_ticks: 100
            })
        );
        assert!(CpuTime::parse("cpu  1 2 3\n").is_err());
    }
}
