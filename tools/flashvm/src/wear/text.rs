// SPDX-License-Identifier: GPL-2.0

//! The wear report, for people.

use super::Entry;
use super::life::{Life, Source};
use super::smart::Smart;
use crate::kernel::Counters;
use crate::output::{field, quoted};
use crate::size::show;

const BAR_WIDTH: f64 = 40.0;

pub fn render(entries: &[Entry]) -> String {
    if entries.is_empty() {
        return "No wear is on record, and no swap area is active on a disk.\n".into();
    }
    Vec::from_iter(entries.iter().map(area)).join("\n")
}

fn area(entry: &Entry) -> String {
    let mut text = match &entry.folder {
        None => format!("{} (not active; {})\n", entry.path, entry.id),
        Some(folder) if folder.managed => format!("{}\n", entry.path),
        Some(_) => format!(
            "{} (not managed, so its writes are not counted)\n",
            entry.path
        ),
    };
    let most = entry.days.values().copied().max().unwrap_or(0).max(1);
    for (day, &bytes) in &entry.days {
        let bar = "#".repeat((BAR_WIDTH * bytes as f64 / most as f64).ceil() as usize);
        let row = format!("{:>10}  {bar}", show(bytes));
        text += &field(&day.to_string(), row.trim_end());
    }
    let (mean, total) = (show(entry.mean_bytes_per_day), show(entry.total_bytes));
    text += &match entry.has_a_day {
        true => field("Written", format!("{mean} a day lately, {total} in all")),
        false => field("Written", format!("{total} in all")),
    };
    if let Some(folder) = &entry.folder {
        let path = quoted(&folder.path);
        let none = format!("none: set one with `flashvm set {path} --budget SIZE`");
        let line = (entry.budget_bytes_per_day)
            .map(|per_day| budget(per_day, folder.budget_left_bytes, &folder.counters));
        text += &field("Budget", line.unwrap_or(none));
    }
    text += &match &entry.smart {
        Ok(smart) => field("SMART", drive(smart)),
        Err(error) => field("SMART", format!("none: {error:#}")),
    };
    let unknown = match entry.drive {
        Ok(_) => "unknown: give the drive's rating, as in --endurance 600TB",
        Err(_) => "unknown",
    };
    text + &field("Life left", entry.life.map_or(unknown.into(), life))
}

pub fn budget(bytes_per_day: u64, left_bytes: u64, counters: &Counters) -> String {
    let line = format!("{} a day, {} left", show(bytes_per_day), show(left_bytes));
    match counters.overrun_bytes() {
        0 => line,
        bytes => format!("{line}, exceeded by {} since swapon", show(bytes)),
    }
}

fn drive(smart: &Smart) -> String {
    let written = (smart.written_bytes).map(|bytes| format!("{} written", show(bytes)));
    let used = (smart.percent_used).map(|percent| format!("{percent}% of its life used"));
    Vec::from_iter(written.into_iter().chain(used)).join(", ")
}

fn life(life: Life) -> String {
    let source = match life.source {
        Source::Rating => "the rating",
        Source::Smart => "SMART",
    };
    if life.left_bytes == 0 {
        return format!("none by {source}");
    }
    let time = match life.left_days {
        None if life.swap_is_idle => ", which swap is not using up".into(),
        None => "; a time needs a whole day's record of swap's writes".into(),
        Some(0) => ", or less than a day of swap alone".into(),
        Some(1) => ", or a day of swap alone".into(),
        Some(days @ ..730) => format!(", or {days} days of swap alone"),
        Some(days @ ..36_500) => format!(", or {:.0} years of swap alone", days as f64 / 365.25),
        Some(_) => ", or over 100 years of swap alone".into(),
    };
    let bound = if life.upper_bound { "at most" } else { "about" };
    format!("{bound} {} by {source}{time}", show(life.left_bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_that_was_just_met_is_not_exceeded() {
        let line = |overrun| budget(1 << 20, 0, &[("budget_overrun_bytes", overrun)].into());
        assert_eq!(line(0), "1.0 MiB a day, 0 B left");
        assert!(line(4096).ends_with("left, exceeded by 4.0 KiB since swapon"));
    }
}
