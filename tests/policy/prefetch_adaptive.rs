// SPDX-License-Identifier: GPL-2.0

//! The adaptive prefetcher on made-up orders.

use crate::policy::units::Moment;
use crate::prefetch::policy::gauge::Room;
use crate::prefetch::policy::resume::Holdings;
use crate::prefetch::policy::shelter::Shelter;
use crate::prefetch::policy::tracker::Fault;
use crate::prefetch::policy::Found;
use crate::prefetch_model::{Access, Adaptive, Machine, Prefetcher, Tally};
use crate::support::seeded;
use fastrand::Rng;
use proptest::prelude::*;

const PAGES: i64 = 16384;

fn accesses(pages: impl IntoIterator<Item = i64>) -> Vec<Access> {
    let access = |page| Access {
        process: 1,
        thread: 1,
        page,
        major: true,
    };
    pages.into_iter().map(access).collect()
}

fn machine() -> Machine {
    Machine::with(PAGES, PAGES as usize / 2)
}

fn play_on(machine: Machine, pages: impl IntoIterator<Item = i64>) -> Tally {
    let tally = machine.play::<Adaptive>(&accesses(pages), 0).0;
    println!("{tally:?}");
    tally
}

fn play(pages: impl IntoIterator<Item = i64>) -> Tally {
    play_on(machine(), pages)
}

/// Every page, shuffled within blocks.
fn shuffled(block: i64) -> Vec<i64> {
    let mut rng = Rng::with_seed(7);
    let mut pages: Vec<_> = (0..PAGES).collect();
    pages
        .chunks_mut(block as usize)
        .for_each(|block| rng.shuffle(block));
    pages
}

/// Hardly any waits, for hardly any more reads.
#[track_caller]
fn assert_followed(tally: Tally) {
    assert!(tally.waits * 25 < tally.needed, "{tally:?}");
    assert!(tally.read * 4 < tally.needed * 5, "{tally:?}");
}

#[test]
fn any_stride_is_followed_in_both_directions() {
    for stride in [1, 2, 3, 7, 29] {
        assert_followed(play((0..PAGES).step_by(stride)));
        assert_followed(play((0..PAGES).rev().step_by(stride)));
    }
}

#[test]
fn a_matrix_is_followed_down_its_columns() {
    assert_followed(play((0..PAGES).map(|n| n % 256 * 64 + n / 256)));
}

#[test]
fn interleaved_streams_are_followed() {
    for streams in [2, 4, 16] {
        let part = PAGES / streams;
        assert_followed(play((0..PAGES).map(|n| n % streams * part + n / streams)));
    }
    let third = PAGES / 3;
    let mixed = (0..third / 5).flat_map(|n| [n, 2 * third - 3 * n, 2 * third + 5 * n + 1]);
    assert_followed(play(mixed));
}

#[test]
fn a_ragged_sweep_is_followed() {
    assert_followed(play(shuffled(4)));
    assert_followed(play(shuffled(16)));
    let mut rng = Rng::with_seed(7);
    assert_followed(play((0..PAGES).filter(|_| rng.u8(..8) > 0)));
}

#[test]
fn a_stream_is_followed_through_noise() {
    let noise = shuffled(PAGES)
        .into_iter()
        .filter(|&page| page >= PAGES / 2);
    let tally = play((0..PAGES / 4).zip(noise).flat_map(<[i64; 2]>::from));
    assert!(tally.waits * 100 < tally.needed * 52, "{tally:?}");
    assert!(tally.read * 100 < tally.needed * 110, "{tally:?}");
}

#[test]
fn a_sweep_that_thins_out_stops_reading_every_page() {
    let tally = play((0..PAGES / 4).chain((PAGES / 4..PAGES).step_by(8)));
    assert_followed(tally);
}

#[test]
fn short_runs_are_read_whole_but_not_much_further() {
    let starts = shuffled(PAGES).into_iter().filter(|page| page % 32 == 0);
    let tally = play(starts.flat_map(|start| start..start + 6));
    assert!(tally.waits * 5 < tally.needed, "{tally:?}");
    assert!(tally.read * 10 < tally.needed * 11, "{tally:?}");
}

