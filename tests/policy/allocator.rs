// SPDX-License-Identifier: GPL-2.0

//! The allocator against a model that keeps a flag for each slot and scans them all.

use crate::alloc::policy::allocator::{Allocator, Rover, Run};
use crate::alloc::policy::geometry::{Extent, Layout};
use crate::alloc::policy::spread::Usage;
use crate::policy::units::{DiskPage, Order, Slot, Span};
use crate::support::{seeded, HostWords};
use proptest::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::Arc;

/// Small groups give the trees several levels on a small device.
const GROUP: Order = Order::new(6);

/// A list of extents, which counts how often it is asked.
#[derive(Clone, Debug)]
struct Disk {
    extents: Vec<Extent>,
    lookups: Arc<AtomicUsize>,
}

impl Disk {
    /// From the length of each extent and where it lies.
    fn new(pieces: &[(u32, u64)]) -> Self {
        let mut next = Slot(0);
        let extents = pieces.iter().map(|&(len, start)| {
            let slots = Span::at(next, len);
            next = slots.end;
            Extent {
                slots,
                start: DiskPage(start),
            }
        });
        Self {
            extents: extents.collect(),
            lookups: Arc::default(),
        }
    }

    fn slots(&self) -> u32 {
        self.extents.last().unwrap().slots.end.0
    }

    fn allocator(&self, group: Order, cluster: Order) -> Allocator<HostWords, Disk> {
        let allocator = Allocator::new(self.clone(), self.slots(), group).unwrap();
        allocator.reset(cluster);
        allocator
    }
}

impl Layout for Disk {
    fn extent(&self, slot: Slot) -> Option<Extent> {
        self.lookups.fetch_add(1, Ordering::Relaxed);
        self.extents.iter().find(|e| slot < e.slots.end).copied()
    }
}

/// The allocator and the model, kept in step the way the kernel does it on one CPU.
struct Device {
    allocator: Allocator<HostWords, Disk>,
    rover: Rover,
    clusters: Vec<Span>,
    used: Vec<bool>,
}

impl Device {
    fn new(disk: &Disk, cluster: Order) -> Self {
        let mut clusters: Vec<Span> = Vec::new();
        for extent in &disk.extents {
            for (i, slot) in (extent.slots.start.0..extent.slots.end.0).enumerate() {
                if i == 0 || (extent.start.0 + i as u64).is_multiple_of(cluster.slots().into()) {
                    clusters.push(Span::at(Slot(slot), 0));
                }
                clusters.last_mut().unwrap().end = Slot(slot + 1);
            }
        }
        let mut device = Self {
            allocator: disk.allocator(GROUP, cluster),
            rover: Rover::default(),
            clusters,
            used: vec![false; disk.slots() as usize],
        };
        device.review(Span::at(Slot(0), disk.slots()));
        device
    }

    fn review(&mut self, span: Span) {
        self.allocator.review(&mut self.rover, span);
    }

    fn choose(&mut self, order: Order) -> Option<Run> {
        self.allocator.choose(&mut self.rover, order)
    }

    fn free_in(&self, span: Span) -> u32 {
        let slots = span.start.0..span.end.0;
        slots.filter(|&slot| !self.used[slot as usize]).count() as u32
    }

    /// The free, aligned places for a folio in `span`.
    fn holes(&self, span: Span, order: Order) -> Vec<Span> {
        let size = order.slots();
        (span.start.0.next_multiple_of(size)..span.end.0)
            .step_by(size as usize)
            .map(|slot| Span::at(Slot(slot), size))
            .filter(|hole| hole.end <= span.end && self.free_in(*hole) == size)
            .collect()
    }

    fn stretches(&self, run: Run) -> Vec<Span> {
        let after = |start| self.allocator.stretch(run.slots.starting(start), run.floor);
        std::iter::successors(after(run.slots.start), |stretch| after(stretch.end)).collect()
    }

    /// The places in `run` that folios would get.
    fn places(&self, run: Run, order: Order) -> Vec<Span> {
        let stretches = self.stretches(run).into_iter();
        stretches.flat_map(|span| self.holes(span, order)).collect()
    }

    /// Puts up to `folios` into `run`, and hands it back.
    fn fill(&mut self, run: Run, order: Order, folios: usize) {
        for place in self.places(run, order).into_iter().take(folios) {
            self.used[place.start.0 as usize..place.end.0 as usize].fill(true);
            self.allocator.take(place);
        }
        self.review(run.slots);
    }

    fn free(&mut self, start: u32, len: u32) {
        let start = Slot(start % self.used.len() as u32);
        let area = Span::at(Slot(0), self.used.len() as u32);
        let span = Span::at(start, len).within(GROUP.block(start)).within(area);
        self.used[span.start.0 as usize..span.end.0 as usize].fill(false);
        self.allocator.release(span);
    }
}

#[derive(Clone, Debug)]
enum Step {
    Write { order: Order, folios: usize },
    Free { start: u32, len: u32 },
}

