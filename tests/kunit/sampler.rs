// SPDX-License-Identifier: GPL-2.0

//! Page sampling.

use kernel::prelude::*;

#[kunit_tests(flashvm_sampler)]
mod suite {
    use crate::{
        policy::{pressure::Pressure, units::Share},
        reclaim::policy::sampler::{Sampling, WriteRate},
    };
    use kernel::sync::atomic::Atomic;

    fn chance_after(dirty: u32, clean: u32, priority: u32) -> Share {
        let word = Atomic::new(0u64);
        let rate = WriteRate(&word);
        (0..500).for_each(|_| rate.record(dirty, clean));
        let pressure = Pressure {
            priority,
            requested: false,
            may_fail: false,
            file_pages: 0,
        };
        Sampling::Adaptive.chance(pressure, false, &rate)
    }

    #[test]
    fn pages_are_skipped_only_where_clean_ones_can_be_found() {
        assert_eq!(chance_after(64, 0, 12), Share::NONE);
        assert!(chance_after(1, 63, 12) > Share::new(1, 2));
    }

    #[test]
    fn reclaim_that_struggles_skips_nothing() {
        assert_eq!(chance_after(1, 63, 1), Share::NONE);
    }
}
