// SPDX-License-Identifier: GPL-2.0

//! The window against a list of slots, and the strides against a list of faults.

use crate::policy::units::{Order, PageIndex, Slot, Span};
use crate::policy::word::Words;
use crate::prefetch::policy::paper::{window, History, MOST_SKIPPED};
use crate::support::{seeded, HostWords};
use proptest::prelude::*;
use std::cell::Cell;

fn predict(words: &HostWords, stream: u32, page: u64) -> Vec<u64> {
    let pages = History(words).fault(stream, PageIndex(page));
    pages.into_iter().flatten().map(|page| page.0).collect()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_window_is_full_despite_holes(
        mut data in (0.02..1.0).prop_flat_map(|p| {
            prop::collection::vec(prop::bool::weighted(p), 1..900)
        }),
        target: prop::sample::Index,
        exponent in 1..=6u32,
    ) {
        let size = 1 << exponent;
        let target = target.index(data.len());
        data[target] = true;
        let holds_data = |slot: usize| data.get(slot) == Some(&true);

        let span = window(Slot(target as u32), Order::new(exponent), |s| holds_data(s.0 as usize));

        let read = (span.start.0 as usize..span.end.0 as usize).filter(|&s| holds_data(s));
        let expected = (target / size * size..data.len()).filter(|&s| holds_data(s)).take(size);
        let read: Vec<usize> = read.collect();
        prop_assert!(read.contains(&target));
        prop_assert_eq!(read, expected.collect::<Vec<_>>());
    }

    #[test]
    fn strides_continue_the_last_two_faults(
        base in 1u64 << 23..1 << 45,
        faults in prop::collection::vec((0..3usize, prop_oneof![0..8u64, 0..1u64 << 22]), 1..60),
    ) {
        let words = HostWords::zeroed(16).unwrap();
        let mut seen: [Vec<u64>; 3] = Default::default();
        for (stream, offset) in faults {
            let page = base + offset;
            let seen = &mut seen[stream];
            let mut expected = Vec::new();
            if seen.last() != Some(&page) {
                let earlier = seen.iter().rev().take(2).filter(|&&earlier| earlier != page);
                expected.extend(earlier.map(|earlier| 2 * page - earlier));
                seen.push(page);
            }
            prop_assert_eq!(predict(&words, stream as u32, page), expected);
        }
    }
}

#[test]
fn the_search_for_data_is_bounded() {
    let probes = Cell::new(0);
    let span = window(Slot(8), Order::new(3), |_| {
        probes.set(probes.get() + 1);
        false
    });
    assert_eq!(span, Span::at(Slot(8), 1));
    assert!(probes.get() <= 8 + MOST_SKIPPED);
}

#[test]
fn the_window_has_a_largest_size() {
    assert_eq!(window(Slot(8), Order::new(31), |_| true).len(), 512);
}

#[test]
fn a_stream_learns_nothing_from_another_in_its_word() {
    let words = HostWords::zeroed(1).unwrap();
    predict(&words, 1 << 16, 100);
    predict(&words, 1 << 16, 110);
    assert_eq!(predict(&words, 2 << 16, 120), []);
    assert_eq!(predict(&words, 2 << 16, 123), [126]);
}

#[test]
fn a_stride_stops_at_page_zero() {
    let words = HostWords::zeroed(1).unwrap();
    predict(&words, 0, 25);
    predict(&words, 0, 20);
    assert_eq!(predict(&words, 0, 10), [0]);
}
