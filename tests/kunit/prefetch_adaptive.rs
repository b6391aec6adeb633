// SPDX-License-Identifier: GPL-2.0

//! What a tracker makes of a few faults.

use kernel::prelude::*;

#[kunit_tests(flashvm_prefetch_adaptive)]
mod suite {
    use crate::{
        policy::units::Moment,
        prefetch::policy::{
            gauge::Room,
            resume::Holdings,
            tracker::{Fault, Tracker},
            Found, Run,
        },
    };
    use kernel::prelude::*;

    const ROOM: Room = Room {
        spare: 0,
        total: 1 << 20,
        free_slots: 1 << 20,
    };

    /// Returns a tracker that has seen misses on `pages`, and its last plan.
    fn after(pages: impl Iterator<Item = i64>) -> Result<(KBox<Tracker>, Option<Run>)> {
        let mut tracker = KBox::new(const { Tracker::new() }, GFP_KERNEL)?;
        let plans = pages.map(|page| {
            let fault = Fault {
                page,
                thread: 1,
                time: Moment(0),
                found: Found::Nothing,
                anonymous: true,
                holdings: Holdings::default(),
            };
            tracker.fault(fault, || ROOM).map(|(_, run)| run)
        });
        let last = plans.fold(None, |_, plan| plan);
        Ok((tracker, last))
    }

    #[test]
    fn a_sweep_is_read_ahead_at_its_stride() -> Result {
        let (_, plan) = after((0..=300).rev().step_by(3).take(20))?;
        assert_eq!(plan.map(|run| (run.first, run.stride)), Some((240, -3)));
        Ok(())
    }

    #[test]
    fn scattered_faults_read_nothing() -> Result {
        let (_, plan) = after((1..40i64).map(|n| n.saturating_pow(4)))?;
        assert_eq!(plan, None);
        Ok(())
    }

    #[test]
    fn only_a_long_and_steady_stream_is_mapped_ahead() -> Result {
        let certain = |last| Ok::<_, Error>(after(0..=last)?.0.certain(last).map(|run| run.count));
        assert_eq!((certain(9)?, certain(199)?), (None, Some(30)));
        Ok(())
    }
}
