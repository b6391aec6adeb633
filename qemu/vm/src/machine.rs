// SPDX-License-Identifier: GPL-2.0

//! Describes a machine and boots it.

use std::collections::BTreeSet;
use std::env;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use flashvm_agent::{Mounts, PORT_NAME, ROOT_TAG, Reply, Request, SHARED_TAG};
use flashvm_clock::{COUNTING, Clock, DEVICE};
use flashvm_ssd::Trace;

use crate::channel::Channel;
use crate::disk::Attached;
use crate::guest::CALL_LIMIT;
use crate::qemu::{self, Qemu, Scratch};
use crate::saved_boot::{self, SavedBoot};
use crate::{Accel, Bus, Disk, Errno, Guest, debug, errno, host, initramfs, trace};

/// Long enough for built-in KUnit suites on a busy host.
const BOOT_LIMIT: Duration = Duration::from_secs(300);

/// A deep queue on a slow, stretched device outlasts Linux's usual 30 seconds.
const MODELLED_IO_TIMEOUT: Duration = Duration::from_secs(600);

const PLUGIN: &str = "libflashvm_plugin.so";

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
    // Otherwise per-CPU memory grows by chunks of 2 MiB. Accounting for one takes 4 MiB, at
    // any moment, out of what `Guest::leave_memory` has left.
    "percpu_alloc=page",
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
        if self.is_debug {
            guest.call(Request::TrimQuarantine)?;
        }
        if self.all_cpus() > self.cpus {
            guest.confine_programs(self.cpus)?;
        }
        Ok(guest)
    }

    fn all_cpus(&self) -> u32 {
        self.cpus.max(if self.is_debug { debug::CPUS } else { 1 })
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
        ensure!(
            self.kernel.is_file(),
            "there is no kernel image at {kernel}"
        );
        Ok(())
    }

    /// Starts QEMU and waits for the agent's greeting.
    pub(crate) fn start(&self, accel: Accel, limit: Duration) -> Result<Guest> {
        let mut temporary_shared = None;
        let shared = match &self.shared {
            Some(dir) => dir,
            None => temporary_shared
                .insert(tempfile::TempDir::with_prefix("flashvm-")?)
                .path(),
        };
        ensure!(shared.is_dir(), "{} is not a folder", shared.display());
        let shared = shared.canonicalize()?;
        ensure!(
            shared != Path::new("/"),
            "cannot share /, which would hide the guest's /proc and /dev"
        );

        let initramfs = Scratch::new()?;
        initramfs::write(&initramfs.0).context("cannot make the initramfs")?;
        let trace_log = Scratch::new()?;
        let trace = Trace::create(trace_log.path())?;
        let events = self.trace_events();
        let disks = self.attach_disks(&trace)?;
        let (socket, qemu_socket) = UnixStream::pair()?;

        let mut command = self.qemu_command(accel, &shared)?;
        command.arg("-initrd").arg(initramfs.path());
        command.args(trace.qemu_args());
        command.args(events.iter().flat_map(|event| ["-trace", event]));
        command.args(disks.iter().flat_map(|disk| &disk.qemu_args));
        command.stdin(OwnedFd::from(qemu_socket));
        let mut clock = None;
        if self.counts_instructions {
            let clock = clock.insert(Clock::new(self.clocked_disk.clone())?);
            command.args(clock.qemu_args(&host::sibling_binary(PLUGIN)?)?);
        }

        let controllers: BTreeSet<_> = self.buses().filter_map(Bus::controller).collect();
        let mut devices = Vec::from_iter(controllers.into_iter().map(String::from));
        devices.extend(disks.iter().flat_map(|disk| disk.devices.clone()));
        let kind = self.kind_of_boot(accel, &disks);
        let saved = kind.as_deref().and_then(SavedBoot::find);
        match kind {
            Some(_) => command.args(["-device", saved_boot::BRIDGE]),
            None => command.args(devices.iter().flat_map(|device| ["-device", device])),
        };
        command.args(saved.iter().flat_map(|saved| saved.qemu_args()));

        let guest = Guest {
            qemu: Qemu::start(command, saved.as_ref().map_or("", |saved| &saved.console))?,
            trace_log,
            events,
            channel: Channel::new(socket, CALL_LIMIT)?,
            disks,
            clock,
            devices: Vec::new(),
            shared,
            _temporary_shared: temporary_shared,
            accel,
            is_debug: self.is_debug,
            finds_leaks: self.finds_leaks,
            memory_mib: self.all_memory_mib(),
            zswap_pool_percent: OnceLock::new(),
        };
        match saved {
            Some(_) => guest.ping(),
            None => (guest.channel.wait(limit, |inbox| inbox.ready.then_some(())))
                .map_err(|silence| guest.explain(silence)),
        }
        .context("the guest did not boot")?;
        if let Some(kind) = kind {
            if saved.is_none() {
                SavedBoot::save(kind, &guest)?;
            }
            saved_boot::plug(&guest, &devices)?;
        }
        // QEMU only warns of this, and a count of no events could pass a test.
        let messages = guest.qemu.stderr.text();
        ensure!(!messages.contains("trace event"), "{}", messages.trim_end());
        Ok(guest)
    }

    /// All that its boot depends on, if that may be shared. Under KVM a boot is short anyway.
    fn kind_of_boot(&self, accel: Accel, disks: &[Attached]) -> Option<String> {
        let possible = accel == Accel::Tcg
            && !self.counts_instructions
            && disks.iter().all(|disk| disk.place.can_come_late());
        let size = (self.all_cpus(), self.all_memory_mib(), self.finds_leaks);
        (self.shares_boot && possible).then(|| format!("{:?}", (&self.kernel, &self.cmdline, size)))
    }

    fn qemu_command(&self, accel: Accel, shared: &Path) -> Result<Command> {
        let mut command = Command::new(qemu::PROGRAM);
        command.args(["-nodefaults", "-no-user-config", "-no-reboot"]);
        let mut option = |name: &str, value: &str| {
            command.args([name, value]);
        };
        option("-display", "none");
        option("-machine", "q35,sata=off,smbus=off,i8042=off,vmport=off");
        // Unlike SeaBIOS, qboot does not probe the disks.
        option("-bios", "qboot.rom");
        option("-accel", &accel.to_string());
        // `erms` and `fsrm` make programs copy by `rep movsb`, which TCG runs, and counts, a byte
        // at a time. `la57` adds a level to each of its walks of the page tables.
        let cpu = match accel {
            Accel::Kvm => "max",
            Accel::Tcg => "max,-erms,-fsrm,-la57",
        };
        option("-cpu", cpu);
        option("-smp", &self.all_cpus().to_string());
        option("-m", &format!("{}M", self.all_memory_mib()));
        let mut cmdline = self.cmdline.join(" ");
        if self.is_debug && !self.finds_leaks {
            cmdline += " kmemleak=off";
        }
        option("-append", &cmdline);

        // The agent's socket is QEMU's standard input.
        option("-chardev", "socket,id=agent,fd=0");
        option("-device", "virtio-serial-pci,max_ports=2");
        option(
            "-device",
            &format!("virtserialport,chardev=agent,name={PORT_NAME}"),
        );

        let export = "local,security_model=none,multidevs=remap";
        let shared = qemu::escape(shared)?;
        for (tag, source) in [(ROOT_TAG, "/,readonly=on"), (SHARED_TAG, &shared)] {
            option("-fsdev", &format!("{export},id={tag},path={source}"));
            option(
                "-device",
                &format!("virtio-9p-pci,fsdev={tag},mount_tag={tag}"),
            );
        }

        command.arg("-kernel").arg(&self.kernel);
        Ok(command)
    }

    fn buses(&self) -> impl Iterator<Item = Bus> {
        self.disks.iter().map(|disk| disk.bus)
    }

    fn attach_disks(&self, trace: &Trace) -> Result<Vec<Attached>> {
        let attach = |(index, disk): (usize, &Disk)| {
            let unit = self.buses().take(index).filter(|&bus| bus == disk.bus);
            disk.attach(unit.count() as u64, trace)
        };
        self.disks.iter().enumerate().map(attach).collect()
    }

    fn trace_events(&self) -> Vec<String> {
        let mut events = self.events.clone();
        if self.trace_transfers {
            events.extend(self.buses().flat_map(trace::events).map(String::from));
        }
        events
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
        assert!(refusal(machine().memory_mib(8)).contains("MiB of memory"));
    }

    #[test]
    fn each_bus_counts_its_own_disks() {
        let buses = [Bus::Nvme, Bus::Sata, Bus::Nvme];
        let disks = buses.into_iter().map(|bus| Disk::new(bus, 1));
        let machine = disks.fold(Machine::new("bzImage"), Machine::disk);
        let log = Scratch::new().unwrap();
        let trace = Trace::create(log.path()).unwrap();
        let attached = machine.attach_disks(&trace).unwrap();
        let units: Vec<_> = attached.iter().map(|disk| disk.place.unit).collect();
        assert_eq!(units, [0, 0, 1]);
    }
}
