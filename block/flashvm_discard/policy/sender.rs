// SPDX-License-Identifier: GPL-2.0

//! Turns a batch of slots into sorted ranges of sectors, and sends those.

use super::route::{Failed, Route};
use crate::{
    policy::units::{Order, Sectors, Slot, Span},
    sg::{self, Fault, Payload},
};

/// The block device under a swap area. An error is a negative `errno`.
pub(crate) trait Device {
    /// The sectors in a slot.
    const PAGE: Order;

    /// The slots that lie side by side with `slot`, and the sector of the first of them.
    fn extent(&self, slot: Slot) -> Option<(Span, u64)>;

    /// Discards through the block layer, which joins the ranges as far as its driver allows.
    fn discard(&self, ranges: &[Sectors]) -> Result<(), i32>;

    /// Sends a SCSI command that writes `data` to the whole disk.
    fn execute(&self, cdb: &sg::Cdb, data: &mut [u8]) -> Result<(), i32>;
}

/// What became of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Outcome {
    /// The lists of ranges that succeeded.
    pub(crate) commands: u32,
    pub(crate) ranges: u32,
    pub(crate) slots: u32,
    pub(crate) passthrough_fault: Option<Fault>,
    pub(crate) block_fault: Option<Fault>,
}

impl Outcome {
    pub(crate) fn failed(self) -> Failed {
        match (self.block_fault, self.passthrough_fault) {
            (Some(_), _) => Failed::Block,
            (None, Some(_)) => Failed::Passthrough,
            (None, None) => Failed::Nothing,
        }
    }
}

/// Memory to work in, set aside beforehand because reclaim may be waiting.
pub(crate) struct Scratch<'a> {
    /// A file in many pieces can fill this, and then takes several commands.
    pub(crate) ranges: &'a mut [Sectors],
    pub(crate) payload: &'a mut Payload,
}

/// Discards `batch`, whose spans may overlap, and returns when the device is done with it.
pub(crate) fn send<D: Device>(
    device: &D,
    route: Route,
    batch: impl Iterator<Item = Span>,
    scratch: Scratch<'_>,
) -> Outcome {
    let mut outcome = Outcome::default();
    let mut pieces = batch.flat_map(|span| sectors(device, span));

    while outcome.block_fault.is_none() {
        let ranges = sorted_and_joined(&mut pieces, scratch.ranges);
        if ranges.is_empty() {
            break;
        }

        let mut commands = None;
        if let (Route::Passthrough(target), None) = (route, outcome.passthrough_fault) {
            let execute = |cdb: &sg::Cdb, data: &mut [u8]| device.execute(cdb, data);
            let result = sg::send(target, ranges, scratch.payload, execute);
            commands = result.ok();
            outcome.passthrough_fault = result.err();
        }
        if commands.is_none() && matches!(route, Route::Passthrough(_) | Route::Block(_)) {
            let result = device.discard(ranges);
            commands = result.is_ok().then_some(1);
            outcome.block_fault = result.err().map(Fault::Device);
        }

        if let Some(commands) = commands {
            let slots = ranges.iter().map(|range| range.len >> D::PAGE.exponent());
            let slots = slots.fold(0, u64::saturating_add) as u32;
            outcome.commands = outcome.commands.saturating_add(commands);
            outcome.ranges = outcome.ranges.saturating_add(ranges.len() as u32);
            outcome.slots = outcome.slots.saturating_add(slots);
        }
    }
    outcome
}

/// Where `span` lies, an extent at a time.
fn sectors<D: Device>(device: &D, span: Span) -> impl Iterator<Item = Sectors> + '_ {
    let in_sectors = |span: Span| u64::from(span.len()) << D::PAGE.exponent();
    let mut rest = span;
    core::iter::from_fn(move || {
        let (extent, first) = device.extent(rest.start)?;
        let piece = rest.within(extent);
        rest.start = piece.end;
        let start = first.checked_add(in_sectors(Span::new(extent.start, piece.start)))?;
        let len = in_sectors(piece);
        (len > 0).then_some(Sectors { start, len })
    })
}

/// As many of `pieces` as `room` takes, in ascending order as ATA asks, and with neighbours joined.
fn sorted_and_joined(pieces: impl Iterator<Item = Sectors>, room: &mut [Sectors]) -> &[Sectors] {
    let places = room.iter_mut().zip(pieces);
    let filled = places.map(|(place, piece)| *place = piece).count();
    let ranges = room.get_mut(..filled).unwrap_or_default();
    ranges.sort_unstable();

    let end = |range: Sectors| range.start.saturating_add(range.len);
    let mut joined: usize = 0;
    for index in 0..filled {
        let next = ranges.get(index).copied().unwrap_or_default();
        match joined.checked_sub(1).and_then(|last| ranges.get_mut(last)) {
            Some(last) if next.start <= end(*last) => {
                last.len = end(next).max(end(*last)).saturating_sub(last.start);
            }
            _ => {
                if let Some(place) = ranges.get_mut(joined) {
                    *place = next;
                }
                joined = joined.saturating_add(1);
            }
        }
    }
    ranges.get(..joined).unwrap_or_default()
}
