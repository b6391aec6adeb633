// SPDX-License-Identifier: GPL-2.0

//! A running guest.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, bail};
use flashvm_agent::{Id, Reply, Request};
use flashvm_clock::Clock;
use flashvm_ssd::Ssd;
use nix::errno::Errno;
use tempfile::TempDir;

use crate::channel::{Channel, Silence};
use crate::disk::Attached;
use crate::qemu::{Qemu, Scratch};
use crate::{Accel, Transfer, console, trace};

/// How long the agent may take over one request, on a busy host.
pub(crate) const CALL_LIMIT: Duration = Duration::from_secs(180);

/// A running guest, which any thread may use.
///
/// Dropping it kills QEMU. Only [`Guest::shutdown`] checks the kernel's log.
pub struct Guest {
    // QEMU comes first, so that it is gone before the files that it uses.
    pub(crate) qemu: Qemu,
    pub(crate) trace_log: Scratch,
    /// The trace events that the caller asked for. The model logs others.
    pub(crate) events: Vec<String>,
    pub(crate) channel: Channel,
    pub(crate) disks: Vec<Attached>,
    pub(crate) clock: Option<Clock>,
    pub(crate) devices: Vec<String>,
    pub(crate) shared: PathBuf,
    pub(crate) _temporary_shared: Option<TempDir>,
    pub(crate) accel: Accel,
    pub(crate) is_debug: bool,
    pub(crate) finds_leaks: bool,
    pub(crate) memory_mib: u64,
    /// zswap's setting from before it was first scaled.
    pub(crate) zswap_pool_percent: OnceLock<u64>,
}

/// The error number behind a failed [`Guest::read`], [`Guest::write`],
/// [`Guest::sysctl`] or [`Guest::spawn`], if the guest's kernel gave one.
pub fn errno(error: &Error) -> Option<Errno> {
    let number = error.downcast_ref::<io::Error>()?.raw_os_error()?;
    Some(Errno::from_raw(number))
}

impl Guest {
    /// The path under `/dev` of a disk, counted from 0 in the order added.
    ///
    /// # Panics
    ///
    /// If the machine has no such disk.
    pub fn disk(&self, index: usize) -> &str {
        &self.devices[index]
    }

    /// The model behind a [`Disk::modelled`](crate::Disk::modelled), for its
    /// counters and faults.
    pub fn ssd(&self, disk: usize) -> Option<&Ssd> {
        self.disks.get(disk)?.ssd.as_ref()
    }

    /// The counters of a [`Machine::instruction_clock`](crate::Machine::instruction_clock).
    pub fn clock(&self) -> Option<&Clock> {
        self.clock.as_ref()
    }

    /// The folder that both sides can write to, at this path on both.
    pub fn shared(&self) -> &Path {
        &self.shared
    }

    /// What runs the guest's CPUs.
    pub fn accel(&self) -> Accel {
        self.accel
    }

    /// See [`is_debug_kernel`](crate::is_debug_kernel).
    pub fn is_debug(&self) -> bool {
        self.is_debug
    }

