// SPDX-License-Identifier: GPL-2.0

use std::fs;

use jiff::civil::date;
use jiff::tz::{self, TimeZone};

use super::*;
use crate::store;

const BUDGET: u64 = 24_000;

fn at(day: i8, hour: i8) -> Zoned {
    let time = date(2026, 3, day).at(hour, 0, 0, 0);
    time.to_zoned(TimeZone::fixed(tz::offset(9))).unwrap()
}

fn reading(boot_id: &str, system_bytes: u64, areas: &[(&str, u64, u64)]) -> Reading {
    let areas = areas.iter().map(|&(id, activation, written)| {
        let folder = Folder {
            activation,
            counters: [("written_bytes", written)].into(),
            ..Folder::default()
        };
        (id.into(), folder)
    });
    Reading {
        boot_id: boot_id.into(),
        system_bytes,
        areas: areas.collect(),
    }
}

fn with_balance(mut reading: Reading, left: u64) -> Reading {
    reading.areas[0].1.budget_bytes_per_day = BUDGET;
    reading.areas[0].1.budget_left_bytes = left;
    reading
}

#[test]
fn days_add_up_across_boots() {
    let mut history = History::default();
    history.update(&reading("one", 10, &[("a", 5, 10)]), &at(1, 1));
    history.update(&reading("one", 30, &[("a", 5, 30)]), &at(1, 23));
    history.update(&reading("two", 60, &[("a", 5, 60)]), &at(3, 1));
    let log = &history.areas["a"];
    let days = [(1, 30), (2, 0), (3, 60)].map(|(day, bytes)| (date(2026, 3, day), bytes));
    assert_eq!(log.last_days(14, &at(3, 2)), days);
    assert_eq!(log.last_days(2, &at(3, 2)), days[1..]);
    assert_eq!(log.mean_bytes_per_day(&at(3, 1)), 45);
    assert_eq!(log.mean_bytes_per_day(&at(1, 3)), 30);
    assert!(!log.has_a_day(&at(2, 0)) && log.has_a_day(&at(2, 1)));
    assert_eq!(log.total_bytes, 90);
}

#[test]
fn writes_just_before_swapoff_are_not_lost() {
    let mut history = History::default();
    let both = reading("one", 15, &[("a", 5, 10), ("b", 6, 5)]);
    history.update(&with_balance(both, 1000), &at(1, 1));
    history.update(
        &reading("one", 150, &[("a", 7, 20), ("b", 6, 20)]),
        &at(1, 1),
    );
    assert_eq!(history.areas["a"].total_bytes, 130);
    assert_eq!(history.areas["b"].total_bytes, 20);
    assert_eq!(history.areas["a"].balance.unwrap().left_bytes, 900);
}

#[test]
fn an_idle_day_changes_nothing() {
    let idle = |left| with_balance(reading("one", 10, &[("a", 5, 10)]), left);
    let mut history = History::default();
    history.update(&idle(0), &at(1, 1));
    let before = history.clone();
    history.update(&idle(BUDGET - 1), &at(2, 1));
    assert_eq!(history, before);
    history.update(&idle(3 * BUDGET), &at(2, 1));
    assert_ne!(history, before);
}

#[test]
fn a_balance_grows_for_a_week_and_survives_a_wrong_clock() {
    let balance = Balance {
        bytes_per_day: BUDGET,
        left_bytes: 500,
        at: at(2, 0).timestamp(),
    };
    assert_eq!(balance.left_at(at(2, 3).timestamp()), 3500);
    assert_eq!(balance.left_at(at(20, 0).timestamp()), 7 * BUDGET);
    assert_eq!(balance.left_at(Timestamp::UNIX_EPOCH), 500);
}

#[test]
fn an_overrun_counts_against_the_budget_of_its_time() {
    let mut history = History::default();
    let mut overrun_after = |budget, overrun| {
        let mut reading = reading("one", 0, &[("a", 5, 0)]);
        reading.areas[0].1.budget_bytes_per_day = budget;
        reading.areas[0].1.counters = [("budget_overrun_bytes", overrun)].into();
        history.update(&reading, &at(1, 1));
        history.overrun_bytes("one", &reading.areas[0].1)
    };
    assert_eq!(overrun_after(BUDGET, 10), 10);
    assert_eq!(overrun_after(BUDGET, 30), 30);
    assert_eq!(overrun_after(2 * BUDGET, 30), 0);
    assert_eq!(overrun_after(2 * BUDGET, 35), 5);
}

/// The sample is as the first release wrote it.
#[test]
fn format_1_opens_whole() -> Result<()> {
    const SAMPLE: &str = include_str!("format-1.json");
    let dir = tempfile::tempdir()?;
    let [old, new] = ["old", "new"].map(|name| dir.path().join(name));
    fs::write(&old, SAMPLE)?;
    let mut history: History = store::load(&old)?;
    store::save(&new, &history)?;
    assert_eq!(fs::read_to_string(new)?, SAMPLE);

    let (boot, id) = (
        "e8a1b2c3-47d5-4e69-b0fa-1b2c3d4e5f60",
        "UUID=0b6f3c1e-52d4-4a8e-9c07-6e1d2f8a4b35",
    );
    let balance = history.areas[id].balance.unwrap();
    assert_eq!(balance.left_at(at(4, 21).timestamp()), 4 << 30);
    history.update(
        &reading(boot, 65 << 20, &[(id, 9071, 65 << 20)]),
        &at(4, 12),
    );
    assert_eq!(history.areas[id].days[&date(2026, 3, 4)], 65 << 20);
    assert_eq!(history.areas[id].total_bytes, 5065 << 20);
    Ok(())
}
