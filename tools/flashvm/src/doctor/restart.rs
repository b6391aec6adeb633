// SPDX-License-Identifier: GPL-2.0

//! Turns an area off, and on again as it was.

use std::path::Path;

use anyhow::{Context, Result};
use nix::sys::signal::{SigSet, Signal};

use super::{options, room, step};
use crate::area::{Area, Folder};
use crate::etc::fstab;
use crate::etc::source::Names;
use crate::output::warn;
use crate::tool::Tool;
use crate::{kernel, service, store, sync};

/// It discards at `swapon` only, which FlashVM takes for no discards.
const ONCE: &str = "discard=once";

pub struct Restart {
    area: Area,
    adds_discard: bool,
    new_priority: Option<i32>,
}

impl Restart {
    pub fn of(area: &Area) -> Self {
        Self {
            area: area.clone(),
            adds_discard: false,
            new_priority: None,
        }
    }

    pub fn with_discard(mut self) -> Self {
        self.adds_discard = true;
        self
    }

    pub fn with_priority(mut self, priority: i32) -> Self {
        self.new_priority = Some(priority);
        self
    }

    pub fn run(self) -> Result<()> {
        self.around(|| Ok(()))
    }

    /// The area comes on again even if `meanwhile` fails.
    pub fn around(self, meanwhile: impl FnOnce() -> Result<()>) -> Result<()> {
        let path = &self.area.path;
        let names = Names::of(path)?;
        let mut lines = fstab::entries()?;
        lines.retain(|line| names.include(&line.source));
        let mut options = lines.iter().flat_map(|line| &line.options);
        let listed = options.rfind(|option| option.starts_with("discard"));
        let discard = self.discard(listed.map(String::as_str));
        let priority = self.new_priority.unwrap_or(self.area.priority);
        let mut swapon = Tool::new("swapon", &[]);
        if let Some(discard) = discard {
            swapon = swapon.arg(format!("--{discard}"));
        }
        if priority >= 0 {
            swapon = swapon.arg(format!("--priority={priority}"));
        }
        self.cycle(swapon.arg(path), meanwhile)?;

        let lasting = match self.new_priority {
            Some(priority) => format!("pri={priority}"),
            None if self.adds_discard && discard != listed.map(String::as_str) => "discard".into(),
            None => return Ok(()),
        };
        if lines.is_empty() {
            warn(format_args!(
                "{path} is not in {}: give it `{lasting}` wherever a boot turns it on",
                fstab::PATH
            ));
            return Ok(());
        }
        for line in &lines {
            options::set(&line.place, "swap", &lasting)?;
        }
        service::reload();
        Ok(())
    }

    /// The kernel says only whether pages are discarded, and only in a folder.
    fn discard<'a>(&self, listed: Option<&'a str>) -> Option<&'a str> {
        let is_on = (self.area.folder.as_ref()).map(|it| it.discard_reason != "not-requested");
        match (self.adds_discard, is_on) {
            (true, _) | (_, Some(true)) => listed.filter(|it| *it != ONCE).or(Some("discard")),
            (_, Some(false)) => listed.filter(|it| *it == ONCE),
            (_, None) => listed,
        }
    }

    fn cycle(&self, swapon: Tool, meanwhile: impl FnOnce() -> Result<()>) -> Result<()> {
        let path = &self.area.path;
        let active = || Area::choose(Some(Path::new(path)));
        let _lock = store::lock()?;
        let before = active()?;
        room::require(&before)?;
        // A history that cannot be read is a finding of its own.
        let _ = before.folder.as_ref().map(|_| sync::record());
        step(Tool::new("swapoff", &[path]))?;
        // Nothing may stop this while the area is off.
        let stops = [Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM];
        SigSet::from_iter(stops).thread_block()?;
        let done = meanwhile();
        // systemd turns an area of fstab on by itself when udev sees it anew.
        if let Err(error) = step(swapon)
            && active().is_err()
        {
            done.unwrap_or_else(|first| warn(format_args!("{first:#}")));
            return Err(error).with_context(|| format!("{path} is left off"));
        }
        if let (Some(old), Some(new)) = (&before.folder, &active()?.folder) {
            carry_over(old, new)?;
            let _ = sync::record();
        }
        done
    }
}

fn carry_over(old: &Folder, new: &Folder) -> Result<()> {
    kernel::write(new.dir.join("manage"), &old.manage)?;
    if old.budget_bytes_per_day > 0 {
        let budget = new.dir.join("budget_bytes_per_day");
        kernel::write(budget, old.budget_bytes_per_day)?;
        kernel::write(new.dir.join("budget_left_bytes"), old.budget_left_bytes)?;
    }
    Ok(())
}
