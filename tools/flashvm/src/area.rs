// SPDX-License-Identifier: GPL-2.0

//! The active swap areas, and FlashVM's folder for each.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::block::{self, Node};
use crate::kernel::{self, Counters, FLASHVM};

/// Those of `/proc/swaps`, in the order in which they are undone.
const ESCAPES: [(&str, &str); 4] = [
    (r"\040", " "),
    (r"\011", "\t"),
    (r"\012", "\n"),
    (r"\134", r"\"),
];

#[derive(Clone, Debug, Default)]
pub struct Area {
    pub path: String,
    pub is_file: bool,
    pub size_bytes: u64,
    pub used_bytes: u64,
    pub priority: i32,
    pub folder: Option<Folder>,
}

#[derive(Clone, Debug, Default)]
pub struct Folder {
    pub dir: PathBuf,
    /// The folder's inode, which tells one `swapon` from the others of this boot.
    pub activation: u64,
    pub path: String,
    pub managed: bool,
    pub reason: String,
    pub manage: String,
    pub discard_transport: String,
    pub discard_reason: String,
    pub budget_bytes_per_day: u64,
    pub budget_left_bytes: u64,
    pub counters: Counters,
}

impl Area {
    pub fn all() -> Result<Vec<Self>> {
        let swaps = kernel::read("/proc/swaps").context("this kernel cannot swap")?;
        let folders = Folder::all()?;
        let areas = swaps.lines().skip(1).map(|line| {
            let mut area =
                Self::parse(line).with_context(|| format!("/proc/swaps has `{line}`"))?;
            area.folder = folders.iter().find(|it| it.path == area.path).cloned();
            Ok(area)
        });
        areas.collect()
    }

    fn parse(line: &str) -> Option<Self> {
        let fields: Vec<_> = line.split_ascii_whitespace().collect();
        let [path, kind, size_kb, used_kb, priority] = fields[..] else {
            return None;
        };
        let unescape = |path: String, (escape, plain)| path.replace::<&str>(escape, plain);
        Some(Self {
            path: ESCAPES.into_iter().fold(path.into(), unescape),
            is_file: kind == "file",
            size_bytes: size_kb.parse::<u64>().ok()? * 1024,
            used_bytes: used_kb.parse::<u64>().ok()? * 1024,
            priority: priority.parse().ok()?,
            folder: None,
        })
    }

    /// The area at `path`, or else the only one that is not memory.
    pub fn choose(path: Option<&Path>) -> Result<Self> {
        let mut areas = Self::all()?;
        areas.retain(|area| path.map_or(!area.is_memory(), |path| area.is_at(path)));
        let paths: Vec<_> = areas.iter().map(|area| area.path.as_str()).collect();
        match (path, paths.len()) {
            (_, 1) => Ok(areas.remove(0)),
            (Some(path), _) => bail!("{} is not an active swap area", path.display()),
            (None, 0) => bail!("no swap area is active on a disk"),
            (None, _) => bail!("name one of the swap areas: {}", paths.join(", ")),
        }
    }

    /// Its path as `/proc/swaps` has it.
    pub fn listed_path(&self) -> String {
        let escape = |path: String, (escape, plain)| path.replace::<&str>(plain, escape);
        ESCAPES.into_iter().rfold(self.path.clone(), escape)
    }

    pub fn is_at(&self, path: &Path) -> bool {
        same_file(Path::new(&self.path), path)
    }

    pub fn is_memory(&self) -> bool {
        self.path.starts_with("/dev/zram")
    }

    pub fn is_managed(&self) -> bool {
        self.folder.as_ref().is_some_and(|folder| folder.managed)
    }

    /// A name that outlasts a reboot. Swap files and encrypted areas are often made anew at
    /// each boot, with a new UUID, but keep their paths.
    pub fn id(&self) -> Result<String> {
        if self.is_file || self.is_memory() {
            return Ok(self.path.clone());
        }
        Node::with_parents(&self.path)?.swap_id()
    }

    /// The block device that holds it, if any does, and those under that.
    pub fn stack(&self) -> Result<Option<Node>> {
        let device = match self.is_file {
            true => block::device_of_file(&self.path)?,
            false => Some(self.path.clone()),
        };
        device.as_deref().map(Node::with_parents).transpose()
    }
}

impl Folder {
    fn all() -> Result<Vec<Self>> {
        if !kernel::has_flashvm() {
            return Ok(Vec::new());
        }
        let mut folders = Vec::new();
        for entry in fs::read_dir(Path::new(FLASHVM).join("devices"))? {
            let dir = entry?.path();
            match Self::read(&dir) {
                Ok(folder) => folders.push(folder),
                // `swapoff` is taking it away.
                Err(_) if kernel::read(dir.join("path")).is_err() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(folders)
    }

    fn read(dir: &Path) -> Result<Self> {
        let text = |name| kernel::read(dir.join(name));
        let number = |name| kernel::read_number(dir.join(name));
        Ok(Self {
            dir: dir.into(),
            activation: dir.metadata()?.ino(),
            path: text("path")?,
            managed: number("managed")? == 1,
            reason: text("reason")?,
            manage: text("manage")?,
            discard_transport: text("discard_transport")?,
            discard_reason: text("discard_reason")?,
            budget_bytes_per_day: number("budget_bytes_per_day")?,
            budget_left_bytes: number("budget_left_bytes")?,
            counters: Counters::under(dir)?,
        })
    }
}

/// Whether two paths lead to one file, or to nodes of one block device.
pub fn same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| {
        let file = path.metadata().ok()?;
        Some(match file.file_type().is_block_device() {
            true => (file.rdev(), None),
            false => (file.dev(), Some(file.ino())),
        })
    };
    a == b || identity(a).is_some_and(|a| Some(a) == identity(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_proc_swaps_is_unescaped() {
        let area = Area::parse("/my\\040swap\\134040   file\t\t1020\t\t8\t\t-2").unwrap();
        assert_eq!(area.path, r"/my swap\040");
        assert_eq!(area.listed_path(), r"/my\040swap\134040");
        assert!(area.is_file);
        assert_eq!((area.size_bytes, area.used_bytes), (1020 << 10, 8 << 10));
        assert_eq!(area.priority, -2);
        assert!(Area::parse("/dev/sda partition 1020").is_none());
    }
}
