// SPDX-License-Identifier: GPL-2.0

//! Turns a machine into QEMU's command line, and starts that.

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use flashvm_agent::{PORT_NAME, ROOT_TAG, SHARED_TAG};
use flashvm_clock::Clock;
use flashvm_ssd::Trace;

use super::Machine;
use crate::channel::Channel;
use crate::disk::Attached;
use crate::guest::CALL_LIMIT;
use crate::qemu::{self, Qemu, Scratch};
use crate::saved_boot::{self, SavedBoot};
use crate::{Accel, Bus, Disk, Guest, host, initramfs, trace};

const PLUGIN: &str = "libflashvm_plugin.so";

impl Machine {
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
        // The first three make programs and the kernel copy and fill with `rep`, which TCG runs,
        // and counts, a byte at a time. `la57` adds a level to each of its walks of the page tables.
        let cpu = match accel {
            Accel::Kvm => "max",
            Accel::Tcg => "max,-erms,-fsrm,-fsrs,-la57",
        };
        option("-cpu", cpu);
        option("-smp", &self.all_cpus().to_string());
        option("-m", &format!("{}M", self.all_memory_mib()));
        let mut cmdline = self.cmdline.join(" ");
        if !self.is_debug {
            // Otherwise per-CPU memory grows by chunks of 2 MiB. Accounting for one takes 4 MiB,
            // at any moment, out of what `Guest::leave_memory` has left. With KASAN, x86 has no
            // shadow for such a first chunk, and hangs.
            cmdline += " percpu_alloc=page";
        } else if !self.finds_leaks {
            cmdline += " kmemleak=off";
        }
        if self.all_cpus() > 1 {
            // See `Guest::start_other_cpus`.
            cmdline += " maxcpus=1";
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
}

#[cfg(test)]
mod tests {
    use super::*;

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
