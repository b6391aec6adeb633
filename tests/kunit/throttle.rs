// SPDX-License-Identifier: GPL-2.0

//! The throttle's waits.

use kernel::prelude::*;

#[kunit_tests(flashvm_throttle)]
mod suite {
    use crate::{
        policy::units::Micros,
        reclaim::policy::throttle::{for_writes, Throttle},
    };

    #[test]
    fn zero_is_the_stock_wait_for_other_reclaimers() {
        assert_eq!(Throttle::try_from(0).map(|it| it.for_isolated(0)), Ok(None));
    }

    #[test]
    fn failing_reclaim_waits_only_for_writes_that_can_wake_it() {
        assert_eq!(
            [0, 32, 33].map(for_writes),
            [None, None, Some(Micros(100_000))]
        );
    }
}
