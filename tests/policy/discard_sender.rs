// SPDX-License-Identifier: GPL-2.0

//! From slots to commands, against a disk that decodes them.

use crate::discard::policy::route::{Detour, Failed, Route};
use crate::discard::policy::sender::{send, Device, Outcome, Scratch};
use crate::policy::units::{Order, Sectors, Slot, Span};
use crate::sg::{Cdb, Fault, Protocol, Target, PAYLOAD_BYTES};
use crate::support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;
use std::cell::RefCell;

const SLOTS: u32 = 120;
const EXTENT: u32 = 12;

/// A swap file whose extents lie at these pages of a partition.
struct File {
    pages: Vec<u64>,
    target: Target,
    passthrough: Result<(), i32>,
    block_layer: Result<(), i32>,
    /// Sectors of the whole disk.
    discarded: RefCell<Vec<u64>>,
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

impl Device for File {
    const PAGE: Order = Order::new(3);

    fn extent(&self, slot: Slot) -> Option<(Span, u64)> {
        let index = slot.0 / EXTENT;
        let page = self.pages.get(index as usize)?;
        Some((Span::at(Slot(index * EXTENT), EXTENT), page * 8))
    }

    fn discard(&self, ranges: &[Sectors]) -> Result<(), i32> {
        self.block_layer?;
        for range in ranges {
            let start = self.target.partition.start + range.start;
            self.discarded.borrow_mut().extend(start..start + range.len);
        }
        Ok(())
    }

    fn execute(&self, cdb: &Cdb, data: &mut [u8]) -> Result<(), i32> {
        self.passthrough?;
        let entries: Vec<(u64, u64)> = match self.target.protocol {
            Protocol::Trim { pages } => {
                assert_eq!(number(&cdb[5..7]) as usize * 512, data.len());
                assert!(data.len() <= usize::from(pages.max(1)) * 512);
                let entries = data
                    .chunks(8)
                    .map(|it| u64::from_le_bytes(it.try_into().unwrap()));
                let entries = entries.map(|entry| (entry << 16 >> 16, entry >> 48));
                entries.filter(|&(_, count)| count > 0).collect()
            }
            Protocol::Unmap { descriptors } => {
                assert_eq!(number(&cdb[7..9]) as usize, data.len());
                assert!(data.len() <= 8 + 16 * descriptors as usize);
                let entries = data[8..].chunks(16);
                entries
                    .map(|it| (number(&it[..8]), number(&it[8..12])))
                    .collect()
            }
        };
        assert!(entries.is_sorted());
        assert!(entries.iter().map(|it| it.1).sum::<u64>() <= self.target.max_blocks.into());

        let block = u64::from(self.target.block.slots());
        let sectors = entries
            .iter()
            .flat_map(|(lba, count)| lba * block..(lba + count) * block);
        self.discarded.borrow_mut().extend(sectors);
        Ok(())
    }
}

impl File {
    fn new(pages: Vec<u64>, target: Target) -> Self {
        Self {
            pages,
            target,
            passthrough: Ok(()),
            block_layer: Ok(()),
            discarded: RefCell::default(),
        }
    }

    fn send(&self, route: Route, batch: &[Span], room: usize) -> Outcome {
        let scratch = Scratch {
            ranges: &mut vec![Sectors::default(); room],
            payload: &mut [0xff; PAYLOAD_BYTES],
        };
        send(self, route, batch.iter().copied(), scratch)
    }

