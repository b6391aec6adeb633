// SPDX-License-Identifier: GPL-2.0

//! Unmanaged disks that fill before a managed one, or along with it.

use anyhow::Result;

use super::restart::Restart;
use super::{Finding, Remedy, crypt};
use crate::area::Area;

const HIGHEST: i32 = 32767;

pub fn examine(areas: &[Area]) -> Result<Vec<Finding>> {
    let managed = areas.iter().filter(|area| area.is_managed());
    let Some(best) = managed.max_by_key(|area| area.priority) else {
        return Ok(Vec::new());
    };
    let ciphers = |area: &Area| anyhow::Ok(area.stack()?.as_ref().map(crypt::formats));
    let mut findings = Vec::new();
    for other in areas {
        let is_ahead = !other.is_managed() && !other.is_memory() && other.priority >= best.priority;
        // Otherwise their order decides what is private, or where a hibernation image goes.
        if is_ahead && ciphers(other)? == ciphers(best)? {
            findings.push(in_the_way(other, best, areas));
        }
    }
    Ok(findings)
}

fn in_the_way(other: &Area, best: &Area, areas: &[Area]) -> Finding {
    let problem = format!(
        "{} is not managed, and takes pages that could go to {}.",
        other.path, best.path
    );
    let Some((area, priority)) = reorder(other, best, areas) else {
        return Finding::new(format!("{problem} Give them other priorities."));
    };
    let restart = Restart::of(area).with_priority(priority);
    Finding::new(format!(
        "{problem} This gives {} the priority {priority}.",
        area.path
    ))
    .mended_by(Remedy::Priority, &other.path, || restart.run())
}

/// The area to move, and where. Nothing is below the default, and zram stays in front.
fn reorder<'a>(other: &'a Area, best: &'a Area, areas: &[Area]) -> Option<(&'a Area, i32)> {
    if best.priority >= 0 {
        return Some((other, best.priority - 1));
    }
    let priority = (other.priority + 1).max(0);
    let is_passed = |it: &Area| it.is_memory() && it.priority <= priority;
    (priority <= HIGHEST && !areas.iter().any(is_passed)).then_some((best, priority))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_managed_area_gets_ahead_of_the_disk_but_not_of_zram() {
        let moved = |zram, disk, ssd| {
            let areas = [("/dev/zram0", zram), ("disk", disk), ("ssd", ssd)];
            let areas = areas.map(|(path, priority)| Area {
                path: path.into(),
                priority,
                ..Area::default()
            });
            let (area, priority) = reorder(&areas[1], &areas[2], &areas)?;
            Some(format!("{} {priority}", area.path))
        };
        assert_eq!(moved(100, 20, 10).as_deref(), Some("disk 9"));
        assert_eq!(moved(100, 0, 0).as_deref(), Some("disk -1"));
        assert_eq!(moved(100, -1, -1).as_deref(), Some("ssd 0"));
        assert_eq!(moved(100, 99, -1), None);
    }
}
