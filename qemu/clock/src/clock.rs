// SPDX-License-Identifier: GPL-2.0

//! Prepares a run of QEMU on the instruction clock, and asks what it has counted.

use std::fs::{self, File};
use std::io::BufReader;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process;

use anyhow::{Context, Result, ensure};
use flashvm_ssd::{Options, ProfileFile, Stats};
use nix::sys::memfd::{MFdFlags, memfd_create};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::Tally;
use crate::mailbox::Mailbox;

const BLOCK_BYTES: u64 = 4096;
const SETUP: &str = "setup.json";
const SOCKET: &str = "reports";

/// A modelled disk. Its time factor does not apply, and it has no image and no poison.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Disk {
    pub profile: ProfileFile,
    pub options: Options,
}

/// What the plugin is told.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setup {
    pub memory: PathBuf,
    pub socket: PathBuf,
    pub disk: Option<Disk>,
}

/// What the plugin knows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// The disk's counters, as they are now.
    pub stats: Stats,
    /// The latest that the guest has finished.
    pub tally: Option<Tally>,
}

/// What one run of QEMU needs. It must outlive that run.
pub struct Clock {
    dir: TempDir,
    memory: File,
}

impl Clock {
    pub fn new(disk: Option<Disk>) -> Result<Self> {
        let disk_bytes = disk.as_ref().map_or(0, |disk| disk.options.size_bytes);
        ensure!(
            disk_bytes.is_multiple_of(BLOCK_BYTES),
            "on the instruction clock a disk has blocks of {BLOCK_BYTES} bytes"
        );
        let clock = Self {
            dir: TempDir::with_prefix("flashvm-clock-")?,
            memory: memfd_create("flashvm-clock", MFdFlags::MFD_CLOEXEC)?.into(),
        };
        clock.memory.set_len(Mailbox::memory_for(disk_bytes))?;
        let setup = Setup {
            memory: clock.memory_path(),
            socket: clock.dir.path().join(SOCKET),
            disk,
        };
        fs::write(clock.setup_path(), serde_json::to_vec(&setup)?)?;
        Ok(clock)
    }

    /// QEMU's options, but for `-accel tcg` and the CPU. `plugin` is the library.
    pub fn qemu_args(&self, plugin: &Path) -> Result<[String; 8]> {
        let escape = |path: &Path| path.to_string_lossy().replace(',', ",,");
        let (memory, bytes) = (self.memory_path(), self.memory.metadata()?.len());
        Ok([
            "-icount".into(),
            "shift=0,sleep=off".into(),
            "-plugin".into(),
            format!(
                "file={},setup={}",
                escape(plugin),
                escape(&self.setup_path())
            ),
            "-object".into(),
            format!(
                "memory-backend-file,id=clock,share=on,size={bytes},mem-path={}",
                memory.display()
            ),
            "-device".into(),
            "ivshmem-plain,memdev=clock".into(),
        ])
    }

    /// Asks the running QEMU.
    pub fn report(&self) -> Result<Report> {
        let failure = "QEMU's plugin does not answer";
        let socket = UnixStream::connect(self.dir.path().join(SOCKET)).context(failure)?;
        serde_json::from_reader(BufReader::new(socket)).context(failure)
    }

    pub(crate) fn setup_path(&self) -> PathBuf {
        self.dir.path().join(SETUP)
    }

    pub(crate) fn memory_path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", process::id(), self.memory.as_raw_fd()).into()
    }
}
