// SPDX-License-Identifier: GPL-2.0

//! What the discard engine discards, and when.

use crate::discard::policy::backlog::Backlog;
use crate::discard::policy::gather::{gather, Limits, Scope};
use crate::discard::policy::settings::Mode;
use crate::discard_model::{backlog, Event, Model, GROUP};
use crate::policy::units::{Micros, Order, Slot, Span};
use crate::support::{seeded, HostWords};
use proptest::collection::vec;
use proptest::prelude::*;

/// The last group is cut short.
const SLOTS: u32 = 16 * GROUP + 5;
const SECOND: u32 = 1_000_000;

const ROOMY: Limits = Limits {
    ranges: 256,
    slots: 4 * GROUP,
    shortest: 1,
};

fn event() -> impl Strategy<Value = Event> {
    let len = prop_oneof![1..4_u32, 1..5 * GROUP];
    (any::<bool>(), 0..SLOTS, len).prop_map(|(allocate, start, len)| match allocate {
        true => Event::Allocate(start..start + len),
        false => Event::Free(start..start + len),
    })
}

fn limits() -> impl Strategy<Value = Limits> {
    let ranges = prop_oneof![Just(1), 1..20_u32];
    (ranges, 1..8 * GROUP).prop_map(|(ranges, slots)| Limits {
        ranges,
        slots,
        shortest: 1,
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_interleaving_discards_a_live_slot_and_idleness_trims_the_rest(
        limits in limits(),
        dummy in any::<bool>(),
        // Before a look, during it, while its command is in flight, and the time until the next.
        rounds in vec((vec(event(), 0..4), vec(event(), 0..12), vec(event(), 0..4), 0..3 * SECOND), 1..30),
    ) {
        let backlog = backlog(SLOTS);
        let mut model = Model::new(&backlog, SLOTS, limits);
        model.mode = if dummy { Mode::Dummy } else { Mode::Merged };
        for (before, during, in_flight, pause) in rounds {
            before.iter().for_each(|event| model.happen(event));
            *model.meanwhile.get_mut() = during.into();
            model.look();
            model.meanwhile.get_mut().clear();
            in_flight.iter().for_each(|event| model.happen(event));
            model.complete();
            prop_assert!(backlog.totals().stale >= model.stale());
            model.now = model.now.plus(Micros(pause));
        }

        // With room for any one group to be in flight.
        model.happen(&Event::Free(0..2 * GROUP));
        prop_assert!(!model.run_for(Micros(10 * SECOND)), "a timer still runs");
        prop_assert_eq!((model.stale(), backlog.totals().stale), (0, 0));
    }

    #[test]
    fn half_of_the_free_slots_stay_with_the_allocator(events in vec(event(), 1..60)) {
        let backlog = backlog(SLOTS);
        let mut model = Model::new(&backlog, SLOTS, ROOMY);
        model.happen(&Event::Allocate(0..SLOTS));
        for event in events {
            model.happen(&event);
            gather(&backlog, &mut model, ROOMY, Scope::AllBut(0));
            prop_assert!(model.free_but_held() <= model.free() / 2);
            model.complete();
        }
    }
}

#[test]
fn the_longest_ranges_go_first() {
    let backlog = backlog(SLOTS);
    let limits = Limits { ranges: 1, ..ROOMY };
    let mut model = Model::new(&backlog, SLOTS, limits);
    model.happen(&Event::Allocate(0..8 * GROUP));
    model.happen(&Event::Free(1..3));
    model.happen(&Event::Free(4 * GROUP..6 * GROUP));

    assert!(gather(&backlog, &mut model, limits, Scope::AllBut(0)));
    let group = |index| Span::at(Slot(index * GROUP), GROUP);
    assert_eq!(model.batch, [group(4), group(5)]);
}

#[test]
fn a_range_that_the_device_would_ignore_goes_with_its_neighbours() {
    let backlog = backlog(SLOTS);
    let limits = Limits {
        shortest: 8,
        ..ROOMY
    };
    let mut model = Model::new(&backlog, SLOTS, limits);
    model.happen(&Event::Allocate(0..GROUP));
    model.happen(&Event::Free(0..7));
    assert!(!model.run_for(Micros(10 * SECOND)));
    assert_eq!((model.commands, model.stale()), (0, 7));

    model.happen(&Event::Free(7..8));
    assert!(!model.run_for(Micros(10 * SECOND)));
    assert_eq!((model.commands, model.stale()), (1, 0));
}

#[test]
fn a_slow_command_is_not_spent_on_one_short_range() {
    for (ranges, stale) in [(1, 3), (2, 0)] {
        let backlog = backlog(SLOTS);
        let mut model = Model::new(&backlog, SLOTS, Limits { ranges, ..ROOMY });
        model.cost = Micros(55_000);
        model.happen(&Event::Allocate(0..3 * GROUP));
        model.happen(&Event::Free(2 * GROUP..3 * GROUP));
        assert!(!model.run_for(Micros(10 * SECOND)));

        model.happen(&Event::Free(4..7));
        assert!(!model.run_for(Micros(10 * SECOND)));
        assert_eq!(model.stale(), stale);
    }
}

#[test]
fn draining_sends_only_what_stock_would_have() {
    let backlog = backlog(SLOTS);
    let mut model = Model::new(&backlog, SLOTS, ROOMY);
    model.happen(&Event::Allocate(0..SLOTS));
    model.happen(&Event::Free(3..9 * GROUP + 4));
    while gather(&backlog, &mut model, ROOMY, Scope::Free) {
        model.complete();
    }
    assert_eq!(model.stale(), GROUP - 3 + 4);
    assert_eq!(backlog.totals().stale, 0);

    model.happen(&Event::Free(0..3));
    assert_eq!(backlog.count(Span::at(Slot(1), GROUP)), 2);
    backlog.clear();
    assert_eq!(backlog.totals().stale, 0);
    assert_eq!(backlog.groups(1).count(), 0);
}

/// Fills and frees eight groups at a time on a busy disk, for a minute. Returns the commands sent.
fn churn(mode: Mode, cost: Micros, served_meanwhile: u64) -> u32 {
    const GROUPS: u32 = 64;
    let backlog = backlog(GROUPS * GROUP);
    let mut model = Model::new(&backlog, GROUPS * GROUP, ROOMY);
    (model.mode, model.cost, model.served_meanwhile) = (mode, cost, served_meanwhile);

    let mut next = 0;
    while model.now.0 < (60 * SECOND).into() {
        let mut filled = Vec::new();
        for _ in 0..8 {
            let reused = backlog.reuse().filter(|_| mode == Mode::Dummy);
            let start = reused.map_or(next, |slot| slot.0);
            next = (start + GROUP) % (GROUPS * GROUP);
            model.happen(&Event::Allocate(start..start + GROUP));
            filled.push(start..start + GROUP);
        }
        filled
            .into_iter()
            .for_each(|slots| model.happen(&Event::Free(slots)));
        model.disk_requests += 200;
        if !model.run_for(Micros(SECOND / 5)) {
            model.now = model.now.plus(Micros(SECOND / 5));
        }
    }

    let commands = model.commands;
    assert!(!model.run_for(Micros(3 * SECOND + GROUPS * cost.0)));
    assert_eq!(model.stale(), 0);
    commands
}

#[test]
fn groups_that_are_about_to_be_overwritten_are_not_discarded() {
    let cost = Micros(55_000);
    assert!(churn(Mode::Merged, cost, 0) > 20);
    assert!(churn(Mode::Dummy, cost, 0) <= 2);
}

#[test]
fn discards_take_a_small_share_of_a_busy_disk() {
    for cost in [10_000, 55_000, SECOND] {
        let busy = churn(Mode::Merged, Micros(cost), 0) * cost;
        assert!((SECOND..=2 * SECOND).contains(&busy), "{busy} µs of {cost}");
    }
}

#[test]
fn a_disk_that_works_on_during_a_discard_rests_less() {
    // The disk completes a thousand requests a second.
    let commands = |served| churn(Mode::Merged, Micros(55_000), served);
    assert!(commands(55) > 4 * commands(0));
    assert!(commands(5000) * 55_000 <= 12 * SECOND);
}

#[test]
fn swap_that_waits_for_its_disk_is_not_taken_for_idle() {
    let backlog = backlog(SLOTS);
    let mut model = Model::new(&backlog, SLOTS, ROOMY);
    model.in_flight = 1;
    model.happen(&Event::Allocate(0..GROUP));
    model.happen(&Event::Free(0..GROUP));
    assert!(model.run_for(Micros(5 * SECOND)));
    assert_eq!(model.commands, 0);
    assert!(!model.run_for(Micros(5 * SECOND)));
    assert_eq!(model.stale(), 0);
}

#[test]
fn a_crowded_device_is_discarded_sooner() {
    for (in_use, commands) in [(GROUP, 0), (13 * GROUP, 1)] {
        let backlog = backlog(SLOTS);
        let mut model = Model::new(&backlog, SLOTS, ROOMY);
        model.happen(&Event::Allocate(0..in_use));
        model.happen(&Event::Free(0..GROUP - 1));
        model.run_for(Micros(SECOND));
        assert_eq!(model.commands, commands);
    }
}

#[test]
fn the_cost_follows_the_device() {
    let backlog = backlog(SLOTS);
    let mut model = Model::new(&backlog, SLOTS, ROOMY);
    for cost in [50_000, 2_000] {
        model.cost = Micros(cost);
        for _ in 0..30 {
            model.happen(&Event::Allocate(0..GROUP));
            model.happen(&Event::Free(0..GROUP));
            model.run_for(Micros(10 * SECOND));
        }
        assert!(model.pacer.cost().0.abs_diff(cost) < cost / 50);
    }
}

#[test]
fn a_backlog_takes_under_two_bits_a_slot() {
    for slots in [1 << 18, (1 << 18) + 1, 1 << 28] {
        let backlog = Backlog::<HostWords>::new(slots, Order::fitting(512)).unwrap();
        assert!(backlog.bytes() * 8 < 2 * slots as usize);
    }
}
