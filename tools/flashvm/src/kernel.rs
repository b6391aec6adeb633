// SPDX-License-Identifier: GPL-2.0

//! What the running kernel says of the whole system.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nix::unistd::geteuid;
use procfs::{Current, FromRead, Meminfo, VmStat};
use serde::Serialize;

pub const FLASHVM: &str = "/sys/kernel/mm/flashvm";

/// A `stats` folder, or `/proc/vmstat`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Counters(pub BTreeMap<String, u64>);

impl Counters {
    pub fn under(dir: &Path) -> Result<Self> {
        let stats = dir.join("stats");
        let files = fs::read_dir(&stats);
        let mut counters = BTreeMap::new();
        for file in files.with_context(|| format!("cannot read {}", stats.display()))? {
            let file = file?;
            let name = file.file_name().to_string_lossy().into_owned();
            counters.insert(name, read_number(file.path())?);
        }
        Ok(Self(counters))
    }

    /// All are zero on a kernel without FlashVM.
    pub fn system() -> Result<Self> {
        if !has_flashvm() {
            return Ok(Self::default());
        }
        Self::under(Path::new(FLASHVM))
    }

    /// A file in the form of `/proc/vmstat`, such as a cgroup's `memory.stat`.
    pub fn listed_in(file: impl AsRef<Path>) -> Result<Self> {
        let counters = VmStat::from_file(file)?.0.into_iter();
        let counters = counters.map(|(name, count)| (name, count.try_into().unwrap_or(0)));
        Ok(Self(counters.collect()))
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    pub fn written_bytes(&self) -> u64 {
        self.get("written_bytes")
    }

    pub fn overrun_bytes(&self) -> u64 {
        self.get("budget_overrun_bytes")
    }

    /// The writes that the stock kernel would have made besides.
    pub fn avoided_bytes(&self) -> u64 {
        let savings = (self.0.iter()).filter(|(name, _)| name.ends_with("_avoided_bytes"));
        savings.map(|(_, bytes)| bytes).sum()
    }

    pub fn since(&self, earlier: &Self) -> Self {
        let growth = (self.0.iter())
            .map(|(name, count)| (name.clone(), count.saturating_sub(earlier.get(name))));
        Self(growth.collect())
    }
}

#[cfg(test)]
impl<const N: usize> From<[(&str, u64); N]> for Counters {
    fn from(pairs: [(&str, u64); N]) -> Self {
        Self(pairs.map(|(name, count)| (name.into(), count)).into())
    }
}

/// Reads a kernel file, without the last newline.
pub fn read(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes);
    Ok(text.strip_suffix('\n').unwrap_or(&text).into())
}

pub fn read_number(path: impl AsRef<Path>) -> Result<u64> {
    let path = path.as_ref();
    let number = read(path)?.parse();
    number.with_context(|| format!("{} does not hold a number", path.display()))
}

pub fn write(path: impl AsRef<Path>, value: impl Display) -> Result<()> {
    let path = path.as_ref();
    fs::write(path, format!("{value}\n"))
        .with_context(|| format!("cannot write {value} to {}", path.display()))
}

pub fn sysctl_path(name: &str) -> PathBuf {
    Path::new("/proc/sys").join(name.replace('.', "/"))
}

/// `None` if this kernel has no such setting.
pub fn sysctl(name: &str) -> Option<u64> {
    read_number(sysctl_path(name)).ok()
}

pub fn memory_bytes() -> Result<u64> {
    Ok(Meminfo::current()?.mem_total)
}

pub fn release() -> Result<String> {
    read(sysctl_path("kernel.osrelease"))
}

pub fn boot_id() -> Result<String> {
    read(sysctl_path("kernel.random.boot_id"))
}

pub fn has_flashvm() -> bool {
    Path::new(FLASHVM).is_dir()
}

pub fn require_flashvm() -> Result<()> {
    ensure!(
        has_flashvm(),
        "the running kernel, {}, has no FlashVM: boot one that was built with CONFIG_FLASHVM=y",
        release()?
    );
    Ok(())
}

pub fn require_root(purpose: &str) -> Result<()> {
    ensure!(geteuid().is_root(), "root is needed {purpose}: use sudo");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_avoided_bytes_are_savings() {
        let counters = Counters::from([
            ("kept_avoided_bytes", 1),
            ("unchanged_avoided_bytes", 2),
            ("zero_pages_flagged", 4),
            ("sampling_deferred_bytes", 8),
        ]);
        assert_eq!(counters.avoided_bytes(), 3);
    }
}
