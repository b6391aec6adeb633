// SPDX-License-Identifier: GPL-2.0

//! `flashvm wear`.

mod drive;
mod history;
mod life;
mod smart;
mod text;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::Zoned;
use jiff::civil::Date;
use serde::Serialize;

use crate::area::{Area, Folder, same_file};
use crate::store::{self, Stored};
use crate::{cli, kernel, output};
use drive::Drive;
pub use history::{Balance, History, Reading};
use life::{Life, Usage};
use smart::Smart;
pub use text::budget;

#[derive(Serialize)]
struct Report {
    areas: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    id: String,
    path: String,
    active: bool,
    days: BTreeMap<Date, u64>,
    total_bytes: u64,
    mean_bytes_per_day: u64,
    budget_bytes_per_day: Option<u64>,
    budget_left_bytes: Option<u64>,
    life: Option<Life>,
    #[serde(skip)]
    has_a_day: bool,
    #[serde(skip)]
    folder: Option<Folder>,
    #[serde(skip)]
    drive: Result<Drive>,
    #[serde(skip)]
    smart: Result<Smart>,
}

pub fn run(args: &cli::Wear) -> Result<()> {
    let mut history = History::load()?;
    if let Err(missing) = kernel::require_flashvm() {
        ensure!(!history.areas.is_empty(), missing);
        output::warn(format_args!("{missing}; nothing is counted meanwhile"));
    }
    let mut areas = entries(&mut history, args.days)?;
    let usages = Vec::from_iter(areas.iter().filter_map(Entry::usage_of_drive));
    if let Some(path) = &args.area {
        areas.retain(|it| same_file(Path::new(&it.path), path) || Path::new(&it.id) == path);
        ensure!(
            !areas.is_empty(),
            "{} has no wear on record",
            path.display()
        );
    }
    let mut rating_without_drive = None;
    if let Some(rating) = args.endurance {
        let kept = match rated_drive(&areas)? {
            Ok(drive) => {
                history.ratings.insert(drive.id.clone(), rating);
                keep(drive, rating)
            }
            Err(unknown) => {
                rating_without_drive = Some(rating);
                Err(anyhow!("{unknown:#}"))
            }
        };
        if let Err(error) = kept {
            output::warn(format_args!("the rating is not kept: {error:#}"));
        }
    }
    for entry in &mut areas {
        let (mut rating, mut swap) = (rating_without_drive, entry.usage());
        if let Ok(drive) = &entry.drive {
            entry.smart = Smart::of(&drive.device);
            rating = history.ratings.get(&drive.id).copied();
            let sharers = usages.iter().filter(|(other, _)| other.is(drive));
            swap = (sharers.map(|it| it.1).reduce(Usage::and)).unwrap_or(swap);
        }
        let smart = entry.smart.as_ref().copied().unwrap_or_default();
        entry.life = Life::estimate(rating, smart, swap);
    }
    match args.json {
        true => output::print_json(&Report { areas }),
        false => output::print(&text::render(&areas)),
    }
}

/// The history, with what has been written since it was last saved.
fn entries(history: &mut History, days: u16) -> Result<Vec<Entry>> {
    let now = Zoned::now();
    let mut reading = Reading::take()?;
    for (id, folder) in &mut reading.areas {
        if let Some(recorded) = history.id_of(&reading.boot_id, folder) {
            id.clone_from(recorded);
        }
    }
    history.update(&reading, &now);

    let folders = BTreeMap::from_iter(reading.areas);
    let entries = history.areas.iter().map(|(id, log)| {
        let folder = folders.get(id);
        let budgeted = folder.filter(|folder| folder.budget_bytes_per_day > 0);
        let drive = (folder.context("the area is not active"))
            .and_then(|folder| Drive::under(&Area::choose(Some(Path::new(&folder.path)))?));
        let smart = drive.as_ref().map(|_| Smart::default());
        Entry {
            id: id.clone(),
            path: log.path.clone(),
            active: folder.is_some(),
            days: log.last_days(days.into(), &now).into_iter().collect(),
            total_bytes: log.total_bytes,
            mean_bytes_per_day: log.mean_bytes_per_day(&now),
            budget_bytes_per_day: budgeted.map(|folder| folder.budget_bytes_per_day),
            budget_left_bytes: budgeted.map(|folder| folder.budget_left_bytes),
            life: None,
            has_a_day: log.has_a_day(&now),
            folder: folder.cloned(),
            smart: smart.map_err(|error| anyhow!("{error:#}")),
            drive,
        }
    });
    Ok(entries.collect())
}

/// The drive that `--endurance` is for, or why that of a lone area that is off is unknown.
fn rated_drive(entries: &[Entry]) -> Result<&Result<Drive>> {
    let active = entries.iter().filter(|it| it.active || entries.len() == 1);
    let active = Vec::from_iter(active);
    let same = |a: &Entry, b: &Entry| matches!((&a.drive, &b.drive), (Ok(a), Ok(b)) if a.is(b));
    match &active[..] {
        [] if entries.is_empty() => bail!("no swap area is active on a drive to rate"),
        [first, rest @ ..] if rest.iter().all(|other| same(first, other)) => match &first.drive {
            Err(error) if first.active => bail!("a rating is for one drive, and {error:#}"),
            drive => Ok(drive),
        },
        _ => {
            let paths = Vec::from_iter(entries.iter().map(|it| it.path.as_str()));
            bail!(
                "a rating is for one drive: name one of {}",
                paths.join(", ")
            )
        }
    }
}

fn keep(drive: &Drive, rating: u64) -> Result<()> {
    kernel::require_root("for that")?;
    let _lock = store::lock()?;
    let mut history = History::load()?;
    history.ratings.insert(drive.id.clone(), rating);
    history.save()
}

impl Entry {
    fn usage(&self) -> Usage {
        let is_counted = self.folder.as_ref().is_none_or(|folder| folder.managed);
        Usage {
            total_bytes: self.total_bytes,
            bytes_per_day: (self.has_a_day && is_counted).then_some(self.mean_bytes_per_day),
        }
    }

    fn usage_of_drive(&self) -> Option<(Drive, Usage)> {
        Some((self.drive.as_ref().ok()?.clone(), self.usage()))
    }
}
