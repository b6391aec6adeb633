// SPDX-License-Identifier: GPL-2.0

//! The protocol between the host and the guest's first process.
//!
//! The agent opens with [`Event::Ready`]. From then on the host sends
//! [`Call`]s, and the agent answers each with one [`Event::Reply`], not always
//! in order. What programs print, and their exits, arrive in between.

pub mod frame;

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The name of the virtio-serial port that carries the protocol.
pub const PORT_NAME: &str = "flashvm.agent";
/// The 9p tag of the host's root.
pub const ROOT_TAG: &str = "root";
/// The 9p tag of the writable folder.
pub const SHARED_TAG: &str = "shared";

/// Names a call, and the program that it started, if any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Id(pub u64);

/// A message from the host.
#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    pub id: Id,
    pub request: Request,
}

/// What the host can ask for. The answer is [`Reply::Done`] unless stated.
#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// Does nothing.
    Ping,
    /// Builds the file tree that programs see. Sent once, before any is started.
    Mount(Mounts),
    /// Rescans the PCI bus.
    Rescan,
    /// Waits for the disk with this serial number; answers [`Reply::Disk`].
    FindDisk { serial: String },
    /// Answers [`Reply::Bytes`].
    Read { path: PathBuf },
    /// Lists a directory; answers [`Reply::Names`].
    List { dir: PathBuf },
    /// Creates or replaces a file.
    Write { path: PathBuf, bytes: Vec<u8> },
    /// Starts a program, which is known by this call's id from then on.
    Spawn(Program),
    /// Feeds a program. The answer comes once its pipe has taken everything.
    Input { process: Id, bytes: Vec<u8> },
    /// Ends a program's input.
    CloseInput { process: Id },
    /// Signals a program's process group, unless the program has exited.
    Signal { process: Id, signal: i32 },
    /// Changes the size of a program's terminal.
    Resize { process: Id, size: TerminalSize },
    /// Locks files in the page cache.
    Pin { files: Vec<PathBuf> },
    /// Locks away all free memory but this much; `None` gives it all back.
    LeaveMemory { bytes: Option<u64> },
    /// Switches the machine off, and is not answered.
    PowerOff,
    /// Makes this folder the root, for the agent and for the programs that it starts from now on.
    ChangeRoot { dir: PathBuf },
    /// Keeps KASAN's quarantine to its limit from now on.
    TrimQuarantine,
}

/// The parts of the guest's file tree that vary.
#[derive(Debug, Serialize, Deserialize)]
pub struct Mounts {
    /// Where the writable folder goes.
    pub shared: PathBuf,
    /// Host paths to show even though a guest file system covers them.
    pub exposed: Vec<PathBuf>,
}

/// A program to start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    pub name: OsString,
    pub args: Vec<OsString>,
    /// The whole environment; a later entry replaces an earlier one.
    pub env: Vec<(OsString, OsString)>,
    pub dir: PathBuf,
    /// Gives it a terminal of this size in place of three pipes.
    pub terminal: Option<TerminalSize>,
}

/// The size of a terminal, in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TerminalSize {
    pub rows: u16,
    pub columns: u16,
}

/// A message from the guest.
#[derive(Debug, Serialize, Deserialize)]
pub enum Event {
    Ready,
    Reply {
        id: Id,
        result: Result<Reply, Failure>,
    },
    Output {
        process: Id,
        stream: Stream,
        bytes: Vec<u8>,
    },
    /// Follows everything that the program itself printed.
    Exited {
        process: Id,
        exit: Exit,
    },
}

/// The answer to a request that succeeded.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Bytes(Vec<u8>),
    Names(Vec<String>),
    Disk { device: String },
    Spawned { pid: u32 },
}

/// The answer to a request that failed.
#[derive(Debug, Serialize, Deserialize)]
pub enum Failure {
    /// The one system call that the request stands for returned this.
    Errno(i32),
    Other(String),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        error
            .raw_os_error()
            .map_or_else(|| Self::Other(error.to_string()), Self::Errno)
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::Other(format!("{error:#}"))
    }
}

impl From<Failure> for anyhow::Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Errno(errno) => io::Error::from_raw_os_error(errno).into(),
            Failure::Other(message) => Self::msg(message),
        }
    }
}

/// One of a program's outputs. A terminal counts as `Stdout`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// How a program ended.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Exit {
    /// As `wait` reports it.
    pub status: i32,
    pub elapsed: Duration,
    pub usage: Usage,
}

/// What a program used, with the children that it waited for.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Usage {
    pub user: Duration,
    pub system: Duration,
    pub major_faults: u64,
    pub minor_faults: u64,
    pub max_rss_kib: u64,
}
