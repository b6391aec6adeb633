// SPDX-License-Identifier: GPL-2.0

//! When unused prefetch is dropped ahead of other pages.

use kernel::prelude::*;

#[kunit_tests(flashvm_prefetch_drop)]
mod suite {
    use crate::{
        policy::pressure::Pressure,
        prefetch::policy::shelter::{is_sought, Shelter},
    };

    #[test]
    fn it_goes_first_where_it_is_passed_over_or_takes_the_last_slots() {
        let sheltered = |cached_pages, free_slots, passed_over| {
            let shelter = Shelter {
                cached_pages,
                free_slots,
                passed_over,
            };
            shelter.is_sheltered()
        };
        assert!(sheltered(1000, 1 << 20, true) && sheltered(1000, 3000, false));
        assert!(!sheltered(1000, 1 << 20, false) && !sheltered(3, 0, true));
    }

    #[test]
    fn it_is_sought_by_reclaim_that_is_pressed_and_has_not_just_looked() {
        let sought = |priority, may_fail, since_fruitless_ms| {
            let pressure = Pressure {
                priority,
                requested: false,
                may_fail,
                file_pages: 0,
            };
            is_sought(pressure, since_fruitless_ms)
        };
        assert!(sought(0, false, 100) && sought(9, false, 100));
        assert!(!sought(12, false, 100) && !sought(0, true, 100) && !sought(0, false, 99));
    }
}
