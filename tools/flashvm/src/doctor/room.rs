// SPDX-License-Identifier: GPL-2.0

//! Whether an area can go off without the OOM killer.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use procfs::{Current, Meminfo};

use crate::area::Area;
use crate::kernel;
use crate::size::show;

pub fn require(area: &Area) -> Result<()> {
    // zram takes from the same memory.
    let mut others = Area::all()?;
    others.retain(|other| other.path != area.path && !other.is_memory());
    let elsewhere = others.iter().map(|it| it.size_bytes - it.used_bytes).sum();
    let homeless = area.used_bytes.saturating_sub(elsewhere);
    if homeless == 0 {
        return Ok(());
    }
    let refusal = format!("{} has to go off for a moment", area.path);
    let advice = "stop some programs, or add another swap area first";
    let available = Meminfo::current()?.mem_available;
    ensure!(
        fits(homeless, available.context("no MemAvailable")?),
        "{refusal}, and memory has no room for its {}: {advice}",
        show(homeless)
    );
    if let Some(cgroup) = tight_cgroup(Path::new("/sys/fs/cgroup")) {
        let cgroup = cgroup.display();
        bail!("{refusal}, and {cgroup} has no room for its pages: {advice}");
    }
    Ok(())
}

/// The figures are estimates, and the programs go on running.
fn fits(bytes: u64, room: u64) -> bool {
    bytes <= room - room / 8
}

fn tight_cgroup(parent: &Path) -> Option<PathBuf> {
    let entries = fs::read_dir(parent).ok()?.flatten();
    let mut children = entries.filter(|it| it.file_type().is_ok_and(|it| it.is_dir()));
    children.find_map(|child| match is_tight(&child.path()) {
        Some(true) => Some(child.path()),
        _ => tight_cgroup(&child.path()),
    })
}

/// `None` without a limit.
fn is_tight(cgroup: &Path) -> Option<bool> {
    let number = |name| kernel::read_number(cgroup.join(name)).ok();
    let stat = kernel::Counters::listed_in(cgroup.join("memory.stat")).ok()?;
    let cache = stat.get("active_file") + stat.get("inactive_file");
    let room = (number("memory.max")? + cache).saturating_sub(number("memory.current")?);
    Some(!fits(number("memory.swap.current")?, room))
}
