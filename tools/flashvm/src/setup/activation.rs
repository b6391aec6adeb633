// SPDX-License-Identifier: GPL-2.0

//! How a boot turns the area on.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::change::Change;
use super::edits::{Edits, unit_name};
use super::line::Line;
use crate::area::same_file;
use crate::block::Node;
use crate::etc::fstab;
use crate::kernel;

/// Where systemd-gpt-auto-generator leaves the unit of a partition that it finds by its type.
const DISCOVERED: &str = "/run/systemd/generator.late";

pub struct Activation<'a> {
    pub stack: &'a Node,
    /// For an area that is made anew at each boot, and so has no UUID to go by.
    pub mapping: Option<&'a str>,
    pub priority: u16,
    pub area_stays: bool,
}

impl Activation<'_> {
    /// Any swap line in fstab ends systemd's search for a swap partition. A unit does not.
    pub fn add_to(&self, edits: &mut Edits) -> Result<()> {
        let is_target = |device: &String| {
            self.stack.is_partition() && same_file(Path::new(device), Path::new(&self.stack.kname))
        };
        match discovered().iter().all(is_target) {
            true => self.add_line(edits),
            false => self.add_unit(edits),
        }
    }

    fn add_line(&self, edits: &mut Edits) -> Result<()> {
        let source = match self.mapping {
            Some(path) => path.replace('\\', r"\134").replace(' ', r"\040"),
            None => format!("UUID={}", edits.uuid),
        };
        let text = format!(
            "{source} none swap discard,pri={},nofail 0 0",
            self.priority
        );
        let mut line = Line::for_file(text, fstab::PATH)?;
        line.area_stays = self.area_stays;
        edits.changes.push(Change::Fstab(line));
        Ok(())
    }

    /// By a mapping's name, it replaces the unit of a LUKS partition that systemd has found.
    fn add_unit(&self, edits: &mut Edits) -> Result<()> {
        let device = match self.mapping {
            Some(path) => path.into(),
            None => self.stack.lasting_path(&edits.uuid),
        };
        let name = unit_name(&["--path"], &device)?;
        let body = format!(
            "[Unit]\nAfter=blockdev@{name}.target\n\
             [Swap]\nWhat={}\nPriority={}\nOptions=discard\n",
            device.replace('%', "%%"),
            self.priority
        );
        edits.early_unit(&format!("{name}.swap"), &body)
    }
}

fn discovered() -> Vec<String> {
    let units = fs::read_dir(DISCOVERED).into_iter().flatten().flatten();
    let swaps = units.filter(|it| it.path().extension().is_some_and(|kind| kind == "swap"));
    let devices = swaps.filter_map(|unit| {
        let text = kernel::read(unit.path()).ok()?;
        text.lines()
            .find_map(|line| Some(line.strip_prefix("What=")?.into()))
    });
    devices.collect()
}
