// SPDX-License-Identifier: GPL-2.0

//! Follows the sweeps of one process through its memory.
//!
//! A *dense* stream has a stride of one page, up or down. It forgives gaps and pages out of order,
//! more of them the longer it is, so that a ragged sweep is one stream. A *strided* stream takes
//! exact multiples of a larger stride, and starts from three faults at equal distances. A fault
//! that belongs to no stream starts a dense one whose direction is still open.

use super::{
    gauge::{Gauge, Room, Speed, SHALLOW},
    odds::OddsByKind,
    Found, Run,
};

const STREAMS: usize = 64;

/// How many loose faults are searched for a stride.
const LOOSE: usize = 32;

/// A stream of this many faults is no accident.
const ESTABLISHED: u32 = 8;

/// The most steps that a fault may lie behind a stream, or beyond what it has asked for.
const MOST_SLACK: u32 = 64;

/// The most pages that are taken for certain. A fault on the page after them shows that the stream
/// goes on as it did, and with a prime period no other stride lands there every time.
const MOST_CERTAIN: u32 = 31 - 1;

/// A stream seems to have ended after this many of its own intervals without a fault.
const PATIENCE: u32 = 4;

/// A young stream is given up this many times sooner than an established one.
const YOUNG_AGEING: u32 = 8;

/// Says which stream a batch was read for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StreamId(pub(crate) u32);

#[derive(Clone, Copy, Debug)]
struct Stream {
    /// The furthest page that it has faulted on.
    tip: i64,
    /// Zero until the second fault.
    stride: i32,
    /// Its faults. Zero for an entry that is not in use.
    len: u32,
    /// The steps past the tip that have been asked for. With no stride yet, those upwards.
    ahead: u32,
    /// The same downwards, for a stream with no stride yet.
    below: u32,
    /// The number of its latest fault, among all of the process's.
    last: u32,
    speed: Speed,
    /// Pages read for it, less those that it has used.
    unused: u32,
    /// The process's faults between its last two.
    interval: u16,
    /// How many of its latest faults were each one step on.
    streak: u8,
    /// The odds have counted it as ended.
    written_off: bool,
}

impl Stream {
    const UNUSED: Self = Self {
        tip: 0,
        stride: 0,
        len: 0,
        ahead: 0,
        below: 0,
        last: 0,
        speed: Speed::new(0, 0),
        unused: 0,
        interval: 0,
        streak: 0,
        written_off: false,
    };

    fn is_established(&self) -> bool {
        self.len >= ESTABLISHED
    }

    fn is_dense(&self) -> bool {
        self.stride.unsigned_abs() <= 1
    }

    /// The steps from the tip to `page`, if that belongs to this stream.
    fn steps_to(&self, page: i64) -> Option<i64> {
        let distance = page.wrapping_sub(self.tip);
        let slack = (self.len / 2).min(MOST_SLACK);
        // A young stream has asked for its pages on a guess, so they say little about its extent.
        let asked = if self.is_established() { self.ahead } else { 0 };
        let most = i64::from(asked.saturating_add(slack).saturating_add(1));
        let stride = i64::from(self.stride);
        // Nearly every stream is far from the page, and needs no division to tell.
        if self.len == 0
            || distance.unsigned_abs() > (most.saturating_mul(stride.abs().max(1))) as u64
        {
            return None;
        }
        if stride == 0 {
            return (distance != 0).then_some(1);
        }
        let steps = distance.checked_div(stride)?;
        let behind = if self.is_dense() { slack } else { 0 };
        let within = steps >= i64::from(behind).saturating_neg();
        (within && steps.wrapping_mul(stride) == distance).then_some(steps)
    }

    fn advance(&mut self, page: i64, steps: i64, number: u32) {
        if self.stride == 0 {
            self.stride = if page > self.tip { 1 } else { -1 };
            self.ahead = if page > self.tip {
                self.ahead
            } else {
                self.below
            };
        }
        let steps = u32::try_from(steps).unwrap_or(0);
        self.streak = if steps == 1 {
            self.streak.saturating_add(1)
        } else {
            0
        };
        if steps > 0 {
            self.tip = page;
            self.ahead = self.ahead.saturating_sub(steps);
        }
        // A thread that was not running has not slowed down.
        let faults = number.wrapping_sub(self.last).min(STREAMS as u32);
        self.speed.add(steps, faults);
        self.interval = faults as u16;
        self.len = self.len.saturating_add(1);
        self.last = number;
    }

