// SPDX-License-Identifier: GPL-2.0

//! Pre-cleaning makes batches, and leaves the pressure on each list as stock set it.

use crate::policy::units::PageIndex;
use crate::reclaim::policy::preclean::{Place, Preclean, Reclaim};
use crate::support::seeded;
use proptest::prelude::*;

fn preclean(pages: u32) -> Preclean {
    pages.try_into().unwrap()
}

fn reclaims() -> impl Strategy<Value = Reclaim> {
    (0..200_000u64, 0..=12u32, any::<bool>()).prop_map(|(listed, priority, exact)| Reclaim {
        listed,
        stock_batch: 32,
        priority,
        since_compaction_ms: u32::MAX,
        exact,
    })
}

/// The batch that the manual promises.
fn batch(pages: u32, reclaim: Reclaim) -> u32 {
    pages.min((reclaim.listed as u32 / 16).max(32))
}

/// The scans that `shrink_lruvec` makes when its rounds ask for `chunks`.
fn scans(preclean: Preclean, reclaim: Reclaim, chunks: &[u32], dice: u32) -> Vec<u32> {
    let mut scans = Vec::new();
    let mut owed = 0;
    let rounds = chunks.iter().map(|&chunk| (chunk, false));
    for (chunk, last) in rounds.chain([(0, true)]) {
        owed += chunk;
        while owed > 0 {
            let step = preclean.classic(reclaim, owed, last, dice);
            owed = step.owed;
            if step.scan == 0 {
                break;
            }
            scans.push(step.scan);
        }
    }
    scans
}

fn chunks() -> impl Strategy<Value = Vec<u32>> {
    prop::collection::vec(1..=32u32, 0..30)
}

fn sizes() -> impl Strategy<Value = u32> {
    prop_oneof![1..=300u32, 1..=4096u32]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn zero_is_stock(reclaim in reclaims(), chunks in chunks(), dice: u32) {
        prop_assert_eq!(scans(preclean(0), reclaim, &chunks, dice), chunks);
        prop_assert_eq!(preclean(0).mglru(reclaim), None);
    }

    #[test]
    fn scans_are_stocks_for_a_second_after_compaction_waited(
        pages in sizes(), reclaim in reclaims(), chunks in chunks(), dice: u32, ago in 0..1000u32,
    ) {
        let scans = |since_compaction_ms| {
            scans(preclean(pages), Reclaim { since_compaction_ms, ..reclaim }, &chunks, dice)
        };
        prop_assert_eq!(&scans(ago), &chunks);
        prop_assert_eq!(scans(1000), scans(u32::MAX));
    }

    #[test]
    fn scans_are_whole_batches_unless_the_amount_matters(
        pages in sizes(), reclaim in reclaims(), chunks in chunks(), dice: u32,
    ) {
        let mut scans = scans(preclean(pages), reclaim, &chunks, dice);
        if reclaim.exact || reclaim.priority <= 2 {
            prop_assert_eq!(scans.iter().sum::<u32>(), chunks.iter().sum::<u32>());
            scans.pop();
        }
        prop_assert!(scans.iter().all(|&scan| scan == batch(pages, reclaim)));
    }

    #[test]
    fn rounding_keeps_the_expected_scan(
        pages in sizes(), reclaim in reclaims(), chunks in chunks(),
    ) {
        const THROWS: u32 = 256;
        let dice = (0..THROWS).map(|throw| throw << 24);
        let total: u32 = dice.flat_map(|dice| scans(preclean(pages), reclaim, &chunks, dice)).sum();
        let asked: u32 = chunks.iter().sum();
        prop_assert!(total.abs_diff(asked * THROWS) <= batch(pages, reclaim));
    }

    #[test]
    fn mglru_takes_a_whole_batch_unless_the_amount_matters(pages in sizes(), reclaim in reclaims()) {
        let expected = (!reclaim.exact).then_some(batch(pages, reclaim));
        prop_assert_eq!(preclean(pages).mglru(reclaim), expected);
    }

    #[test]
    fn pages_go_by_owner_and_then_by_address(a in (0..3usize, 0..9u64), b in (0..3usize, 0..9u64)) {
        let place = |(owner, index)| Place { owner, index: PageIndex(index) };
        prop_assert_eq!(place(a).cmp(&place(b)), a.cmp(&b));
    }
}
