// SPDX-License-Identifier: GPL-2.0

//! The wear budget.

use kernel::prelude::*;

#[kunit_tests(flashvm_budget)]
mod suite {
    use crate::{
        policy::units::Share,
        wear::policy::budget::{Budget, Uptime},
    };
    use kernel::sync::atomic::Atomic;

    const DAY: u64 = 86_400_000_000_000;
    const GIB: u64 = 1 << 30;

    fn budget(bytes_per_day: u64) -> Budget<Atomic<u64>> {
        let budget = Budget::new();
        budget.set(bytes_per_day, Uptime(0));
        budget
    }

    #[test]
    fn restraint_sets_in_over_the_last_eighth_of_a_day() {
        let (budget, now) = (budget(8 * GIB), Uptime(0));
        let percent_after = |bytes| {
            budget.spend(bytes, now);
            budget.restraint(now).0.of(1000).saturating_add(5) / 10
        };
        let steps = [6 * GIB, GIB, GIB / 2, GIB / 2].map(percent_after);
        assert_eq!(steps, [0, 0, 50, 100]);
        assert_eq!(budget.restraint(Uptime(DAY / 4)).0, Share::NONE);
    }

    #[test]
    fn without_a_budget_nothing_is_held_back_or_overrun() {
        let (budget, now) = (budget(0), Uptime(5));
        assert_eq!(budget.spend(GIB, now), 0);
        assert_eq!(budget.restraint(now).0, Share::NONE);
        assert!(budget.set_left(0, now).is_err());
    }

    #[test]
    fn a_balance_can_be_restored_up_to_a_week() {
        let (budget, now) = (budget(GIB), Uptime(0));
        assert!(budget.set_left(8 * GIB, now).is_err());
        assert_eq!(budget.left(now), GIB);
        assert!(budget.set_left(7 * GIB, now).is_ok());
        assert_eq!(budget.left(now), 7 * GIB);
    }
}