    /// Whether it has missed several turns by the time of fault `number`.
    fn seems_ended(&self, number: u32) -> bool {
        number.wrapping_sub(self.last) / PATIENCE > self.interval.into()
    }

    /// Whether it has passed over more pages that were read for it than it has used.
    fn is_wasteful(&self) -> bool {
        self.unused.saturating_sub(self.ahead) > self.len.clamp(ESTABLISHED, MOST_SLACK)
    }

    /// Asks for the pages up to `depth` steps past the tip.
    fn extend(&mut self, depth: u32) -> Run {
        let steps = i64::from(self.ahead).saturating_add(1);
        let run = Run {
            first: self
                .tip
                .wrapping_add(steps.wrapping_mul(self.stride.into())),
            stride: self.stride,
            count: depth.saturating_sub(self.ahead),
        };
        self.ahead = self.ahead.max(depth);
        run
    }
}

/// Where a fault belongs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Followed {
    pub(crate) stream: StreamId,
    /// The stream was there before.
    pub(crate) continued: bool,
    /// The stream was established, so the fault needs no other explanation.
    pub(crate) explained: bool,
    /// The stream had asked for the page, and yet it was not there.
    pub(crate) overreached: bool,
}

/// The streams of one process.
pub(crate) struct Streams {
    table: [Stream; STREAMS],
    /// No entry from this one on has been used yet.
    used: usize,
    /// The latest faults that no established stream explained, the latest first.
    loose: [i64; LOOSE],
    /// Counts the faults, and wraps.
    number: u32,
    odds: OddsByKind,
}

impl Streams {
    pub(crate) const fn new() -> Self {
        Self {
            table: [Stream::UNUSED; STREAMS],
            used: 0,
            loose: [i64::MIN; LOOSE],
            number: 0,
            odds: OddsByKind::new(),
        }
    }

    /// Adds a fault on `page` to the stream that it belongs to, or to a new one.
    pub(crate) fn fault(&mut self, page: i64, found: Found) -> Followed {
        self.number = self.number.wrapping_add(1);
        let dense = self.follow(page, found, true);
        if let Some(dense) = dense.filter(|dense| dense.explained) {
            return dense;
        }
        let strided = self.follow(page, found, false);
        // Strided streams can cover a dense sweep between them, in small requests. So even their
        // faults start a dense stream, which takes over once it is established.
        let dense = dense.unwrap_or_else(|| self.start(page, 0, 1));
        if !strided.is_some_and(|strided| strided.explained) {
            if let (None, Some(stride)) = (strided, self.stride_to(page)) {
                self.start(page, stride, 3);
            }
            self.loose.rotate_right(1);
            self.loose[0] = page;
        }
        strided.unwrap_or(dense)
    }

    /// Advances the longest of the dense, or of the strided, streams that `page` belongs to.
    fn follow(&mut self, page: i64, found: Found, dense: bool) -> Option<Followed> {
        let (index, stream, steps) = (self.table.iter_mut().enumerate())
            .take(self.used)
            .filter(|(_, stream)| stream.is_dense() == dense)
            .filter_map(|(index, stream)| stream.steps_to(page).map(|steps| (index, stream, steps)))
            .max_by_key(|(_, stream, _)| stream.len)?;
        let explained = stream.is_established();
        let asked = (1..=stream.ahead.into()).contains(&steps);
        stream.advance(page, steps, self.number);
        match found {
            Found::Nothing if steps > 0 => stream.ahead = 0,
            // A page that is used makes up for one that was not.
            Found::Prefetched => stream.unused = stream.unused.saturating_sub(2),
            _ => {}
        }
        if self
            .odds
            .of(stream.stride)
            .grew(stream.len, stream.written_off)
        {
            stream.written_off = false;
        }
        if found == Found::Prefetched && stream.is_wasteful() {
            *stream = Stream::UNUSED;
        }
        Some(Followed {
            stream: StreamId(index as u32),
            continued: true,
            explained,
            overreached: explained && asked && found == Found::Nothing,
        })
    }

