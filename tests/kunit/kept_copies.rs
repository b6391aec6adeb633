// SPDX-License-Identifier: GPL-2.0

//! Which copies are kept, and when a task is left to stock.

use kernel::prelude::*;

#[kunit_tests(flashvm_kept_copies)]
mod suite {
    use crate::{
        policy::starvation::Starvation,
        wear::policy::kept_copies::{Fate, PageCopy},
    };
    use kernel::sync::atomic::Atomic;

    #[test]
    fn a_copy_is_kept_where_it_may_save_a_write_and_has_room() {
        let fates = |changed, fingerprinted, room| {
            let copy = PageCopy {
                changed,
                fingerprinted,
                room,
            };
            [true, false].map(|keep_copies| copy.fate(keep_copies))
        };
        assert_eq!(fates(false, false, true), [Fate::Kept, Fate::Stock]);
        assert_eq!(fates(true, true, true), [Fate::Kept, Fate::Kept]);
        assert_eq!(fates(true, false, true), [Fate::Freed, Fate::Stock]);
        assert_eq!(fates(false, false, false), [Fate::Freed, Fate::Stock]);
        assert_eq!(fates(true, true, false), [Fate::Freed, Fate::Stock]);
    }

    #[test]
    fn a_task_is_starved_while_its_reclaim_finds_only_crumbs() {
        // The clock wraps around meanwhile.
        let is_starved_after = |freed: &[u64], rounds: u32, pause_ms: u32| {
            let word = Atomic::new(0u64);
            let mut now = u32::MAX - 50;
            for &pages in (0..rounds).flat_map(|_| freed) {
                now = now.wrapping_add(10);
                Starvation(&word).record(pages, now);
            }
            Starvation(&word).is_starved(now.wrapping_add(pause_ms))
        };
        assert!(is_starved_after(&[1], 16, 0));
        assert!(is_starved_after(&[2, 0, 0], 16, 500));
        assert!(!is_starved_after(&[1], 16, 2000));
        assert!(!is_starved_after(&[1], 15, 0));
        assert!(!is_starved_after(&[0], 100, 0));
        assert!(!is_starved_after(&[40, 3, 1, 0, 7], 50, 0));
    }
}
