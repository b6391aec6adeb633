// SPDX-License-Identifier: GPL-2.0

//! What a disk is asked to do, as QEMU sees it.

use anyhow::Result;
use flashvm_vm::{Direction, Guest};
use procfs::DiskStats;

use super::{PAGE_BYTES, wait_until};

/// Pages of the first disk, in the order in which they were asked for. Where
/// swap is the whole disk, these are slots.
#[derive(Debug, Default)]
pub struct Traffic {
    pub read: Vec<usize>,
    pub written: Vec<usize>,
}

impl Traffic {
    /// The traffic that `work` causes, including what it does not wait for.
    pub fn of(guest: &Guest, work: impl FnOnce() -> Result<()>) -> Result<Self> {
        settle(guest)?;
        let earlier = guest.transfers(0)?.len();
        work()?;
        settle(guest)?;

        let mut traffic = Self::default();
        for transfer in &guest.transfers(0)?[earlier..] {
            let first = transfer.offset as usize / PAGE_BYTES;
            let pages = first..first + transfer.length as usize / PAGE_BYTES;
            match transfer.direction {
                Direction::Read => traffic.read.extend(pages),
                Direction::Write => traffic.written.extend(pages),
            }
        }
        Ok(traffic)
    }
}

/// Waits until no disk has a request in flight.
pub fn settle(guest: &Guest) -> Result<()> {
    wait_until("the disks are idle", || {
        let DiskStats(disks) = guest.proc("diskstats")?;
        Ok(disks.iter().all(|disk| disk.in_progress == 0))
    })
}
