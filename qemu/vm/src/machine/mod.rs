// SPDX-License-Identifier: GPL-2.0

//! Describes a machine and boots it.

mod launch;

use std::collections::BTreeSet;
use std::env;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use flashvm_agent::{Mounts, Reply, Request};
use flashvm_clock::{COUNTING, DEVICE};

use crate::{Accel, Disk, Errno, Guest, debug, errno, host};

/// Long enough for built-in KUnit suites on a busy host.
const BOOT_LIMIT: Duration = Duration::from_secs(300);

/// A deep queue on a slow, stretched device outlasts Linux's usual 30 seconds.
const MODELLED_IO_TIMEOUT: Duration = Duration::from_secs(600);

const CMDLINE: [&str; 11] = [
    "console=ttyS0",
    // Unlike tmpfs, ramfs cannot swap the agent out.
    "rootfstype=ramfs",
    // With -no-reboot, these end QEMU at the first sign of trouble.
    "panic_on_warn=1",
    "oops=panic",
    "panic=-1",
    // For `Guest::halt`.
    "unknown_nmi_panic",
    "panic_sys_info=tasks,mem,all_bt",
    // A busy host can fail the kernel's checks of its timers.
    "no_timer_check",
    "tsc=reliable",
    "printk.time=1",
    "nbd.nbds_max=0",
];

/// A machine to boot. By default it has 256 MiB, one CPU and no disk.
#[derive(Clone, Debug)]
#[must_use]
pub struct Machine {
    kernel: PathBuf,
    is_debug: bool,
    finds_leaks: bool,
    memory_mib: u64,
    cpus: u32,
    cmdline: Vec<String>,
    disks: Vec<Disk>,
    events: Vec<String>,
    trace_transfers: bool,
    accel: Option<Accel>,
    shares_boot: bool,
    counts_instructions: bool,
    clocked_disk: Option<flashvm_clock::Disk>,
    shared: Option<PathBuf>,
    exposed: Vec<PathBuf>,
}

impl Machine {
    /// The least memory in which the guest kernel boots reliably.
    pub const MIN_MEMORY_MIB: u64 = 96;

    /// A machine for this kernel image.
    ///
    /// The debug kernel gets more memory and at least four CPUs, of which
    /// programs get those that were asked for.
    pub fn new(kernel: impl Into<PathBuf>) -> Self {
        let kernel = kernel.into();
        Self {
            is_debug: debug::is_debug_kernel(&kernel),
            finds_leaks: false,
            kernel,
            memory_mib: 256,
            cpus: 1,
            cmdline: CMDLINE.map(String::from).into(),
            disks: Vec::new(),
            events: Vec::new(),
            trace_transfers: false,
            accel: None,
            shares_boot: false,
            counts_instructions: false,
            clocked_disk: None,
            shared: None,
            exposed: Vec::new(),
        }
    }

    /// Sets the memory, of which the kernel takes a part.
    pub fn memory_mib(mut self, mib: u64) -> Self {
        self.memory_mib = mib;
        self
    }

    /// Sets the number of CPUs.
    pub fn cpus(mut self, cpus: u32) -> Self {
        self.cpus = cpus;
        self
    }

    /// Adds to the kernel's command line.
    pub fn cmdline(mut self, words: impl Into<String>) -> Self {
        self.cmdline.push(words.into());
        self
    }

    /// Has the debug kernel look for leaks before [`Guest::shutdown`]. Without
    /// this kmemleak is off, since it adds half a minute to a guest.
    pub fn find_leaks(mut self) -> Self {
        self.finds_leaks = self.is_debug;
        self
    }

    /// Adds a disk.
    pub fn disk(mut self, disk: Disk) -> Self {
        self.disks.push(disk);
        self
    }

    /// Records one of QEMU's trace events, by its exact name, for
    /// [`Guest::trace`].
    pub fn trace(mut self, event: impl Into<String>) -> Self {
        self.events.push(event.into());
        self
    }

    /// Records every disk's reads and writes for [`Guest::transfers`].
    pub fn trace_transfers(mut self) -> Self {
        self.trace_transfers = true;
        self
    }

    /// Overrides [`Accel::detect`].
    pub fn accel(mut self, accel: Accel) -> Self {
        self.accel = Some(accel);
        self
    }

    /// Lets it start from the saved boot of an earlier machine of this process, if that had the
    /// same kernel, command line, CPUs and memory. Both may then draw the same boot ID.
    pub fn share_boot(mut self, shares: bool) -> Self {
        self.shares_boot = shares;
        self
    }

    /// Runs it on the instruction clock, with this as its only disk; see
    /// [`Guest::clock`]. Any other would wait for the host.
    pub fn instruction_clock(mut self, disk: Option<flashvm_clock::Disk>) -> Self {
        self.counts_instructions = true;
        self.clocked_disk = disk;
        self.accel(Accel::Tcg)
    }

