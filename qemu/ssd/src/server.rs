// SPDX-License-Identifier: GPL-2.0

//! Serves a drive in real time. One thread sleeps until the next request
//! arrives or the next one is due.

use std::io::{self, BufReader, BufWriter, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::prctl::set_timerslack;

use crate::drive::{Completion, Drive};
use crate::wire::{self, Message};
use crate::{Bus, Request, Trace};

/// Large enough that a usual reply, with its header, is one system call.
const REPLY_BUFFER_BYTES: usize = 256 << 10;

/// What the server shares with its handle.
pub(crate) struct Shared {
    drive: Mutex<Drive>,
    trace: Mutex<Option<(Bus, Trace)>>,
}

impl Shared {
    pub fn new(drive: Drive) -> Self {
        Self {
            drive: Mutex::new(drive),
            trace: Mutex::new(None),
        }
    }

    pub fn drive(&self) -> MutexGuard<'_, Drive> {
        lock(&self.drive)
    }

    pub fn follow(&self, bus: Bus, trace: Trace) {
        *lock(&self.trace) = Some((bus, trace));
    }

    /// A client with no trace, such as `qemu-io`, sends one range a command.
    fn claim_command(&self) -> io::Result<bool> {
        match &*lock(&self.trace) {
            Some((bus, trace)) => trace.claim_command(*bus),
            None => Ok(true),
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("the SSD model panicked")
}

enum Wakeup {
    Readable,
    Timeout,
    Stop,
}

pub(crate) struct Server {
    shared: Arc<Shared>,
    size_bytes: u64,
    /// Becomes readable when the server is to stop.
    stop: UnixStream,
    epoch: Instant,
}

impl Server {
    pub fn new(shared: Arc<Shared>, size_bytes: u64, stop: UnixStream) -> Self {
        Self {
            shared,
            size_bytes,
            stop,
            epoch: Instant::now(),
        }
    }

    pub fn run(&self, listener: &UnixListener) -> Result<()> {
        // By default a sleep may run over by 50 µs, which is a whole flash read.
        set_timerslack(1)?;
        while let Wakeup::Readable = self.wait(listener, None)? {
            match self.serve(&listener.accept()?.0) {
                Err(error) if !is_hangup(&error) => return Err(error.into()),
                _ => {}
            }
            // The device finishes what it had accepted, with nobody to tell.
            while self.complete(Duration::MAX)?.is_some() {}
        }
        Ok(())
    }

    fn serve(&self, client: &UnixStream) -> io::Result<()> {
        wire::negotiate(client, self.size_bytes)?;
        let mut requests = BufReader::new(client);
        let mut replies = BufWriter::with_capacity(REPLY_BUFFER_BYTES, client);
        loop {
            while let Some(completion) = self.complete(self.epoch.elapsed())? {
                wire::reply(&mut replies, completion)?;
            }
            replies.flush()?;

            if requests.buffer().is_empty() {
                let due = self.shared.drive().next_due();
                match self.wait(client, due)? {
                    Wakeup::Readable => {}
                    Wakeup::Timeout => continue,
                    Wakeup::Stop => return Ok(()),
                }
            }

            let now = self.epoch.elapsed();
            let (tag, message) = wire::receive(&mut requests)?;
            let (request, payload) = match message {
                Message::Read(bytes) => (Request::Read(bytes), Vec::new()),
                Message::Write(bytes, payload) => (Request::Write(bytes), payload),
                Message::Trim(bytes) => {
                    let request = Request::Discard {
                        bytes,
                        begins_command: self.shared.claim_command()?,
                    };
                    (request, Vec::new())
                }
                // There is no write cache: a completed write is on the medium.
                Message::Flush => {
                    wire::reply(&mut replies, (tag, Some(Vec::new())))?;
                    continue;
                }
                Message::Disconnect => return Ok(()),
            };
            self.shared.drive().submit(now, tag, request, payload);
        }
    }

    fn complete(&self, now: Duration) -> io::Result<Option<Completion>> {
        // Wrapped, so that the end of a shrunken image is not taken for a hangup.
        self.shared
            .drive()
            .complete(now)
            .map_err(|error| io::Error::other(format!("cannot access the image: {error}")))
    }

    fn wait(&self, source: &impl AsFd, until: Option<Duration>) -> io::Result<Wakeup> {
        let mut fds = [
            PollFd::new(self.stop.as_fd(), PollFlags::POLLIN),
            PollFd::new(source.as_fd(), PollFlags::POLLIN),
        ];
        let left = || until.map(|until| until.saturating_sub(self.epoch.elapsed()).into());
        while let Err(errno) = ppoll(&mut fds, left(), None) {
            if errno != Errno::EINTR {
                return Err(errno.into());
            }
        }
        Ok(match fds.map(|fd| fd.any() != Some(false)) {
            [true, _] => Wakeup::Stop,
            [_, true] => Wakeup::Readable,
            _ => Wakeup::Timeout,
        })
    }
}

/// A client may be killed at any point, and the next one is served all the same.
fn is_hangup(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
    )
}
