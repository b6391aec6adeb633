// SPDX-License-Identifier: GPL-2.0

//! The counters of the system and of each process, at one moment.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;

use anyhow::Result;
use nix::sys::stat::{major, minor};
use procfs::process::Status;
use procfs::{Current, FromRead, Uptime};

use super::taskstats::{Delays, Taskstats};
use crate::area::Area;
use crate::kernel::{self, Counters};

/// The default is the moment of boot.
#[derive(Debug, Default)]
pub struct Sample {
    pub uptime_seconds: f64,
    pub vmstat: Counters,
    pub flashvm: Counters,
    pub areas: Vec<Area>,
    /// Of the devices that hold swap areas.
    pub reads: u64,
    pub read_ms: u64,
    /// By PID and start time, since PIDs are used again.
    pub processes: BTreeMap<(u32, u64), Process>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Process {
    pub name: String,
    pub major_faults: u64,
    pub swap_bytes: u64,
    pub delays: Delays,
}

impl Sample {
    pub fn take(taskstats: Option<&Taskstats>) -> Result<Self> {
        let areas = Area::all()?;
        let on_disks = areas.iter().filter(|area| !area.is_memory());
        let reads: Vec<_> = on_disks.filter_map(device_reads).collect();
        let processes = procfs::process::all_processes()?.flatten();
        Ok(Self {
            uptime_seconds: Uptime::current()?.uptime,
            vmstat: Counters::listed_in("/proc/vmstat")?,
            flashvm: Counters::system()?,
            areas,
            reads: reads.iter().map(|(count, _)| count).sum(),
            read_ms: reads.iter().map(|(_, ms)| ms).sum(),
            processes: processes.filter_map(|it| process(&it, taskstats)).collect(),
        })
    }
}

/// The reads that an area's device has completed, and the milliseconds that they took.
fn device_reads(area: &Area) -> Option<(u64, u64)> {
    let file = fs::metadata(&area.path).ok()?;
    let device = if area.is_file {
        file.dev()
    } else {
        file.rdev()
    };
    let path = format!("/sys/dev/block/{}:{}/stat", major(device), minor(device));
    // A file on btrfs has no device's number.
    let by_stack = || kernel::read(area.stack().ok()??.sysfs("stat")).ok();
    let stat = kernel::read(path).ok().or_else(by_stack)?;
    let column = |index| stat.split_whitespace().nth(index)?.parse().ok();
    column(0).zip(column(3))
}

/// `None` if it has exited.
fn process(
    entry: &procfs::process::Process,
    taskstats: Option<&Taskstats>,
) -> Option<((u32, u64), Process)> {
    let (pid, stat) = (entry.pid.try_into().ok()?, entry.stat().ok()?);
    // `entry.status()` fails on a name that is not UTF-8, such as one that was cut short.
    let status = kernel::read(format!("/proc/{pid}/status")).ok()?;
    let status = Status::from_read(status.as_bytes()).ok()?;
    let process = Process {
        name: stat.comm.replace(char::is_control, "?"),
        major_faults: stat.majflt,
        swap_bytes: status.vmswap.unwrap_or(0) * 1024,
        delays: match taskstats {
            Some(taskstats) => taskstats.delays(pid).ok()?,
            None => Delays::default(),
        },
    };
    Some(((pid, stat.starttime), process))
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn a_name_cannot_hide_a_process_or_steer_the_terminal() {
        let rename_and_look = || {
            nix::sys::prctl::set_name(c"a) \x1b[2J:\xc3").unwrap();
            let entry = procfs::process::Process::new(nix::unistd::gettid().as_raw());
            process(&entry.unwrap(), None).unwrap().1.name
        };
        let name = thread::spawn(rename_and_look).join().unwrap();
        assert_eq!(name, "a) ?[2J:\u{fffd}");
    }
}
