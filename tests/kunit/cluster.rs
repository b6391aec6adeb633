// SPDX-License-Identifier: GPL-2.0

//! A cluster's slots, as Rust reads them from the swap table.

use kernel::prelude::*;

#[kunit_tests(flashvm_cluster)]
mod suite {
    use crate::{
        policy::units::{Slot, Span},
        tests::made_up::{Content, MadeUp},
        wrappers::cluster::Cluster,
    };
    use kernel::prelude::Result;

    #[test]
    fn a_run_stops_at_slots_in_use_and_at_its_cluster() -> Result {
        let device = MadeUp::at_page(0)?;
        let second = device.swap.group().nth(1);
        let at = |offset| second.start.plus(offset);
        device.fill(at(10).0, Content::Data);
        device.fill(at(11).0, Content::Bad);
        device.fill(at(20).0, Content::Zero);

        let free = [(at(0), at(10)), (at(12), at(20)), (at(21), second.end)];
        let free = free.map(|(start, end)| Span::new(start, end));
        let used = [Span::at(at(10), 2), Span::at(at(20), 1)];
        let agree =
            |cluster: &Cluster<'_>| cluster.free_runs().eq(free) && cluster.used_runs().eq(used);
        assert_eq!(Cluster::with(&device.swap, at(3), agree), Some(true));
        Ok(())
    }

    #[test]
    fn an_empty_cluster_is_one_run_and_none_lies_past_the_end() -> Result {
        let device = MadeUp::at_page(0)?;
        let whole = |cluster: &Cluster<'_>| cluster.free_runs().eq([cluster.slots()]);
        assert_eq!(Cluster::with(&device.swap, Slot(7), whole), Some(true));
        assert_eq!(
            Cluster::with(&device.swap, Slot(device.swap.slots()), whole),
            None
        );
        Ok(())
    }
}
