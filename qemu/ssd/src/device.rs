// SPDX-License-Identifier: GPL-2.0

//! A device's timing and wear, on a virtual clock.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::flash::Flash;
use crate::platter::Platter;
use crate::profile::{DiscardSpec, HostSpec, MediumSpec, Rate, Time};
use crate::resource::Resource;
use crate::{Command, Options, Profile, Stats};

/// What the host asks of a device, in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Read(Range<u64>),
    Write(Range<u64>),
    /// One range of a discard command.
    Discard {
        bytes: Range<u64>,
        begins_command: bool,
    },
}

impl Request {
    pub(crate) fn bytes(&self) -> Range<u64> {
        let (Self::Read(bytes) | Self::Write(bytes) | Self::Discard { bytes, .. }) = self;
        bytes.clone()
    }

    pub(crate) fn command(&self) -> Command {
        match self {
            Self::Read(_) => Command::Read,
            Self::Write(_) => Command::Write,
            Self::Discard { .. } => Command::Discard,
        }
    }
}

enum Medium {
    Flash(Box<Flash>),
    Platter(Platter),
}

/// Says when each request completes, and counts. It holds no data, and knows
/// nothing of the time factor.
pub struct Device {
    size_bytes: u64,
    host: HostSpec,
    discard: Option<DiscardSpec>,
    medium: Medium,
    controller: Resource,
    link: Resource,
    discarder: Resource,
    /// The data that the latest discard command has unmapped so far.
    unmapped_bytes: u64,
    /// When everything submitted so far is complete.
    drained_at: Duration,
    stats: Stats,
}

impl Device {
    /// Builds the device, and ages it if the options ask for that.
    pub fn new(profile: &Profile, options: &Options) -> Result<Self> {
        options.check()?;
        let mut discard = profile.discard;
        if let Some(cost) = options.discard_cost {
            ensure!(
                cost <= Time::MAX,
                "the discard cost must be at most {:?}, not {cost:?}",
                Time::MAX
            );
            // A device that ignores discards has no cost to replace.
            discard = discard.map(|spec| DiscardSpec {
                command: Time(cost),
                ..spec
            });
        }
        let medium = match &profile.medium {
            MediumSpec::Flash(spec) => {
                Medium::Flash(Flash::new(spec, options.size_bytes, options.aged).into())
            }
            MediumSpec::Platter(spec) => Medium::Platter(Platter::new(spec.clone())),
        };
        Ok(Self {
            size_bytes: options.size_bytes,
            host: profile.host,
            discard,
            medium,
            controller: Resource::default(),
            link: Resource::default(),
            discarder: Resource::default(),
            unmapped_bytes: 0,
            drained_at: Duration::ZERO,
            stats: Stats::default(),
        })
    }

    /// The size of an erase unit, as scaled to this device, if it is flash.
    pub fn erase_unit_bytes(&self) -> Option<u64> {
        match &self.medium {
            Medium::Flash(flash) => Some(flash.erase_unit_bytes()),
            Medium::Platter(_) => None,
        }
    }

    /// The counters, with every submitted request in them.
    pub fn stats(&self) -> Stats {
        let mapped_bytes = match &self.medium {
            Medium::Flash(flash) => flash.mapped_bytes(),
            Medium::Platter(_) => 0,
        };
        Stats {
            mapped_bytes,
            ..self.stats
        }
    }

    /// Takes a request that arrives at `now`, and returns when it completes.
    /// Returns `None` for one that is empty or runs past the end.
    pub fn submit(&mut self, now: Duration, request: &Request) -> Option<Duration> {
        let bytes = request.bytes();
        if bytes.is_empty() || bytes.end > self.size_bytes {
            return None;
        }
        let done = match *request {
            Request::Read(_) => self.read(now, bytes),
            Request::Write(_) => self.write(now, bytes),
            Request::Discard { begins_command, .. } => self.discard(now, bytes, begins_command),
        };
        self.drained_at = self.drained_at.max(done);
        Some(done)
    }

    fn read(&mut self, now: Duration, bytes: Range<u64>) -> Duration {
        let len = bytes.end - bytes.start;
        self.stats.read_requests += 1;
        self.stats.host_read_bytes += len;
        let start = self.admit(now);
        let done = match &mut self.medium {
            Medium::Flash(flash) => flash.read(start, bytes),
            Medium::Platter(platter) => platter.read(start, bytes),
        };
        self.finish(start, done, len, self.host.link_rate)
    }

    fn write(&mut self, now: Duration, bytes: Range<u64>) -> Duration {
        let len = bytes.end - bytes.start;
        self.stats.write_requests += 1;
        self.stats.host_write_bytes += len;
        let start = self.admit(now);
        let done = match &mut self.medium {
            Medium::Flash(flash) => flash.write(start, bytes, &mut self.stats),
            Medium::Platter(platter) => platter.write(start, bytes),
        };
        let rate = self.host.write_rate.unwrap_or(self.host.link_rate);
        self.finish(start, done, len, rate)
    }

    /// When the controller turns to a request that arrives at `now`.
    fn admit(&mut self, now: Duration) -> Duration {
        let start = self.controller.next_start(now);
        self.controller.book(now, self.host.command_interval.0);
        start
    }

    /// Adds the host interface's share to a request's time. Data streams over
    /// the link while the medium works, but for one page at either end.
    fn finish(&mut self, start: Duration, medium_done: Duration, len: u64, rate: Rate) -> Duration {
        const UNOVERLAPPED_BYTES: u64 = 4096;
        let done = (medium_done + rate.time_for(len.min(UNOVERLAPPED_BYTES)))
            .max(self.link.book(start, rate.time_for(len)))
            .max(start + self.host.command_interval.0);
        done + self.host.latency.0
    }

    fn discard(&mut self, now: Duration, bytes: Range<u64>, begins_command: bool) -> Duration {
        self.stats.discard_commands += u64::from(begins_command);
        self.stats.discard_ranges += 1;
        self.stats.discard_bytes += bytes.end - bytes.start;
        let (Some(spec), Medium::Flash(flash)) = (self.discard, &mut self.medium) else {
            return now;
        };

        let mut cost = Duration::ZERO;
        if begins_command {
            self.unmapped_bytes = 0;
            cost += spec.command.0;
        }
        let charged_before = spec.time_for_data(self.unmapped_bytes);
        self.unmapped_bytes += flash.discard(bytes);
        cost += spec.time_for_data(self.unmapped_bytes) - charged_before;

        if spec.stalls_queue {
            self.controller.book(now.max(self.drained_at), cost)
        } else {
            self.discarder.book(now, cost)
        }
    }
}
