// SPDX-License-Identifier: GPL-2.0

//! Pre-cleaning makes whole batches of small scans.

use kernel::prelude::*;

#[kunit_tests(flashvm_preclean)]
mod suite {
    use crate::reclaim::policy::preclean::{Preclean, Reclaim, Step};

    const RECLAIM: Reclaim = Reclaim {
        listed: 10_000,
        stock_batch: 32,
        priority: 12,
        since_compaction_ms: u32::MAX,
        exact: false,
    };

    fn preclean(pages: u32) -> Preclean {
        Preclean::try_from(pages).unwrap_or_default()
    }

    #[test]
    fn scans_are_saved_up_until_they_make_a_batch() {
        let step = |owed| preclean(64).classic(RECLAIM, owed, false, 0);
        assert_eq!(step(32), Step { scan: 0, owed: 32 });
        assert_eq!(step(70), Step { scan: 64, owed: 6 });
    }

    #[test]
    fn what_is_left_over_becomes_a_batch_or_nothing() {
        let scan = |dice| preclean(64).classic(RECLAIM, 16, true, dice).scan;
        assert_eq!([0, (1 << 30) - 1, 1 << 30].map(scan), [64, 64, 0]);
    }

    #[test]
    fn a_changed_page_moves_only_while_a_batch_of_slots_is_free() {
        assert!(preclean(64).moves_changed_pages(64));
        assert!(!preclean(64).moves_changed_pages(63));
        assert!(!preclean(0).moves_changed_pages(u64::MAX));
    }
}