    /// Makes this folder [`Guest::shared`], in place of a temporary one.
    pub fn share(mut self, dir: impl Into<PathBuf>) -> Self {
        self.shared = Some(dir.into());
        self
    }

    /// Shows a host path, read-only, that the guest's own `/tmp`, `/var/tmp` or
    /// `/run` would hide. The working directory and the workspace's binaries
    /// are always shown.
    pub fn expose(mut self, path: impl Into<PathBuf>) -> Self {
        self.exposed.push(path.into());
        self
    }

    /// Boots it, and returns once programs can run and every disk is there.
    pub fn boot(&self) -> Result<Guest> {
        self.check()?;
        let accel = self.accel.map_or_else(|| Accel::detect(&self.kernel), Ok)?;
        let mut guest = self.start(accel, BOOT_LIMIT)?;

        guest.call(Request::Mount(Mounts {
            shared: guest.shared.clone(),
            exposed: self.exposed_paths()?,
        }))?;
        for index in 0..guest.disks.len() {
            let serial = guest.disks[index].place.serial();
            let Reply::Disk { device } = guest.call(Request::FindDisk { serial })? else {
                unreachable!("the agent answers a search with a disk");
            };
            if guest.ssd(index).is_some() {
                let name = device.trim_start_matches("/dev/");
                let timeout = MODELLED_IO_TIMEOUT.as_millis().to_string();
                guest.write(format!("/sys/block/{name}/queue/io_timeout"), timeout)?;
            }
            guest.devices.push(device);
        }
        if self.counts_instructions {
            let missing =
                guest.read(COUNTING).err().as_ref().and_then(errno) == Some(Errno::ENOENT);
            ensure!(
                !missing,
                "the kernel has no driver for the instruction clock: \
                 use one from scripts/build, or the wall clock"
            );
            guest
                .devices
                .extend(self.clocked_disk.as_ref().map(|_| DEVICE.into()));
        }
        guest.start_other_cpus(self.all_cpus())?;
        if self.is_debug {
            guest.offset_kasan()?;
        }
        if self.all_cpus() > self.cpus {
            guest.confine_programs(self.cpus)?;
        }
        Ok(guest)
    }

    fn all_cpus(&self) -> u32 {
        let adds_cpus = self.is_debug && !self.counts_instructions;
        self.cpus.max(if adds_cpus { debug::CPUS } else { 1 })
    }

    fn all_memory_mib(&self) -> u64 {
        self.memory_mib + u64::from(self.is_debug) * debug::EXTRA_MEMORY_MIB
    }

    fn check(&self) -> Result<()> {
        let (kernel, least) = (self.kernel.display(), Self::MIN_MEMORY_MIB);
        ensure!(
            self.memory_mib >= least,
            "a guest needs at least {least} MiB of memory"
        );
        ensure!(self.cpus > 0, "a guest needs at least one CPU");
        ensure!(
            !self.counts_instructions || self.disks.is_empty(),
            "a disk on a bus cannot follow the instruction clock"
        );
        // QEMU takes CPUs that share a thread for a single one, and a plugin's counters then
        // corrupt the registers of all but the first.
        ensure!(
            !self.counts_instructions || self.cpus == 1,
            "the instruction clock allows no second CPU"
        );
        ensure!(
            self.kernel.is_file(),
            "there is no kernel image at {kernel}"
        );
        Ok(())
    }

    /// In sorted order, which puts a folder before what it holds.
    fn exposed_paths(&self) -> Result<Vec<PathBuf>> {
        let agent = host::sibling_binary("flashvm-agent")?;
        let mut paths = BTreeSet::from_iter(env::current_dir());
        paths.extend(agent.parent().map(PathBuf::from));
        // The workloads' data lies in the cache.
        paths.extend(flashvm_kbuild::cache_dir()?.canonicalize());
        for path in &self.exposed {
            let real = path.canonicalize();
            paths.insert(real.with_context(|| format!("cannot find {}", path.display()))?);
        }
        Ok(paths.into_iter().collect())
    }
}

impl Guest {
    /// Comes after the probes of devices, which change QEMU's memory map. For a moment, TCG then
    /// takes other CPUs' accesses to devices astray, and one may lose its timer for good.
    fn start_other_cpus(&self, cpus: u32) -> Result<()> {
        (1..cpus)
            .try_for_each(|cpu| self.write(format!("/sys/devices/system/cpu/cpu{cpu}/online"), "1"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(machine: Machine) -> String {
        machine.boot().err().unwrap().to_string()
    }

    #[test]
    fn impossible_machines_are_refused() {
        let machine = || Machine::new("/no/such/bzImage");
        assert!(refusal(machine()).contains("/no/such/bzImage"));
        assert!(refusal(machine().cpus(0)).contains("one CPU"));
        assert!(refusal(machine().cpus(2).instruction_clock(None)).contains("second CPU"));
        assert!(refusal(machine().memory_mib(8)).contains("MiB of memory"));
    }
}
