// SPDX-License-Identifier: GPL-2.0

//! Page sampling, kept copies, and the gamble on unchanged pages.

use crate::policy::pressure::Pressure;
use crate::policy::units::{Share, Slot};
use crate::reclaim::policy::sampler::{Sampling, WriteRate};
use crate::support::seeded;
use crate::wear::policy::kept_copies::{moves_changed_page, Slack, Staleness};
use crate::wear::policy::unchanged::{Owner, Payoff};
use proptest::prelude::*;
use std::sync::atomic::AtomicU64;

const EASY: Pressure = Pressure {
    priority: 12,
    requested: false,
    may_fail: false,
    file_pages: 0,
};

fn fraction(share: Share) -> f64 {
    f64::from(share.to_bits()) / f64::from(Share::ALL.to_bits())
}

/// Dice that are spread evenly.
fn throws() -> impl Iterator<Item = u32> {
    (0..10_000u32).map(|n| n.wrapping_mul(0x9e37_79b9))
}

fn chance_after(sampling: Sampling, dirty: u32, clean: u32) -> f64 {
    let word = AtomicU64::new(0);
    let rate = WriteRate(&word);
    (0..500).for_each(|_| rate.record(dirty, clean));
    fraction(sampling.chance(EASY, false, &rate))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_share_is_the_quotient_and_happens_that_often(part: u64, whole in 1u64.., cut in 0..64u32) {
        let (part, whole) = (part >> cut, (whole >> cut).max(1));
        let share = Share::new(part, whole);
        let exact = (part as f64 / whole as f64).min(1.0);
        prop_assert!((fraction(share) - exact).abs() < 1e-6);
        let happened = throws().filter(|&dice| share.happens(dice)).count();
        prop_assert!((happened as f64 / 1e4 - exact).abs() < 0.01);
    }

    #[test]
    fn nothing_is_skipped_where_it_must_not_be(
        mode in 0..3u32, priority in 0..=12u32, requested: bool, zswap: bool
    ) {
        let word = AtomicU64::new(0);
        WriteRate(&word).record(0, 10_000);
        let pressure = Pressure { priority, requested, ..EASY };
        let chance = Sampling::try_from(mode).unwrap().chance(pressure, zswap, &WriteRate(&word));
        prop_assert_eq!(chance > Share::NONE, mode > 0 && priority > 1 && !requested && !zswap);
        prop_assert!(chance < Share::ALL);
    }

    #[test]
    fn adaptive_sampling_backs_off_as_writes_rise(dirty in 0..56u32) {
        let chance = |sampling, dirty| chance_after(sampling, dirty, 64 - dirty);
        prop_assert!(chance(Sampling::Adaptive, dirty + 4) < chance(Sampling::Adaptive, dirty));
        prop_assert!((chance(Sampling::Uniform, dirty) - 0.01).abs() < 1e-6);
    }

    #[test]
    fn copies_go_only_when_slots_are_short(used in 0..1u64 << 20, limit in 0..1u64 << 20) {
        let free = limit.saturating_sub(used);
        let slack = Slack::of(used, limit, Share::NONE);
        prop_assert_eq!(slack == Slack::None, free <= 128 || free <= limit / 32);
        prop_assert!(Slack::of(used + 1, limit, Share::NONE) <= slack);
        prop_assert!(slack == Slack::None || moves_changed_page(free));
    }
}

#[test]
fn the_more_copies_go_stale_the_emptier_the_device_is_kept() {
    const SLOTS: u64 = 100_000;

    let word = AtomicU64::new(0);
    let staleness = Staleness(&word);
    let fullest_percent = |stale_in_five: u32| {
        (0..20_000).for_each(|slot| staleness.record(Slot(slot), slot % 5 < stale_in_five));
        let keeps =
            |percent| Slack::of(percent * SLOTS / 100, SLOTS, staleness.get()) != Slack::None;
        (0..100).rfind(|&percent| keeps(percent)).unwrap()
    };
    assert_eq!(fullest_percent(5), 50);
    assert!((79..=80).contains(&fullest_percent(2)));
    assert_eq!(fullest_percent(0), 96);
}

#[test]
fn fingerprints_stop_where_they_do_not_pay_and_start_again() {
    let words = [const { AtomicU64::new(0) }; 7];
    let payoff = Payoff(&words);
    let wanted = |owner| throws().filter(|&dice| payoff.wants(owner, dice)).count();
    let outcomes =
        |owner, one_in: u32| (1..=3000).for_each(|n| payoff.record(owner, n % one_in == 0));
    let probes = 200..400;

    // These two share a word.
    for (id, dirtied) in [(1, false), (8, true)] {
        let owner = Owner { id, dirtied };
        assert_eq!(probes.contains(&wanted(owner)), !dirtied);
        outcomes(owner, 4);
        assert_eq!(wanted(owner), 10_000);
        outcomes(owner, 20);
        assert!(probes.contains(&wanted(owner)), "{}", wanted(owner));
    }
}
