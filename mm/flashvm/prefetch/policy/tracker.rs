// SPDX-License-Identifier: GPL-2.0

//! The adaptive prefetcher: all that is known about one address space, and what follows from it.

use super::{
    gauge::{Gauge, Room},
    resume::{Holdings, Resume},
    streams::{StreamId, Streams},
    Found, Run,
};
use crate::policy::units::Moment;

/// A fault on a page that has been swapped out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    /// The page. Those of shmem files are numbered far from each other and from anonymous ones.
    pub(crate) page: i64,
    pub(crate) thread: u32,
    pub(crate) time: Moment,
    pub(crate) found: Found,
    pub(crate) anonymous: bool,
    pub(crate) holdings: Holdings,
}

/// Who wants a run of pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Stream(StreamId),
    Resume,
}

pub(crate) struct Tracker {
    gauge: Gauge,
    streams: Streams,
    resume: Resume,
    /// The stream of the latest fault.
    latest: Option<StreamId>,
}

impl Tracker {
    pub(crate) const fn new() -> Self {
        Self {
            gauge: Gauge::new(),
            streams: Streams::new(),
            resume: Resume::new(0),
            latest: None,
        }
    }

    /// Learns from a fault, and says what to read. `room` is asked only when that matters.
    ///
    /// The pages that are not on the device are to be passed over.
    pub(crate) fn fault(&mut self, fault: Fault, room: impl Fn() -> Room) -> Option<(Source, Run)> {
        let Fault { page, found, .. } = fault;
        let pause = self.gauge.fault(fault.thread, fault.time, found);
        if fault.anonymous {
            self.resume.fault(fault.holdings, pause);
        }
        if found == Found::AtHand {
            return None;
        }

        let followed = self.streams.fault(page, found);
        self.gauge.followed(followed);
        self.latest = Some(followed.stream);
        let waking = !followed.explained && found == Found::Nothing && fault.anonymous;
        let block = waking
            .then(|| self.resume.plan(page, || room().spare))
            .flatten();
        block.map(|block| (Source::Resume, block)).or_else(|| {
            let run = self.streams.plan(followed.stream, &self.gauge, &room)?;
            Some((Source::Stream(followed.stream), run))
        })
    }

    /// The pages to map at once after the latest fault, if that was on `page`. Each one that is
    /// mapped is to be reported as a fault.
    pub(crate) fn certain(&self, page: i64) -> Option<Run> {
        self.streams.certain(self.latest?, page)
    }

    /// So many of the pages that `source` wanted had to be read.
    pub(crate) fn prefetched(&mut self, source: Source, pages: u32) {
        match source {
            Source::Stream(id) => self.streams.prefetched(id, pages),
            // These are read into spare memory, and are not expected to be used soon.
            Source::Resume => return self.resume.prefetched(pages),
        }
        self.gauge.prefetched(pages);
    }

    /// The process has paged out anonymous memory itself, and so has said that it is not wanted.
    pub(crate) fn paged_out(&mut self, holdings: Holdings) {
        self.resume = Resume::new(holdings.swapped);
    }
}
