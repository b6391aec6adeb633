// SPDX-License-Identifier: GPL-2.0

//! The wear budget, against a balance that is kept in floating point.

use crate::policy::pressure::Pressure;
use crate::policy::units::Share;
use crate::support::seeded;
use crate::wear::policy::budget::{Budget, Restraint, Uptime};
use proptest::prelude::*;
use std::sync::atomic::AtomicU64;

const DAY: u64 = 86_400_000_000_000;
const PAGE: u64 = 4096;
const GIB: u64 = 1 << 30;

fn budget(bytes_per_day: u64) -> Budget<AtomicU64> {
    let budget = Budget::new();
    budget.set(bytes_per_day, Uptime(0));
    budget
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_balance_and_the_overrun_follow_the_model(
        per_day in (1u64 << 20)..64 * GIB,
        steps in prop::collection::vec((0..3 * DAY, 0..12u32, 0.0..3.0f64), 1..40),
    ) {
        let budget = budget(per_day);
        let (daily, mut now) = (per_day as f64, 0);
        let mut left = daily;
        let near = |bytes: u64, exact: f64| (bytes as f64 - exact).abs() < 2e4 + daily * 1e-4;
        for (pause, shorter, days) in steps {
            now += pause >> shorter;
            left = (left + daily * (pause >> shorter) as f64 / DAY as f64).min(7.0 * daily);
            let bytes = (days * daily) as u64 / PAGE * PAGE;
            let overrun = budget.spend(bytes, Uptime(now));
            prop_assert!(near(overrun, (bytes as f64 - left).max(0.0)));
            left = (left - bytes as f64).max(0.0);
            prop_assert!(near(budget.left(Uptime(now)), left));
        }
    }

    #[test]
    fn any_budget_and_any_time_give_a_sane_answer(per_day: u64, cut in 0..64u32, now: u64, bytes: u32) {
        let (per_day, bytes) = (per_day >> cut, u64::from(bytes) * PAGE);
        let budget = budget(per_day);
        prop_assert!(budget.spend(bytes, Uptime(now)) <= bytes);
        prop_assert!(budget.left(Uptime(now)) / 16 <= per_day);
    }

    #[test]
    fn reclaim_is_never_left_without_a_way_out(
        part in 0..=100u64, priority in 0..=12u32, requested: bool, usual in 0..=200u32,
        file_pages in 0..2048u64, may_fail: bool, copied in 0..=100u64
    ) {
        let restraint = Restraint(Share::new(part, 100));
        let pressure = Pressure { priority, requested, may_fail, file_pages };
        let chance = restraint.chance(pressure, Share::new(copied, 100));
        let swappiness = restraint.swappiness(pressure, usual);
        prop_assert!(swappiness <= usual && (swappiness == 0) == (usual == 0));

        let nothing_else = file_pages < 1024 && copied < 25;
        if requested || priority == 0 && !may_fail || part == 0 || nothing_else {
            prop_assert_eq!((chance, swappiness), (Share::NONE, usual));
        } else if file_pages < 1024 {
            prop_assert_eq!((chance, swappiness), (restraint.0, usual));
        } else {
            prop_assert_eq!(chance, restraint.0);
            prop_assert!(swappiness <= 100 || part < 100);
        }
    }
}
