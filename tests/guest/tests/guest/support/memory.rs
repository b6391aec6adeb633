// SPDX-License-Identifier: GPL-2.0

//! Memory's limits and figures, all in pages.

use anyhow::{Context, Result};
use flashvm_vm::{Errno, Guest, errno};
use procfs::Meminfo;

use super::{Kind, PAGE_BYTES, Pages, ROOT_CGROUP, make_cgroup, read_number, settle};

/// A cgroup that has the memory controller. Its files are named without `memory.`.
pub struct Cgroup<'guest> {
    guest: &'guest Guest,
    pub dir: String,
}

impl<'guest> Cgroup<'guest> {
    pub fn root(guest: &'guest Guest) -> Self {
        let dir = ROOT_CGROUP.into();
        Self { guest, dir }
    }

    /// A new one below the root.
    pub fn new(guest: &'guest Guest) -> Result<Self> {
        Self::root(guest).child()
    }

    pub fn child(&self) -> Result<Self> {
        let name = fastrand::u64(..).to_string();
        let dir = make_cgroup(self.guest, &self.dir, &name)?;
        Ok(Self { dir, ..*self })
    }

    /// Starts a program in it, which has touched none of its pages.
    pub fn map(&self, kind: Kind, count: usize) -> Result<Pages<'guest>> {
        let pages = Pages::map(self.guest, kind, count)?;
        pages.enter_cgroup(&self.dir)?;
        Ok(pages)
    }

    /// Starts a program in it, whose pages are written and then reclaimed.
    pub fn swapped_out(&self, kind: Kind, count: usize) -> Result<Pages<'guest>> {
        let pages = self.map(kind, count)?;
        pages.apply(super::Action::Write, pages.all())?;
        pages.reclaim()?;
        Ok(pages)
    }

    pub fn set(&self, file: &str, pages: usize) -> Result<()> {
        let bytes = (pages * PAGE_BYTES).to_string();
        self.guest.write(self.path(file), bytes)
    }

    pub fn lift(&self, file: &str) -> Result<()> {
        self.guest.write(self.path(file), "max")
    }

    pub fn get(&self, file: &str) -> Result<usize> {
        Ok(read_number(self.guest, &self.path(file))? / PAGE_BYTES)
    }

    /// A line of `memory.stat`.
    pub fn stat(&self, name: &str) -> Result<usize> {
        Ok(field(&self.guest.read(self.path("stat"))?, name)? / PAGE_BYTES)
    }

    /// The counts of `high`, `max` and `fail` in `memory.swap.events`.
    pub fn swap_events(&self) -> Result<[usize; 3]> {
        let text = self.guest.read(self.path("swap.events"))?;
        let count = |name| field(&text, name);
        Ok([count("high")?, count("max")?, count("fail")?])
    }

    /// Asks once for all of its anonymous memory and shmem, and takes what it gets.
    pub fn reclaim(&self) -> Result<()> {
        match self.guest.write(self.path("reclaim"), "1G swappiness=max") {
            // There was less to reclaim than that.
            Err(error) if errno(&error) == Some(Errno::EAGAIN) => Ok(()),
            other => other,
        }
    }

    /// Reclaims for long enough that whatever can leave memory has left.
    pub fn squeeze(&self) -> Result<()> {
        (0..3).try_for_each(|_| self.reclaim().and_then(|()| settle(self.guest)))
    }

    fn path(&self, file: &str) -> String {
        format!("{}/memory.{file}", self.dir)
    }
}

/// The total, the free and the cached pages of swap, as of one moment.
pub fn swap_pages(guest: &Guest) -> Result<[usize; 3]> {
    guest.sysctl("vm.stat_refresh", 1)?;
    let now: Meminfo = guest.proc("meminfo")?;
    Ok([now.swap_total, now.swap_free, now.swap_cached].map(|bytes| bytes as usize / PAGE_BYTES))
}

/// Pages that were mapped ahead count as swapped out until the kernel has seen whether they were
/// used. Its worker is due after a quarter of a second.
pub fn let_mapped_pages_settle(guest: &Guest) -> Result<()> {
    guest.sh("sleep 0.6").map(drop)
}

pub fn use_zswap(guest: &Guest, on: bool) -> Result<()> {
    guest.write(
        "/sys/module/zswap/parameters/enabled",
        u8::from(on).to_string(),
    )
}

/// The number after the word `name`.
fn field(text: &str, name: &str) -> Result<usize> {
    let mut words = text.split_whitespace().skip_while(|word| *word != name);
    let number = words.nth(1).with_context(|| format!("no {name} in {text}"));
    Ok(number?.parse()?)
}