fn steps(largest_order: u32) -> impl Strategy<Value = Vec<Step>> {
    let order = prop_oneof![3 => Just(0), 1 => 0..=largest_order].prop_map(Order::new);
    let folios = prop_oneof![4 => Just(usize::MAX), 1 => 1..40usize];
    let step = prop_oneof![
        (order, folios).prop_map(|(order, folios)| Step::Write { order, folios }),
        (any::<u32>(), 1..=64u32).prop_map(|(start, len)| Step::Free { start, len }),
    ];
    prop::collection::vec(step, 0..200)
}

/// A partition at any offset, or a file of a few extents: up to 30 groups.
fn disks() -> impl Strategy<Value = Disk> {
    let pieces = prop_oneof![
        prop::collection::vec((1..1900u32, 0..1u64 << 40), 1),
        prop::collection::vec((1..300u32, 0..1u64 << 40), 2..7),
    ];
    pieces.prop_map(|pieces| Disk::new(&pieces))
}

/// From one slot to four groups.
fn cluster_sizes() -> impl Strategy<Value = Order> {
    (0..=8u32).prop_map(Order::new)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_run_is_the_next_of_the_emptiest_clusters(
        disk in disks(), cluster in cluster_sizes(), steps in steps(0),
    ) {
        let mut device = Device::new(&disk, cluster);
        let mut previous_end = Slot(0);
        for step in steps {
            match step {
                Step::Free { start, len } => device.free(start, len),
                Step::Write { order, folios } => {
                    for &cluster in &device.clusters {
                        prop_assert_eq!(device.allocator.free_in(cluster), device.free_in(cluster));
                    }
                    let most = device.clusters.iter().map(|&c| device.free_in(c)).max().unwrap();
                    let Some(run) = device.choose(order) else {
                        prop_assert_eq!(most, 0);
                        continue;
                    };
                    let mut emptiest = device.clusters.clone();
                    emptiest.retain(|&c| device.free_in(c) == most);
                    let next = emptiest.iter().find(|c| c.start >= previous_end);
                    prop_assert!(most > 0);
                    prop_assert_eq!(run.slots.start, next.unwrap_or(&emptiest[0]).start);

                    // The run offers every such cluster that starts in its group, and no other.
                    let group = GROUP.block(run.slots.start).starting(run.slots.start);
                    emptiest.retain(|c| group.start <= c.start && c.start < group.end);
                    let stretches = device.stretches(run);
                    let slots = |spans: &[Span]| -> Vec<u32> {
                        spans.iter().flat_map(|span| span.start.0..span.end.0).collect()
                    };
                    prop_assert_eq!(slots(&stretches), slots(&emptiest));
                    prop_assert_eq!(run.free, device.free_in(stretches[0]) == stretches[0].len());

                    previous_end = run.slots.end;
                    device.fill(run, order, folios);
                }
            }
        }
    }

    #[test]
    fn a_large_folio_gets_a_run_whenever_it_fits_anywhere(
        disk in disks(), cluster in cluster_sizes(), steps in steps(GROUP.exponent()),
    ) {
        let mut device = Device::new(&disk, cluster);
        let area = Span::at(Slot(0), disk.slots());
        for step in steps {
            match step {
                Step::Free { start, len } => device.free(start, len),
                Step::Write { order, folios } => match device.choose(order) {
                    Some(run) => {
                        prop_assert!(!device.places(run, order).is_empty());
                        device.fill(run, order, folios);
                    }
                    None => prop_assert_eq!(device.holes(area, order), vec![]),
                },
            }
        }
    }

    #[test]
    fn cpus_get_runs_of_their_own(disk in disks(), cluster in (6..=8u32).prop_map(Order::new)) {
        let mut device = Device::new(&disk, cluster);
        let whole = device.clusters.iter().filter(|c| c.len() == cluster.slots()).count();
        let runs: Vec<Run> = (0..whole).map_while(|_| device.choose(Order::SINGLE)).collect();

        prop_assert_eq!(runs.len(), whole);
        prop_assert!(runs.windows(2).all(|pair| pair[0].slots.end <= pair[1].slots.start));
    }

    #[test]
    fn no_argument_makes_it_panic(
        disk in disks(), cluster in 0..40u32, calls in any::<[(u32, u32, u32); 8]>(),
    ) {
        let allocator = disk.allocator(GROUP, Order::new(cluster));
        let mut rover = Rover::default();
        for (start, end, order) in calls {
            let span = Span::new(Slot(start >> (order % 32)), Slot(end));
            allocator.take(span);
            allocator.review(&mut rover, span);
            allocator.release(span);
            allocator.stretch(span, order);
            if let Some(run) = allocator.choose(&mut rover, Order::new(order % 40)) {
                prop_assert!(!run.slots.is_empty() && run.slots.end.0 <= disk.slots());
            }
        }
    }
}

