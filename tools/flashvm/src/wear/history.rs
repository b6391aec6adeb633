// SPDX-License-Identifier: GPL-2.0

//! The bytes written each day, kept across boots.

use std::collections::BTreeMap;

use anyhow::Result;
use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan, Zoned};
use serde::{Deserialize, Serialize};

use crate::area::{Area, Folder};
use crate::kernel::{self, Counters};
use crate::store::Stored;

const DAY_SECONDS: u64 = 24 * 60 * 60;
const DAYS_KEPT: usize = 400;
const DAYS_IN_MEAN: i64 = 30;
/// The kernel refuses a larger balance.
const DAYS_SAVED: u64 = 7;

/// The kernel's counters at one moment.
pub struct Reading {
    pub boot_id: String,
    pub system_bytes: u64,
    /// With each one's [`Area::id`].
    pub areas: Vec<(String, Folder)>,
}

impl Reading {
    pub fn take() -> Result<Self> {
        let system_bytes = Counters::system()?.written_bytes();
        let mut areas = Vec::new();
        for area in Area::all()?.iter().filter(|area| !area.is_memory()) {
            if let Some(folder) = &area.folder {
                areas.push((area.id()?, folder.clone()));
            }
        }
        Ok(Self {
            boot_id: kernel::boot_id()?,
            system_bytes,
            areas,
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct History {
    boot_id: String,
    /// How much of that boot's writing has been dealt with.
    system_bytes: u64,
    pub areas: BTreeMap<String, Log>,
    /// The endurance that the owner has given each drive, by its `id`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub ratings: BTreeMap<String, u64>,
}

impl Stored for History {
    const PATH: &str = "/var/lib/flashvm/wear.json";
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Log {
    pub path: String,
    pub since: Timestamp,
    pub total_bytes: u64,
    pub days: BTreeMap<Date, u64>,
    pub balance: Option<Balance>,
    mark: Option<Mark>,
}

/// How much of an active area's counter is in its log.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Mark {
    activation: u64,
    written_bytes: u64,
    /// The overrun when the budget was last changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    old_overrun_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Balance {
    pub bytes_per_day: u64,
    left_bytes: u64,
    at: Timestamp,
}

impl Balance {
    /// It grows while the machine is off, as it does during suspend.
    pub fn left_at(self, now: Timestamp) -> u64 {
        let seconds = u128::try_from(now.duration_since(self.at).as_secs()).unwrap_or(0);
        let earned = u128::from(self.bytes_per_day) * seconds / u128::from(DAY_SECONDS);
        let left = u64::try_from(earned + u128::from(self.left_bytes)).unwrap_or(u64::MAX);
        left.min(self.bytes_per_day.saturating_mul(DAYS_SAVED))
    }
}

impl History {
    /// Changes nothing if nothing has happened.
    pub fn update(&mut self, reading: &Reading, now: &Zoned) {
        if reading.areas.is_empty() && self.areas.values().all(|log| log.mark.is_none()) {
            return;
        }
        if self.boot_id != reading.boot_id {
            self.boot_id.clone_from(&reading.boot_id);
            self.system_bytes = 0;
            self.areas.values_mut().for_each(|log| log.mark = None);
        }
        let is_active = |mark: &mut Mark| {
            (reading.areas.iter()).any(|(_, folder)| folder.activation == mark.activation)
        };
        let mut gone = Vec::new();
        for (id, log) in &mut self.areas {
            if log.mark.take_if(|mark| !is_active(mark)).is_some() {
                gone.push(id.clone());
            }
        }

        let mut unexplained = reading.system_bytes.saturating_sub(self.system_bytes);
        self.system_bytes = reading.system_bytes;
        for (id, folder) in &reading.areas {
            let log = self.areas.entry(id.clone()).or_insert_with(|| Log {
                since: now.timestamp(),
                ..Log::default()
            });
            unexplained = unexplained.saturating_sub(log.update(folder, now));
        }
        // `swapoff` takes an area's counter away, but its last writes are in the system's.
        if let [id] = &gone[..]
            && let Some(log) = self.areas.get_mut(id)
        {
            log.add(unexplained, now.date());
            if let Some(balance) = &mut log.balance {
                balance.left_bytes = balance.left_bytes.saturating_sub(unexplained);
            }
        }
    }

    /// The name under which an active area was recorded, for a user who cannot probe it.
    pub fn id_of(&self, boot_id: &str, folder: &Folder) -> Option<&String> {
        let is_it = |log: &Log| log.mark.map(|it| it.activation) == Some(folder.activation);
        let (id, _) = self.areas.iter().find(|(_, log)| is_it(log))?;
        (self.boot_id == boot_id).then_some(id)
    }

    /// By how much an active area has exceeded the budget that it has now.
    pub fn overrun_bytes(&self, boot_id: &str, folder: &Folder) -> u64 {
        let mark = (self.id_of(boot_id, folder)).and_then(|id| self.areas[id].mark);
        let old = mark.and_then(|mark| mark.old_overrun_bytes).unwrap_or(0);
        folder.counters.overrun_bytes().saturating_sub(old)
    }
}

impl Log {
    /// Returns the bytes that were new.
    fn update(&mut self, folder: &Folder, now: &Zoned) -> u64 {
        let written_bytes = folder.counters.written_bytes();
        let new = written_bytes.saturating_sub(self.mark.map_or(0, |it| it.written_bytes));
        self.add(new, now.date());
        self.path.clone_from(&folder.path);
        let is_changed = |old: Balance| old.bytes_per_day != folder.budget_bytes_per_day;
        let old_overrun_bytes = self.mark.and_then(|mark| match self.balance {
            Some(old) if is_changed(old) => Some(folder.counters.overrun_bytes()),
            _ => mark.old_overrun_bytes,
        });
        self.mark = Some(Mark {
            activation: folder.activation,
            written_bytes,
            old_overrun_bytes,
        });

        let actual = Balance {
            bytes_per_day: folder.budget_bytes_per_day,
            left_bytes: folder.budget_left_bytes,
            at: now.timestamp(),
        };
        let foreseen = self.balance.is_some_and(|old| {
            let error = old.left_at(actual.at).abs_diff(actual.left_bytes);
            old.bytes_per_day == actual.bytes_per_day && error <= actual.bytes_per_day / 100
        });
        if actual.bytes_per_day > 0 && (new > 0 || !foreseen) {
            self.balance = Some(actual);
        }
        new
    }

    fn add(&mut self, bytes: u64, day: Date) {
        if bytes == 0 {
            return;
        }
        self.total_bytes = self.total_bytes.saturating_add(bytes);
        let of_day = self.days.entry(day).or_default();
        *of_day = of_day.saturating_add(bytes);
        while self.days.len() > DAYS_KEPT {
            self.days.pop_first();
        }
    }

    /// The last `count` days, oldest first, less those before the log began.
    pub fn last_days(&self, count: i64, now: &Zoned) -> Vec<(Date, u64)> {
        let today = now.date();
        let began = self.since.to_zoned(now.time_zone().clone()).date();
        let first = today
            .saturating_sub((count - 1).days())
            .max(began.min(today));
        let days = first.series(1.day()).take_while(|day| *day <= today);
        days.map(|day| (day, self.days.get(&day).copied().unwrap_or(0)))
            .collect()
    }

    /// Less than that gives no daily rate.
    pub fn has_a_day(&self, now: &Zoned) -> bool {
        now.timestamp().duration_since(self.since) >= SignedDuration::from_hours(24)
    }

    pub fn mean_bytes_per_day(&self, now: &Zoned) -> u64 {
        let days = self.last_days(DAYS_IN_MEAN, now);
        let sum = (days.iter()).fold(0, |sum, (_, bytes)| bytes.saturating_add(sum));
        let midnight =
            (days.first()).and_then(|(day, _)| day.to_zoned(now.time_zone().clone()).ok());
        let start = midnight.map_or(self.since, |it| it.timestamp().max(self.since));
        let seconds = now.timestamp().duration_since(start).as_secs();
        let seconds = u128::from(u64::try_from(seconds).unwrap_or(0).max(DAY_SECONDS));
        u64::try_from(u128::from(sum) * u128::from(DAY_SECONDS) / seconds).unwrap_or(u64::MAX)
    }
}

#[cfg(test)]
mod tests;
