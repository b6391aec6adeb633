// SPDX-License-Identifier: GPL-2.0

//! The throttle looks again sooner than stock, and never gives up sooner.

use crate::policy::units::Micros;
use crate::reclaim::policy::throttle::Throttle;
use crate::support::seeded;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_a_healthy_wait_for_swap_is_changed(micros in 0..=100_000u32, failing: bool) {
        let wait = Throttle::try_from(micros).unwrap().for_writeback(failing);
        prop_assert_eq!(wait, (micros > 0 && !failing).then_some(Micros(micros)));
    }

    #[test]
    fn polls_add_up_to_the_stock_wait(micros in prop_oneof![1..2000u32, 1..=100_000u32]) {
        let throttle = Throttle::try_from(micros).unwrap();
        let mut waited = 0;
        for polls in 0.. {
            let poll = throttle.for_isolated(polls).unwrap();
            prop_assert_eq!(poll.wait, Micros(micros));
            waited += micros;
            if poll.last {
                break;
            }
        }
        prop_assert!((20_000..20_000 + micros).contains(&waited));
    }
}
