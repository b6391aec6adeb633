// SPDX-License-Identifier: GPL-2.0

//! The memory that is shared with the guest. `driver/mailbox.h` has the same layout.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

const BYTES: u64 = 8 << 10;
const MAX_RANGES: u64 = 256;

/// The mailbox's words.
const DISK_BYTES: u64 = 0;
const DONE_NS: u64 = 2;
pub(crate) const OP: u64 = 3;
const RANGES: u64 = 6;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Read,
    Write,
    Discard,
    Start,
    Stop,
}

pub(crate) struct Question {
    pub op: Op,
    pub now: Duration,
    pub ranges: Vec<Range<u64>>,
}

pub(crate) struct Mailbox {
    memory: File,
    start: u64,
}

impl Mailbox {
    /// The size of the shared memory. That of a PCI device's is a power of two.
    pub fn memory_for(disk_bytes: u64) -> u64 {
        (disk_bytes + BYTES).next_power_of_two()
    }

    pub fn open(memory: &Path) -> Result<Self> {
        let memory = File::options().read(true).write(true).open(memory)?;
        let start = memory.metadata()?.len().saturating_sub(BYTES);
        Ok(Self { memory, start })
    }

    pub fn describe_disk(&self, bytes: u64, rotates: bool) -> Result<()> {
        self.write(DISK_BYTES, &[bytes, rotates.into()])
    }

    /// `None` if the last one has been answered.
    pub fn question(&self) -> Result<Option<Question>> {
        let header = self.read(OP, 3)?;
        let op = match header[0] {
            0 => return Ok(None),
            1 => Op::Read,
            2 => Op::Write,
            3 => Op::Discard,
            4 => Op::Start,
            5 => Op::Stop,
            other => bail!("the guest asks for the unknown operation {other}"),
        };
        let count = header[2];
        ensure!(count <= MAX_RANGES, "the guest sends {count} ranges");
        let bounds = self.read(RANGES, 2 * count)?;
        Ok(Some(Question {
            op,
            now: Duration::from_nanos(header[1]),
            ranges: bounds.chunks(2).map(|pair| pair[0]..pair[1]).collect(),
        }))
    }

    /// `None` fails the request.
    pub fn answer(&self, done: Option<Duration>) -> Result<()> {
        let nanoseconds = done.unwrap_or_default().as_nanos().try_into()?;
        self.write(DONE_NS, &[nanoseconds, 0])
    }

    /// What the disk holds.
    pub fn data(&self, bytes: Range<u64>) -> Result<Vec<u8>> {
        let mut data = vec![0; (bytes.end - bytes.start).try_into()?];
        self.memory.read_exact_at(&mut data, bytes.start)?;
        Ok(data)
    }

    pub fn read(&self, word: u64, count: u64) -> Result<Vec<u64>> {
        let start = self.start + 8 * word;
        let bytes = self.data(start..start + 8 * count)?;
        let words = bytes.as_chunks().0.iter();
        Ok(words.copied().map(u64::from_le_bytes).collect())
    }

    pub fn write(&self, word: u64, words: &[u64]) -> Result<()> {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        Ok(self.memory.write_all_at(&bytes, self.start + 8 * word)?)
    }
}
