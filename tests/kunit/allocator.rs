// SPDX-License-Identifier: GPL-2.0

//! The allocator's view of a swap device.

use kernel::prelude::*;

#[kunit_tests(flashvm_allocator)]
mod suite {
    use crate::{
        alloc::{
            policy::{
                allocator::Run,
                cursor::{Cursor, Outcome},
            },
            view::View,
        },
        policy::units::{Order, Slot, Span},
        tests::made_up::{Content, MadeUp},
    };
    use kernel::prelude::*;

    fn view(device: &MadeUp) -> Result<Pin<KBox<View>>> {
        let view = View::new(&device.swap)?;
        view.reset(device.swap.group());
        view.build(None);
        Ok(view)
    }

    fn choose(view: &View, order: u32) -> Result<Run> {
        let run = (view.allocator).choose(&mut view.rover.lock(), Order::new(order));
        run.ok_or(ENOSPC)
    }

    /// The first slot of the `nth` cluster.
    fn start(device: &MadeUp, nth: usize) -> Slot {
        device.swap.group().nth(nth).start
    }

    #[test]
    fn a_run_is_aligned_to_the_disk() -> Result {
        let device = MadeUp::at_page(5)?;
        device.add_extent(Span::at(Slot(0), device.swap.slots()), 0)?;

        let run = choose(&*view(&device)?, 0)?;
        assert_eq!(
            run.slots,
            Span::new(start(&device, 1).minus(5), start(&device, 2).minus(5))
        );
        assert!(run.free);
        Ok(())
    }

    #[test]
    fn each_extent_has_its_own_alignment() -> Result {
        let device = MadeUp::at_page(0)?;
        let at = |nth| start(&device, nth);
        device.add_extent(Span::new(at(0), at(2)), at(100).plus(1).0)?;
        device.add_extent(Span::new(at(2), at(8)), at(10).plus(9).0)?;

        let view = view(&device)?;
        assert_eq!(choose(&view, 0)?.slots.start, at(1).minus(1));
        assert_eq!(choose(&view, 0)?.slots.start, at(3).minus(9));
        Ok(())
    }

    #[test]
    fn a_crowded_device_offers_its_emptiest_cluster() -> Result {
        let device = MadeUp::at_page(0)?;
        let at = |nth| start(&device, nth);
        device.add_extent(Span::new(at(0), at(8)), 0)?;
        let holes = [Span::at(at(2).plus(16), 16), Span::at(at(5).plus(1), 20)];
        let is_hole = |slot| {
            holes
                .iter()
                .any(|hole| (hole.start.0..hole.end.0).contains(&slot))
        };
        for slot in (0..device.swap.slots()).filter(|&slot| !is_hole(slot)) {
            device.fill(slot, Content::Data);
        }

        let view = view(&device)?;
        let run = choose(&view, 0)?;
        assert_eq!((run.slots.start, run.free), (at(5), false));

        // Handed back, that cluster is the emptiest again, but has no room for 16 in a row.
        view.review(run.slots);
        assert_eq!(choose(&view, 4)?.slots.start, at(2).plus(16));
        Ok(())
    }

    #[test]
    fn a_run_is_offered_one_cluster_at_a_time() -> Result {
        let device = MadeUp::at_page(5)?;
        let (group, second) = (device.swap.group(), start(&device, 1));
        device.add_extent(Span::at(Slot(0), device.swap.slots()), 0)?;
        let view = view(&device)?;
        let mut cursor = Cursor::at(choose(&view, 0)?);

        let taken = cursor.fill(&view.allocator, group, |offer| match offer.start < second {
            true => Outcome::Full,
            false => Outcome::Taken(offer.start.plus(1)),
        });
        assert_eq!(taken, Outcome::Taken(second.plus(1)));
        let mut rest = Span::default();
        let outcome = cursor.fill(&view.allocator, group, |offer| {
            rest = offer;
            Outcome::Full
        });
        assert_eq!(
            (outcome, rest),
            (Outcome::Full, Span::new(second.plus(1), cursor.run.end))
        );
        Ok(())
    }

    #[test]
    fn slots_out_of_range_are_ignored() -> Result {
        let device = MadeUp::at_page(0)?;
        let end = Slot(device.swap.slots());
        device.add_extent(Span::new(Slot(0), end), 0)?;
        let view = view(&device)?;
        view.allocator.take(Span::at(Slot(0), u32::MAX));
        view.allocator.release(Span::at(end, 1));
        view.allocator.release(Span::at(Slot(u32::MAX), u32::MAX));
        view.review(Span::at(Slot(1), u32::MAX));

        assert_eq!(choose(&view, u32::MAX), Err(ENOSPC));
        assert!(!device.swap.holds_data(end));
        assert_eq!(device.swap.run_around(end), None);
        Ok(())
    }
}