#[test]
fn random_access_reads_nothing_more_even_after_a_sweep() {
    let random = || shuffled(PAGES).into_iter().take(PAGES as usize / 4);
    let tally = play(random());
    assert!(tally.read * 100 <= tally.needed * 101, "{tally:?}");

    let both = accesses((0..PAGES).chain(random()));
    let tally = machine().play::<Adaptive>(&both, PAGES as usize).0;
    assert!(tally.read * 100 <= tally.needed * 102, "{tally:?}");
}

#[test]
fn a_sweep_is_followed_after_random_access() {
    let random = shuffled(PAGES)
        .into_iter()
        .filter(|&page| page >= PAGES / 2);
    let both = accesses(random.chain(0..PAGES / 2));
    assert_followed(machine().play::<Adaptive>(&both, PAGES as usize / 2).0);
}

#[test]
fn the_depth_follows_latency_and_memory() {
    let batch = |memory, latency_us| {
        let machine = Machine {
            memory,
            latency_us,
            ..machine()
        };
        play_on(machine, 0..PAGES).largest_batch
    };
    assert!(batch(8192, 5000) > 2 * batch(8192, 100));
    assert!(batch(256, 5000) <= 256 / 8);
}

#[test]
fn a_process_that_wakes_is_read_in_blocks_if_memory_is_spare() {
    let roomy = Machine {
        memory: 2 * PAGES as usize,
        spare: PAGES as u64,
        ..machine()
    };
    assert_followed(play_on(roomy, shuffled(PAGES)));

    let briefly = play_on(roomy, shuffled(PAGES).into_iter().take(10));
    assert!(briefly.read < 32, "{briefly:?}");
}

#[test]
fn only_a_stream_that_skips_nothing_is_taken_for_certain() {
    let certain = |pages: Vec<i64>| {
        let last = pages[pages.len() - 1];
        let prefetchers = machine().play::<Adaptive>(&accesses(pages), 0).1;
        let run = prefetchers[0].tracker.certain(last);
        run.map(|run| (run.first - last, run.count))
    };
    assert_eq!(certain((0..10).collect()), None);
    assert_eq!(certain((0..200).collect()), Some((1, 30)));
    assert_eq!(certain((0..600).rev().step_by(3).collect()), Some((-3, 30)));
    assert_eq!(
        certain((0..200).filter(|page| page % 10 > 0).collect()),
        None
    );
}

fn miss(page: i64, holdings: Holdings) -> Fault {
    Fault {
        page,
        thread: 1,
        time: Moment(0),
        found: Found::Nothing,
        anonymous: true,
        holdings,
    }
}

#[test]
fn what_a_process_paged_out_itself_is_not_brought_back() {
    let holdings = Holdings {
        swapped: 1 << 20,
        resident: 0,
    };
    let room = Room {
        spare: 1 << 20,
        total: 1 << 20,
        free_slots: 1 << 20,
    };
    let mut adaptive = Adaptive::default();
    adaptive.tracker.paged_out(holdings);
    for page in shuffled(PAGES).into_iter().take(100) {
        adaptive.fault(miss(page, holdings), room, &mut |_| unreachable!());
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_input_overflows_or_asks_for_an_unbounded_read(
        start in prop_oneof![Just(0), Just(i64::MAX - 500), any::<i64>()],
        moves in prop::collection::vec(
            (prop_oneof![-3..4i64, Just(i32::MIN.into()), any::<i64>()], 1..200usize, any::<u64>()),
            1..12,
        ),
        swapped: u64,
        total: u64,
    ) {
        let mut adaptive = Adaptive::default();
        let mut page = start;
        for (step, count, time) in moves {
            for n in 0..count {
                page = page.wrapping_add(step);
                let fault = Fault {
                    time: Moment(time),
                    found: [Found::Nothing, Found::Prefetched, Found::Prefetched][n % 3],
                    ..miss(page, Holdings { swapped: swapped % 10_000, resident: 0 })
                };
                let mut asked = 0;
                adaptive.fault(fault, Room { spare: total, total, free_slots: total }, &mut |_| {
                    asked += 1;
                    true
                });
                prop_assert!(asked <= 4096);
            }
        }
    }
}

#[test]
fn what_a_stream_reads_ahead_is_not_dropped_to_save_slots() {
    for free_slots in [0, 100, 1000, 10_000, 100_000] {
        let room = Room {
            spare: 0,
            total: 1 << 20,
            free_slots,
        };
        let shelter = Shelter {
            cached_pages: room.affordable().into(),
            free_slots,
            passed_over: false,
        };
        assert!(!shelter.is_sheltered());
    }
}