    /// Reads a text file; see [`errno`].
    pub fn read(&self, path: impl AsRef<Path>) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.read_bytes(path)?).into_owned())
    }

    /// Reads a file; see [`errno`].
    pub fn read_bytes(&self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        let path = path.as_ref();
        let reply = self.call(Request::Read { path: path.into() });
        match reply.with_context(|| format!("cannot read {} in the guest", path.display()))? {
            Reply::Bytes(bytes) => Ok(bytes),
            _ => unreachable!("the agent answers a read with bytes"),
        }
    }

    /// Creates or replaces a file; see [`errno`].
    pub fn write(&self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = path.as_ref();
        let request = Request::Write {
            path: path.into(),
            bytes: contents.as_ref().into(),
        };
        let reply = self.call(request).map(drop);
        reply.with_context(|| format!("cannot write {} in the guest", path.display()))
    }

    /// Sets a sysctl by its full name, such as `vm.page-cluster`; see [`errno`].
    pub fn sysctl(&self, name: &str, value: impl Display) -> Result<()> {
        self.write(sysctl_path(name), format!("{value}\n"))
            .with_context(|| format!("cannot set {name} to {value}"))
    }

    /// Reads a sysctl, without the newline.
    pub fn read_sysctl(&self, name: &str) -> Result<String> {
        Ok(self.read(sysctl_path(name))?.trim_end().to_owned())
    }

    /// Fails if the guest has stopped or hangs.
    pub fn ping(&self) -> Result<()> {
        self.call(Request::Ping).map(drop)
    }

    /// The kernel's log so far. The newest messages may not have arrived yet.
    pub fn console(&self) -> String {
        self.qemu.console.text()
    }

    /// The lines so far of the events that [`Machine::trace`] and
    /// [`Machine::trace_transfers`] asked for. Each starts with its event's name.
    ///
    /// [`Machine::trace`]: crate::Machine::trace
    /// [`Machine::trace_transfers`]: crate::Machine::trace_transfers
    pub fn trace(&self) -> Vec<String> {
        let log = self.trace_log.text();
        // QEMU may be in the middle of the last line.
        let lines = log
            .split_inclusive('\n')
            .filter_map(|line| line.strip_suffix('\n'));
        let wanted = lines.filter(|line| self.traces(trace::event_name(line)));
        wanted.map(String::from).collect()
    }

    fn traces(&self, event: &str) -> bool {
        self.events.iter().any(|known| known == event)
    }

    /// The read and write commands that a disk has been sent since boot, in
    /// order. Needs [`Machine::trace_transfers`](crate::Machine::trace_transfers).
    pub fn transfers(&self, disk: usize) -> Result<Vec<Transfer>> {
        let place = self.disks.get(disk).context("no such disk")?.place;
        let traced = |event: &&str| self.traces(event);
        if !trace::events(place.bus).iter().all(traced) {
            bail!("this guest was booted without `trace_transfers`");
        }
        trace::transfers(place, &self.trace())
    }

    /// Switches the guest off. Fails if its kernel ever oopsed or warned, if
    /// the debug kernel has leaked memory, or if a model failed.
    pub fn shutdown(self) -> Result<()> {
        if self.finds_leaks {
            self.check_for_leaks()?;
        }
        let id = self.channel.new_id();
        let sent = self.channel.send(id, Request::PowerOff);
        sent.map_err(|silence| self.explain(silence))?;
        match self
            .channel
            .wait(CALL_LIMIT, |inbox| inbox.replies.remove(&id))
        {
            Ok(refusal) => bail!("the guest did not switch off: {refusal:?}"),
            Err(Silence::Closed) => {}
            Err(silence) => return Err(self.explain(silence)),
        }
        let log = self.console();
        if console::trouble(&log).is_some() || !log.contains("reboot: Power down") {
            return Err(self.explain(Silence::Closed));
        }
        drop(self.qemu);
        let mut models = self.disks.into_iter().filter_map(|disk| disk.ssd);
        models.try_for_each(Ssd::stop)
    }

    /// Stops a guest that may be stuck. Returns what its kernel then prints: the
    /// stack of each task and CPU, and the state of memory.
    pub fn halt(&self) -> String {
        let before = self.console().len();
        let _may_have_stopped = self.qemu.stop_with_nmi();
        self.console().get(before..).unwrap_or_default().to_owned()
    }

    pub(crate) fn call(&self, request: Request) -> Result<Reply> {
        self.call_as(self.channel.new_id(), request, CALL_LIMIT)
    }

    pub(crate) fn call_as(&self, id: Id, request: Request, limit: Duration) -> Result<Reply> {
        let reply = (self.channel.send(id, request))
            .and_then(|()| self.channel.wait(limit, |inbox| inbox.replies.remove(&id)))
            .map_err(|silence| {
                // The guest is lost, so nothing else need wait out its limit.
                self.channel.close();
                let error = self.explain(silence);
                match silence {
                    Silence::TimedOut(_) => anyhow!("{error}\n{}", self.halt().trim_end()),
                    Silence::Closed => error,
                }
            })?;
        Ok(reply?)
    }

    /// Gathers the evidence on why the guest did not answer.
    pub(crate) fn explain(&self, silence: Silence) -> Error {
        let log = self.console();
        if let Some(report) = console::trouble(&log) {
            return anyhow!("the guest's kernel failed:\n{report}");
        }
        let mut message = match silence {
            Silence::TimedOut(limit) => format!("no answer from the guest in {limit:?}"),
            Silence::Closed => "the guest stopped".to_owned(),
        };
        for (source, text) in [("QEMU said", self.qemu.stderr.text()), ("console", log)] {
            if !text.is_empty() {
                message += &format!("\n{source}:\n{}", console::tail(&text).trim_end());
            }
        }
        Error::msg(message)
    }
}

fn sysctl_path(name: &str) -> String {
    format!("/proc/sys/{}", name.replace('.', "/"))
}

#[cfg(test)]
mod tests {
    use flashvm_agent::Failure;

    use super::*;

    #[test]
    fn errno_survives_context() {
        let error = Error::from(Failure::Errno(Errno::EINVAL as i32)).context("cannot write");
        assert_eq!(errno(&error), Some(Errno::EINVAL));
        assert_eq!(errno(&anyhow!("the guest stopped")), None);
    }
}
