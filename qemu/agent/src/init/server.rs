// SPDX-License-Identifier: GPL-2.0

//! The loop that serves the host's calls and watches its programs.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;

use anyhow::{Context, Result};
use flashvm_agent::{Call, Event, Exit, Failure, Id, Reply, Request, frame};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::reboot::{RebootMode, reboot};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use crate::balloon::Balloon;
use crate::mapping::Locked;
use crate::process::{self, Output, Process};
use crate::{devices, mounts, quarantine};

pub struct Server {
    port: File,
    child_exits: SignalFd,
    processes: HashMap<Id, Process>,
    outputs: Vec<Output>,
    pinned: Vec<Locked>,
    balloon: Balloon,
    trims_quarantine: bool,
}

impl Server {
    pub fn new(port: File) -> Result<Self> {
        let signals = SigSet::from(Signal::SIGCHLD);
        signals.thread_block()?;
        let flags = SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC;
        Ok(Self {
            port,
            child_exits: SignalFd::with_flags(&signals, flags)?,
            processes: HashMap::new(),
            outputs: Vec::new(),
            pinned: Vec::new(),
            balloon: Balloon::default(),
            trims_quarantine: false,
        })
    }

    /// Returns only if the host can no longer be reached.
    pub fn serve(mut self) -> Result<()> {
        frame::send(&self.port, &Event::Ready)?;
        loop {
            if self.wait()? {
                let Call { id, request } = frame::receive(&self.port)?;
                if let Some(result) = self.handle(id, request).transpose() {
                    frame::send(&self.port, &Event::Reply { id, result })?;
                }
            }
            if self.trims_quarantine {
                quarantine::trim();
            }
            self.report_exits()?;
            self.forward_output()?;
            for process in self.processes.values_mut() {
                flush_input(&self.port, process)?;
            }
        }
    }

    /// Sleeps until there is work, and says whether the host is calling.
    fn wait(&self) -> Result<bool> {
        let outputs = self.outputs.iter().map(|output| output.file.as_fd());
        let mut fds: Vec<_> = [self.port.as_fd(), self.child_exits.as_fd()]
            .into_iter()
            .chain(outputs)
            .map(|fd| PollFd::new(fd, PollFlags::POLLIN))
            .chain(self.processes.values().filter_map(Process::blocked_input))
            .collect();
        let timeout = self.trims_quarantine.then_some(quarantine::INTERVAL_MS);
        match poll(&mut fds, timeout) {
            Ok(_) => Ok(fds[0].any() == Some(true)),
            Err(Errno::EINTR) => Ok(false),
            Err(errno) => Err(errno.into()),
        }
    }

    /// Returns `None` if the answer comes later.
    fn handle(&mut self, id: Id, request: Request) -> Result<Option<Reply>, Failure> {
        match request {
            Request::Ping => {}
            Request::Mount(mounts) => mounts::enter(&mounts)?,
            Request::Rescan => devices::rescan()?,
            Request::FindDisk { serial } => {
                let device = devices::find_disk(&serial)?;
                return Ok(Some(Reply::Disk { device }));
            }
            Request::Read { path } => return Ok(Some(Reply::Bytes(fs::read(path)?))),
            Request::List { dir } => {
                let names = fs::read_dir(dir)?
                    .map(|entry| Ok(entry?.file_name().display().to_string()))
                    .collect::<io::Result<_>>()?;
                return Ok(Some(Reply::Names(names)));
            }
            Request::Write { path, bytes } => fs::write(path, bytes)?,
            Request::Spawn(program) => {
                let (process, outputs) = Process::spawn(id, program)?;
                let pid = process.pid.as_raw().unsigned_abs();
                self.processes.insert(id, process);
                self.outputs.extend(outputs);
                return Ok(Some(Reply::Spawned { pid }));
            }
            Request::Input { process, bytes } => {
                let process = self.processes.get_mut(&process);
                let process = process.ok_or(Failure::Errno(libc::EPIPE))?;
                process.queue_input(id, bytes);
                return Ok(None);
            }
            Request::CloseInput { process } => {
                if let Some(process) = self.processes.get_mut(&process) {
                    process.close_input();
                }
            }
            Request::Signal { process, signal } => {
                if let Some(process) = self.processes.get(&process) {
                    process.signal(signal)?;
                }
            }
            Request::Resize { process, size } => {
                if let Some(process) = self.processes.get(&process) {
                    process.resize(size)?;
                }
            }
            Request::Pin { files } => {
                for file in files {
                    let locked = Locked::file(&file).with_context(|| file.display().to_string())?;
                    self.pinned.extend(locked);
                }
            }
            Request::LeaveMemory { bytes: Some(bytes) } => self.balloon.leave(bytes)?,
            Request::LeaveMemory { bytes: None } => self.balloon.deflate(),
            Request::ChangeRoot { dir } => mounts::change_root(&dir)?,
            Request::TrimQuarantine => self.trims_quarantine = true,
            Request::PowerOff => {
                nix::unistd::sync();
                let Err(errno) = reboot(RebootMode::RB_POWER_OFF);
                return Err(io::Error::from(errno).into());
            }
        }
        Ok(Some(Reply::Done))
    }

    fn forward_output(&mut self) -> Result<()> {
        for output in &mut self.outputs {
            let bytes = output.take();
            if !bytes.is_empty() {
                let event = Event::Output {
                    process: output.process,
                    stream: output.stream,
                    bytes,
                };
                frame::send(&self.port, &event)?;
            }
        }
        self.outputs.retain(|output| !output.ended);
        Ok(())
    }

    /// Also reaps the orphans that PID 1 inherits.
    fn report_exits(&mut self) -> Result<()> {
        while self.child_exits.read_signal()?.is_some() {}
        while let Some((pid, status, usage)) = process::reap() {
            let dead = self.processes.extract_if(|_, p| p.pid == pid).next();
            let Some((id, mut process)) = dead else {
                continue;
            };
            let exit = Exit {
                status,
                elapsed: process.started.elapsed(),
                usage,
            };
            process.close_input();
            flush_input(&self.port, &mut process)?;
            self.forward_output()?;
            frame::send(&self.port, &Event::Exited { process: id, exit })?;
        }
        Ok(())
    }
}

fn flush_input(port: &File, process: &mut Process) -> Result<()> {
    for (id, result) in process.flush_input() {
        let result = result.map(|()| Reply::Done).map_err(Failure::from);
        frame::send(port, &Event::Reply { id, result })?;
    }
    Ok(())
}
