// SPDX-License-Identifier: GPL-2.0

//! Mends that need a new swap header. It keeps the UUID and label, which fstab may use.

use std::fs::File;

use anyhow::Result;

use super::restart::Restart;
use super::step;
use crate::area::Area;
use crate::block::{self, Node};
use crate::service;
use crate::tool::Tool;

/// It lacks only the size, in KiB.
fn mkswap(path: &str) -> Result<Tool> {
    let mut mkswap = Tool::new("mkswap", &["--lock"]);
    for (tag, option) in [("UUID", "--uuid"), ("LABEL", "--label")] {
        if let Some(value) = block::tag(path, tag)? {
            mkswap = mkswap.arg(option).arg(value);
        }
    }
    Ok(mkswap.arg(path))
}

/// `command` moves the partition. The area keeps its size, as far as that still fits.
pub fn realign(area: &Area, command: &str) -> Result<()> {
    let mkswap = mkswap(&area.path)?;
    let with_header = area.size_bytes + procfs::page_size();
    Restart::of(area).around(|| {
        // udev looks at a device that has gone off, and the partition is busy meanwhile.
        service::settle();
        step(Tool::new("sh", &["-c", command]))?;
        let bytes = with_header.min(Node::with_parents(&area.path)?.size);
        step(mkswap.arg(bytes / 1024))
    })
}

pub fn grow(area: &Area, bytes: u64) -> Result<()> {
    let (path, mkswap) = (&area.path, mkswap(&area.path)?);
    Restart::of(area).around(|| {
        let file = File::options().write(true).open(path)?;
        let old_bytes = file.metadata()?.len();
        if let Err(error) = step(Tool::new("fallocate", &["--length"]).arg(bytes).arg(path)) {
            // It keeps what it got before the file system was full.
            file.set_len(old_bytes)?;
            return Err(error);
        }
        step(mkswap.arg(bytes / 1024))
    })
}
