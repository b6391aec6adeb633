// SPDX-License-Identifier: GPL-2.0

//! The host's end of `flashvm-pages`.

use std::ops::Range;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use anyhow::{Context, Result, ensure};
use flashvm_guest_tests::{Action, Kind, Mapping, Request};
use flashvm_vm::{Command, Guest, Process, Signal};
use procfs::process::Stat;
use serde::Serialize;

use super::{Cgroup, ROOT_CGROUP, Traffic, make_cgroup, settle, wait_until};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_flashvm-pages");

/// Checked memory in a process of the guest's.
pub struct Pages<'guest> {
    guest: &'guest Guest,
    process: Process<'guest>,
    count: usize,
}

impl<'guest> Pages<'guest> {
    /// Maps `count` pages, and touches none.
    pub fn map(guest: &'guest Guest, kind: Kind, count: usize) -> Result<Self> {
        let pages = Self {
            guest,
            process: guest.spawn(Command::new(PROGRAM))?,
            count,
        };
        pages.ask(&Mapping { kind, pages: count })?;
        Ok(pages)
    }

    /// Maps `count` pages, and writes to them all.
    pub fn written(guest: &'guest Guest, kind: Kind, count: usize) -> Result<Self> {
        let pages = Self::map(guest, kind, count)?;
        pages.apply(Action::Write, pages.all())?;
        Ok(pages)
    }

    /// Leaves the guest `mib` of memory, and the program's files in its cache.
    pub fn leave_memory(guest: &Guest, mib: u64) -> Result<()> {
        guest.pin([PROGRAM])?;
        guest.leave_memory(mib)
    }

    /// Moves the process to a new cgroup, which is charged for its pages from now on.
    /// Returns the cgroup's folder.
    pub fn enter_own_cgroup(&self) -> Result<String> {
        self.enter_cgroup_under(ROOT_CGROUP)
    }

    /// The same, below `parent`.
    pub fn enter_cgroup_under(&self, parent: &str) -> Result<String> {
        let cgroup = make_cgroup(self.guest, parent, &self.process.pid().to_string())?;
        self.enter_cgroup(&cgroup)?;
        Ok(cgroup)
    }

    pub fn enter_cgroup(&self, cgroup: &str) -> Result<()> {
        let pid = self.process.pid().to_string();
        self.guest.write(format!("{cgroup}/cgroup.procs"), pid)
    }

    pub fn is_running(&self) -> bool {
        self.process.is_running()
    }

    pub fn major_faults(&self) -> Result<usize> {
        let stat: Stat = self.guest.proc(&format!("{}/stat", self.process.pid()))?;
        Ok(stat.majflt as usize)
    }

    pub fn all(&self) -> Range<usize> {
        0..self.count
    }

    pub fn apply(&self, action: Action, pages: impl IntoIterator<Item = usize>) -> Result<()> {
        self.ask(&Request::Apply(action, Vec::from_iter(pages)))
            .map(drop)
    }

    /// Takes all pages through `actions`, `times` over.
    pub fn repeat(&self, times: usize, actions: &[Action]) -> Result<()> {
        let request = Request::Repeat(times, actions.into(), self.all().collect());
        self.ask(&request).map(drop)
    }

    /// Lets an injector that has a task filter hit the process.
    pub fn expose_to_failures(&self) -> Result<()> {
        let path = format!("/proc/{}/make-it-fail", self.process.pid());
        self.guest.write(path, "1")
    }

    /// Clears the marks of use from its pages, as reclaim does when it deactivates them.
    pub fn forget_accesses(&self) -> Result<()> {
        let path = format!("/proc/{}/clear_refs", self.process.pid());
        self.guest.write(path, "1")
    }

    /// Frees `pages` in runs of `run`, and leaves as many in use after each run.
    pub fn punch_holes(&self, pages: Range<usize>, run: usize) -> Result<()> {
        self.apply(
            Action::Free,
            pages.filter(|page| (page / run).is_multiple_of(2)),
        )
    }

    pub fn fork(&self) -> Result<()> {
        self.ask(&Request::Fork).map(drop)
    }

    /// See [`Request::Slots`].
    pub fn slots(&self) -> Result<Vec<usize>> {
        self.ask(&Request::Slots)
    }

    /// See [`Request::Nodes`].
    pub fn nodes(&self) -> Result<Vec<usize>> {
        self.ask(&Request::Nodes)
    }

    /// See [`Request::Resident`].
    pub fn resident(&self) -> Result<Vec<usize>> {
        self.ask(&Request::Resident)
    }

    /// See [`Request::SwapSpace`].
    pub fn swap_space(&self) -> Result<Vec<usize>> {
        self.ask(&Request::SwapSpace)
    }

    /// Writes pages to swap in this order, and waits for the disk.
    pub fn page_out(&self, pages: impl IntoIterator<Item = usize>) -> Result<()> {
        self.apply(Action::PageOut, pages)?;
        settle(self.guest)
    }

    /// Pages everything out and empties the swap cache, so that the next access
    /// has to read. It pushes other processes out too, and needs a free slot.
    pub fn evict(&self) -> Result<()> {
        self.page_out(self.all())?;
        self.reclaim()
    }

    /// [`Self::evict`], and how many pages the disk was sent for it.
    pub fn writes_to_evict(&self) -> Result<usize> {
        Ok(Traffic::of(self.guest, || self.evict())?.written.len())
    }

    /// Like [`Self::evict`], without the process taking part.
    pub fn reclaim(&self) -> Result<()> {
        wait_until("the pages have left memory", || {
            Cgroup::root(self.guest).reclaim()?;
            Ok(self.resident()?.is_empty())
        })
    }

    /// Checks every page, and ends the process.
    pub fn finish(self) -> Result<()> {
        self.apply(Action::Check, self.all())?;
        self.exit()
    }

    /// Ends the process, and waits until its memory is free.
    pub fn exit(self) -> Result<()> {
        self.process.wait()?.success().map(drop)
    }

    /// Writes to more and more pages from `start` on, until the process is killed. Returns how
    /// far it got.
    pub fn grow_until_killed(self, start: usize) -> Result<usize> {
        const STEP: usize = 32;
        let mut steps = (start..self.count - STEP).step_by(STEP);
        let reached = steps.find(|&page| self.apply(Action::Write, page..page + STEP).is_err());
        let status = self.process.wait()?.status;
        ensure!(status.signal() == Some(Signal::SIGKILL as i32), "{status}");
        reached.context("all pages were written")
    }

    /// Checks one page as the last thing that the process does.
    pub fn exit_after_checking(self, page: usize) -> Result<ExitStatus> {
        self.send(&Request::Apply(Action::Check, vec![page]))?;
        Ok(self.process.wait()?.status)
    }

    fn send(&self, message: &impl Serialize) -> Result<()> {
        self.process.write_line(&serde_json::to_string(message)?)
    }

    fn ask(&self, message: &impl Serialize) -> Result<Vec<usize>> {
        self.send(message)?;
        Ok(serde_json::from_str(&self.process.read_line()?)?)
    }
}
