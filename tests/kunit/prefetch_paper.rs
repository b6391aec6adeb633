// SPDX-License-Identifier: GPL-2.0

//! The paper's prefetcher, and where every prefetcher is off.

use kernel::prelude::*;

#[kunit_tests(flashvm_prefetch_paper)]
mod suite {
    use crate::{
        policy::units::{Order, PageIndex, Slot, Span},
        prefetch::policy::{
            overage::is_throttled,
            paper::{as_run, window, History},
            Prefetch, Run,
        },
        tests::made_up::{Content, MadeUp},
    };
    use kernel::prelude::Result;
    use kernel::sync::atomic::Atomic;

    #[test]
    fn the_window_steps_over_free_bad_and_zero_slots() -> Result {
        let device = MadeUp::at_page(0)?;
        let group = device.swap.group().slots();
        for slot in [9, 20, 21, group | 3, group | 4] {
            device.fill(slot, Content::Data);
        }
        device.fill(10, Content::Bad);
        device.fill(11, Content::Zero);

        let window = window(Slot(9), Order::new(2), |slot| device.swap.holds_data(slot));
        assert_eq!(window, Span::new(Slot(8), Slot(group | 4)));
        Ok(())
    }

    #[test]
    fn the_strides_continue_the_last_two_faults() {
        let words = [Atomic::new(0u64)];
        let runs = [100, 110, 117].map(|page| as_run(History(&words).fault(0, PageIndex(page))));
        let run = |first, stride, count| Run {
            first,
            stride,
            count,
        };
        assert_eq!(runs, [run(0, 0, 0), run(120, 0, 1), run(124, 10, 2)]);
    }

    #[test]
    fn a_cgroup_is_throttled_from_where_the_kernel_begins_to_sleep() {
        assert!(!is_throttled(12_500) && is_throttled(12_501));
    }

    #[test]
    fn a_page_cluster_of_zero_turns_it_off() {
        assert_eq!(Prefetch::Paper.given(Order::new(0)), Prefetch::Stock);
        assert_eq!(Prefetch::Paper.given(Order::new(1)), Prefetch::Paper);
    }
}