#[test]
fn a_choice_costs_the_same_on_any_size_of_device() {
    let group = Order::new(9);
    let lookups = |slots: u32| {
        let disk = Disk::new(&[(slots, 0)]);
        let allocator = disk.allocator(group, group);
        let mut rover = Rover::default();
        let area = Span::at(Slot(0), slots);
        allocator.take(area);
        allocator.review(&mut rover, area);
        allocator.release(Span::at(Slot(slots - 3), 1));

        disk.lookups.store(0, Ordering::Relaxed);
        let run = allocator.choose(&mut rover, Order::SINGLE).unwrap();
        assert_eq!(run.slots, group.block(Slot(slots - 3)));
        disk.lookups.load(Ordering::Relaxed)
    };
    assert_eq!(lookups(1 << 12), lookups(1 << 24));
}

#[test]
fn the_state_takes_under_two_bits_a_slot() {
    for group in [8, 9, 11] {
        for slots in [1 << 12, 100_001, 1 << 24] {
            let allocator = Disk::new(&[(slots, 0)]).allocator(Order::new(group), Order::new(1));
            assert!(allocator.bytes() * 8 <= 2 * slots as usize);
        }
    }
}

#[test]
fn no_free_is_lost_to_a_race_with_choices() {
    const SLOTS: u32 = 300 * 64;
    let allocator = Disk::new(&[(SLOTS, 7)]).allocator(GROUP, GROUP);
    let area = Span::at(Slot(0), SLOTS);
    let mut rover = Rover::default();
    allocator.take(area);
    allocator.review(&mut rover, area);

    // The chooser takes one slot from each run, having seen it freed, and so lowers bounds all the
    // time. A bound left too low would hide a slot for good.
    let freed: Vec<AtomicBool> = (0..SLOTS).map(|_| AtomicBool::new(false)).collect();
    let mut taken = 0;
    std::thread::scope(|scope| {
        let freer = scope.spawn(|| {
            for slot in (0..SLOTS).map(|i| i * 7919 % SLOTS) {
                allocator.release(Span::at(Slot(slot), 1));
                freed[slot as usize].store(true, Ordering::SeqCst);
            }
        });
        loop {
            let finished = freer.is_finished();
            let Some(run) = allocator.choose(&mut rover, Order::SINGLE) else {
                if finished {
                    break;
                }
                continue;
            };
            let mut slots = run.slots.start.0..run.slots.end.0;
            if let Some(slot) = slots.find(|&s| freed[s as usize].swap(false, Ordering::SeqCst)) {
                allocator.take(Span::at(Slot(slot), 1));
                taken += 1;
            }
            allocator.review(&mut rover, run.slots);
        }
    });
    assert_eq!(taken, SLOTS);
}

#[test]
fn a_search_can_be_sent_back_to_a_cluster_that_was_just_freed() {
    let mut device = Device::new(&Disk::new(&[(8 * GROUP.slots(), 0)]), GROUP);
    let first = device.choose(Order::SINGLE).unwrap();
    device.review(first.slots);
    assert_ne!(device.choose(Order::SINGLE), Some(first));

    device.rover.seek(first.slots.start);
    assert_eq!(device.choose(Order::SINGLE), Some(first));
}

/// An allocator of 100 groups, with a slot in use in the first `open` of them.
fn spread_over(open: u32) -> Allocator<HostWords, Disk> {
    let allocator = Disk::new(&[(100 * GROUP.slots(), 0)]).allocator(GROUP, GROUP);
    for group in 0..open {
        allocator.take(Span::at(Slot(group * GROUP.slots()), 2));
        allocator.release(Span::at(Slot(group * GROUP.slots()), 1));
    }
    allocator
}

#[test]
fn stock_takes_over_while_nearly_empty_groups_waste_memory() {
    let usage = |used_slots| Usage {
        used_slots,
        memory_pages: (10 * GROUP.slots()).into(),
    };
    assert!(!spread_over(40).yields(Order::SINGLE, usage(40)));

    let allocator = spread_over(41);
    assert!(allocator.yields(Order::SINGLE, usage(41)));
    assert!(!allocator.yields(Order::SINGLE, usage(64)));
    allocator.release(Span::at(Slot(1), 1));
    assert!(!allocator.yields(Order::SINGLE, usage(40)));
}

#[test]
fn stock_takes_over_while_large_folios_are_short_of_free_groups() {
    let large = Order::new(4);
    let usage = Usage {
        used_slots: 0,
        memory_pages: u64::MAX,
    };
    assert!(!spread_over(50).yields(large, usage));
    assert!(!spread_over(100).yields(large, usage));

    let allocator = spread_over(51);
    assert!(!allocator.yields(Order::SINGLE, usage));
    assert!(allocator.yields(large, usage));
    let runs = (0..1000).take_while(|_| allocator.yields(Order::SINGLE, usage));
    assert_eq!(runs.count(), 100);
}
