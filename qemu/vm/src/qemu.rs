// SPDX-License-Identifier: GPL-2.0

//! The QEMU process, and what it prints.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, parent_id};
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;

use crate::monitor::Monitor;

/// Long enough for a guest to print all of its stacks.
const MONITOR_LIMIT: Duration = Duration::from_secs(60);

pub const PROGRAM: &str = "qemu-system-x86_64";

/// A file without a name, so that not even a crash leaves it behind.
pub struct Scratch(pub File);

impl Scratch {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().context("cannot create a temporary file")?;
        Ok(Self(file))
    }

    /// A path by which QEMU can open it.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", process::id(), self.0.as_raw_fd()).into()
    }

    /// What has been written to it so far.
    pub fn text(&self) -> String {
        let bytes = fs::read(self.path()).expect("an open file can be read");
        String::from_utf8_lossy(&bytes).replace('\r', "")
    }
}

/// A running QEMU, which dies when this is dropped or this process dies.
pub struct Qemu {
    child: Child,
    pub console: Scratch,
    pub stderr: Scratch,
    pub monitor: Monitor,
    _parent_thread: Sender<()>,
}

impl Qemu {
    /// Adds a monitor and a console to `command`, and starts it. The console begins with `log`.
    pub fn start(mut command: Command, log: &str) -> Result<Self> {
        let (console, stderr) = (Scratch::new()?, Scratch::new()?);
        (&console.0).write_all(log.as_bytes())?;
        let file = format!("file,id=log,append=on,path={}", console.path().display());
        command.args(["-chardev", &file, "-serial", "chardev:log"]);
        let (monitor, qemu_monitor) = UnixStream::pair()?;
        let monitor = Monitor::new(monitor, MONITOR_LIMIT)?;
        command.args([
            "-chardev",
            "socket,id=monitor,fd=1",
            "-mon",
            "monitor,mode=control",
        ]);
        command.stdout(OwnedFd::from(qemu_monitor));
        command.stderr(stderr.0.try_clone()?);
        die_with_parent_thread(&mut command);

        // The caller's thread may end before the guest does.
        let (sender, spawned) = mpsc::channel();
        let (parent_thread, dropped) = mpsc::channel();
        thread::spawn(move || {
            let _ = sender.send(command.spawn());
            // Our copy of QEMU's input would hide its death from the channel.
            drop(command);
            let _ = dropped.recv();
        });
        let child = spawned.recv()?;
        Ok(Self {
            child: child.with_context(|| format!("cannot start {PROGRAM}"))?,
            console,
            stderr,
            monitor,
            _parent_thread: parent_thread,
        })
    }

    /// Sends the guest a non-maskable interrupt, and waits for QEMU to end.
    pub fn stop_with_nmi(&self) -> Result<()> {
        self.monitor.order("nmi")?;
        Ok(self.monitor.wait_for_exit()?)
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn die_with_parent_thread(command: &mut Command) {
    let owner = process::id();
    let arm = move || {
        set_pdeathsig(Signal::SIGKILL)?;
        if parent_id() == owner {
            Ok(())
        } else {
            Err(io::ErrorKind::BrokenPipe.into())
        }
    };
    // SAFETY: The closure only makes system calls, which is safe after fork.
    unsafe { command.pre_exec(arm) };
}

/// A path as the value in a list of options.
pub fn escape(path: &Path) -> Result<String> {
    let text = path.to_str();
    let text = text.with_context(|| format!("{} is not UTF-8", path.display()))?;
    Ok(text.replace(',', ",,"))
}
