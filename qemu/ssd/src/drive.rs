// SPDX-License-Identifier: GPL-2.0

//! A device with its data, its faults and its requests in flight.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use anyhow::Result;

use crate::compression::Sample;
use crate::fault::Effect;
use crate::image::Image;
use crate::{Device, Fault, Options, Profile, Request, Stats};

/// The host's name for a request.
pub(crate) type Tag = u64;

/// A completed request, with the data that it read, or `None` if it failed.
pub(crate) type Completion = (Tag, Option<Vec<u8>>);

struct Pending {
    tag: Tag,
    /// `None` for a request that is to fail.
    request: Option<Request>,
    payload: Vec<u8>,
}

/// A request touches the data only as it completes. A host that reuses a block
/// before its discard is done therefore loses the new data, as it may on a real
/// device.
///
/// Times are the caller's: the device's own, stretched.
pub(crate) struct Drive {
    device: Device,
    image: Image,
    time_factor: f64,
    faults: Vec<Fault>,
    /// By time of completion, then by order of arrival.
    pending: BTreeMap<(Duration, u64), Pending>,
    arrivals: u64,
    failed_requests: u64,
    delayed_requests: u64,
    sample: Sample,
}

impl Drive {
    pub fn new(profile: &Profile, options: &Options) -> Result<Self> {
        Ok(Self {
            device: Device::new(profile, options)?,
            image: Image::open(options)?,
            time_factor: profile.time_factor(options.time_factor),
            faults: Vec::new(),
            pending: BTreeMap::new(),
            arrivals: 0,
            failed_requests: 0,
            delayed_requests: 0,
            sample: Sample::default(),
        })
    }

    pub fn stats(&self) -> Stats {
        Stats {
            failed_requests: self.failed_requests,
            delayed_requests: self.delayed_requests,
            ..self.sample.added_to(self.device.stats())
        }
    }

    pub fn set_faults(&mut self, faults: Vec<Fault>) {
        self.faults = faults;
    }

    /// Takes a request, with its data if it is a write.
    pub fn submit(&mut self, now: Duration, tag: Tag, request: Request, payload: Vec<u8>) {
        let done = match self.faults.iter_mut().find_map(|rule| rule.apply(&request)) {
            None => self.time(now, &request),
            Some(Effect::Delay(delay)) => {
                self.delayed_requests += 1;
                self.time(now, &request).map(|t| t.saturating_add(delay))
            }
            Some(Effect::Fail) => None,
        };
        self.failed_requests += u64::from(done.is_none());
        self.arrivals += 1;
        let pending = Pending {
            tag,
            request: done.map(|_| request),
            payload,
        };
        self.pending
            .insert((done.unwrap_or(now), self.arrivals), pending);
    }

    /// When the next request completes.
    pub fn next_due(&self) -> Option<Duration> {
        self.pending.keys().next().map(|&(due, _)| due)
    }

    /// Completes one request that is due by `now`.
    pub fn complete(&mut self, now: Duration) -> io::Result<Option<Completion>> {
        let Some(first) = self.pending.first_entry().filter(|e| e.key().0 <= now) else {
            return Ok(None);
        };
        let pending = first.remove();
        let mut data = Vec::new();
        match pending.request {
            Some(Request::Read(bytes)) => data = self.image.read(bytes)?,
            Some(Request::Write(bytes)) => {
                self.sample.add(&pending.payload);
                self.image.write(bytes.start, &pending.payload)?;
            }
            Some(Request::Discard { bytes, .. }) => self.image.discard(bytes)?,
            None => return Ok(Some((pending.tag, None))),
        }
        Ok(Some((pending.tag, Some(data))))
    }

    fn time(&mut self, now: Duration, request: &Request) -> Option<Duration> {
        if self.time_factor == 0.0 {
            return self.device.submit(now, request).map(|_| now);
        }
        let done = self.device.submit(now.div_f64(self.time_factor), request)?;
        Some(done.mul_f64(self.time_factor))
    }
}

#[cfg(test)]
mod tests;