    fn sectors_of(&self, batch: &[Span]) -> Vec<u64> {
        let slots = batch.iter().flat_map(|span| span.start.0..span.end.0);
        let pages =
            slots.map(|slot| self.pages[(slot / EXTENT) as usize] + u64::from(slot % EXTENT));
        let starts = pages.map(|page| self.target.partition.start + page * 8);
        sorted(starts.flat_map(|start| start..start + 8).collect())
    }
}

fn sorted(mut numbers: Vec<u64>) -> Vec<u64> {
    numbers.sort_unstable();
    numbers
}

fn target(protocol: Protocol, block: u32, start: u64, max_blocks: u32) -> Target {
    Target {
        protocol,
        partition: Sectors {
            start,
            len: 1 << 20,
        },
        block: Order::fitting(block),
        max_blocks,
    }
}

fn any_target() -> impl Strategy<Value = Target> {
    let protocol = prop_oneof![
        (0..3_u16).prop_map(|pages| Protocol::Trim { pages }),
        (1..300_u32).prop_map(|descriptors| Protocol::Unmap { descriptors }),
    ];
    let block = prop_oneof![Just(1_u32), Just(8)];
    (protocol, block, 0..1_u64 << 40, 1..2000_u32).prop_map(|(protocol, block, start, max)| {
        target(protocol, block, start * u64::from(block), max)
    })
}

/// Spans that do not overlap, in any order.
fn any_batch() -> impl Strategy<Value = Vec<Span>> {
    let spans = vec(0..=20_u32, SLOTS as usize / 20).prop_map(|lens| {
        let spans = (0..)
            .zip(lens)
            .map(|(index, len)| Span::at(Slot(index * 20), len));
        spans.filter(|span| !span.is_empty()).collect::<Vec<_>>()
    });
    spans.prop_shuffle()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn exactly_the_sectors_of_the_slots_are_discarded(
        pages in Just(Vec::from_iter((0..14).map(|at| u64::from(at * EXTENT)))).prop_shuffle(),
        target in any_target(),
        batch in any_batch(),
        passthrough in any::<bool>(),
        room in 1..20_usize,
    ) {
        let file = File::new(pages, target);
        let route = match passthrough {
            true => Route::Passthrough(target),
            false => Route::Block(Detour::NotScsi),
        };
        let outcome = file.send(route, &batch, room);
        prop_assert_eq!(outcome.failed(), Failed::Nothing);
        prop_assert_eq!(outcome.slots, batch.iter().map(|span| span.len()).sum::<u32>());
        prop_assert_eq!(sorted(file.discarded.take()), file.sectors_of(&batch));
    }
}

fn whole_disk() -> File {
    let pages = (0..SLOTS).step_by(EXTENT as usize).map(u64::from).collect();
    File::new(pages, target(Protocol::Trim { pages: 1 }, 1, 0, u32::MAX))
}

const BATCH: [Span; 2] = [
    Span {
        start: Slot(50),
        end: Slot(90),
    },
    Span {
        start: Slot(5),
        end: Slot(50),
    },
];

#[test]
fn neighbours_make_one_range() {
    let file = whole_disk();
    let outcome = file.send(Route::Passthrough(file.target), &BATCH, 100);
    assert_eq!((outcome.commands, outcome.ranges), (1, 1));

    let overlapping = [BATCH[0], BATCH[1], Span::at(Slot(3), 20)];
    let outcome = file.send(Route::Passthrough(file.target), &overlapping, 100);
    assert_eq!((outcome.ranges, outcome.slots), (1, 87));
}

#[test]
fn the_block_layer_stands_in_for_passthrough_and_nothing_for_it() {
    let mut file = whole_disk();
    let route = Route::Passthrough(file.target);
    file.passthrough = Err(-5);
    let outcome = file.send(route, &BATCH, 2);
    assert_eq!(outcome.passthrough_fault, Some(Fault::Device(-5)));
    assert_eq!(outcome.failed(), Failed::Passthrough);
    assert_eq!(sorted(file.discarded.take()), file.sectors_of(&BATCH));

    file.block_layer = Err(-95);
    let outcome = file.send(route, &BATCH, 2);
    assert_eq!((outcome.failed(), outcome.slots), (Failed::Block, 0));

    let file = whole_disk();
    for route in [Route::Unsupported, Route::Abandoned] {
        assert_eq!(file.send(route, &BATCH, 2), Outcome::default());
    }
    assert!(file.discarded.take().is_empty());
}