    /// The latest stride, of more than a page, at which two loose faults lead up to `page`.
    fn stride_to(&self, page: i64) -> Option<i32> {
        (self.loose.iter())
            .filter_map(|&earlier| i32::try_from(page.checked_sub(earlier)?).ok())
            .filter(|stride| stride.unsigned_abs() > 1)
            .find(|&stride| {
                let first = page.wrapping_sub(i64::from(stride).wrapping_mul(2));
                self.loose.contains(&first)
            })
    }

    fn start(&mut self, page: i64, stride: i32, len: u32) -> Followed {
        let number = self.number;
        // Most new streams are accidents, so each counts as ended until it goes on.
        self.odds.ended(stride, len);
        for stream in &mut self.table {
            if stream.len > 0 && !stream.written_off && stream.seems_ended(number) {
                self.odds.ended(stream.stride, stream.len);
                stream.written_off = true;
            }
        }

        let staleness = |stream: &Stream| match number.wrapping_sub(stream.last) {
            _ if stream.len == 0 => u32::MAX,
            age if stream.is_established() => age,
            age => age.saturating_mul(YOUNG_AGEING),
        };
        let entries = self.table.iter_mut().enumerate();
        let mut id = StreamId(u32::MAX);
        if let Some((index, entry)) = entries.rev().max_by_key(|(_, stream)| staleness(stream)) {
            self.used = self.used.max(index.saturating_add(1));
            id = StreamId(index as u32);
            *entry = Stream {
                tip: page,
                stride,
                len,
                last: number,
                written_off: true,
                ..Stream::UNUSED
            };
        }
        Followed {
            stream: id,
            continued: false,
            explained: false,
            overreached: false,
        }
    }

    /// The pages to read now for a stream that has just had a fault.
    pub(crate) fn plan(
        &mut self,
        id: StreamId,
        gauge: &Gauge,
        room: impl FnOnce() -> Room,
    ) -> Option<Run> {
        let index = id.0 as usize;
        let stream = *self.table.get(index).filter(|stream| stream.len > 0)?;
        let worthwhile = gauge.worthwhile();
        if stream.stride == 0 {
            let [above, below] = [1, -1].map(|stride| self.odds.of(stride).expected(1, worthwhile));
            let [above, below] = [above, below].map(|pages| pages.min(SHALLOW));
            let entry = self.table.get_mut(index)?;
            (entry.ahead, entry.below) = (above, below);
            return (above > 0 || below > 0).then_some(Run {
                first: stream.tip.wrapping_sub(below.into()),
                stride: 1,
                count: below.saturating_add(1).saturating_add(above),
            });
        }

        // Waiting until half of the depth is used up makes the batches large.
        let is_due = |depth: u32| depth > 0 && stream.ahead <= depth / 2;
        let expected = self.odds.of(stream.stride).expected(stream.len, worthwhile);
        let depth = |room| expected.min(gauge.depth(stream.speed, room));
        if !is_due(depth(None)) {
            return None;
        }
        let depth = depth(Some(room()));
        let entry = self.table.get_mut(index)?;
        is_due(depth).then(|| entry.extend(depth))
    }

    /// The pages after `page` that a stream is as good as certain to use, since it has skipped
    /// none for twice as long.
    pub(crate) fn certain(&self, id: StreamId, page: i64) -> Option<Run> {
        let stream = self.table.get(id.0 as usize)?;
        let count = (u32::from(stream.streak) / 2).min(MOST_CERTAIN);
        (stream.tip == page && count >= SHALLOW).then_some(Run {
            first: page.wrapping_add(stream.stride.into()),
            stride: stream.stride,
            count,
        })
    }

    /// So many of the pages in a stream's last plan had to be read.
    pub(crate) fn prefetched(&mut self, id: StreamId, pages: u32) {
        if let Some(stream) = self.table.get_mut(id.0 as usize) {
            stream.unused = stream.unused.saturating_add(pages);
        }
    }
}
