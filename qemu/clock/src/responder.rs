// SPDX-License-Identifier: GPL-2.0

//! Answers the guest's driver, and the [`Clock`](crate::Clock).

use std::fs;
use std::io::Write;
use std::ops::Range;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_ssd::{Device, Request, Sample};

use crate::clock::Setup;
use crate::mailbox::{Mailbox, Op, Question};
use crate::{Counts, Report, Tally};

/// The part of the instruction clock that lives in QEMU.
pub struct Responder {
    mailbox: Mailbox,
    device: Option<Device>,
    sample: Sample,
    started: Option<(Duration, Counts)>,
    report: Arc<Mutex<Report>>,
}

impl Responder {
    /// `setup` is the plugin's argument.
    pub fn start(setup: &Path) -> Result<Self> {
        let setup: Setup = serde_json::from_slice(&fs::read(setup)?)?;
        let mailbox = Mailbox::open(&setup.memory)?;
        let mut device = None;
        if let Some(disk) = setup.disk {
            let profile = disk.profile.parse()?;
            device = Some(Device::new(&profile, &disk.options)?);
            mailbox.describe_disk(disk.options.size_bytes, profile.rotates())?;
        }

        let report = Arc::new(Mutex::new(Report {
            stats: device.as_ref().map(Device::stats).unwrap_or_default(),
            tally: None,
        }));
        let (listener, shared) = (UnixListener::bind(&setup.socket)?, Arc::clone(&report));
        thread::spawn(move || {
            for mut asker in listener.incoming().flatten() {
                let text = serde_json::to_vec(&*lock(&shared)).unwrap_or_default();
                let _the_asker_will_notice = asker.write_all(&text);
            }
        });
        Ok(Self {
            mailbox,
            device,
            sample: Sample::default(),
            started: None,
            report,
        })
    }

    /// Deals with the guest's question. `counts` gives the instructions since boot.
    pub fn answer(&mut self, counts: impl FnOnce() -> Counts) -> Result<()> {
        let Some(Question { op, now, ranges }) = self.mailbox.question()? else {
            return Ok(());
        };
        let mut done = Some(now);
        match op {
            Op::Start => self.started = Some((now, counts())),
            Op::Stop => {
                lock(&self.report).tally = self.started.take().map(|(then, before)| Tally {
                    elapsed: now.saturating_sub(then),
                    counts: counts().since(&before),
                });
            }
            Op::Read | Op::Write | Op::Discard => done = self.submit(&op, now, ranges)?,
        }
        self.mailbox.answer(done)
    }

    fn submit(
        &mut self,
        op: &Op,
        now: Duration,
        ranges: Vec<Range<u64>>,
    ) -> Result<Option<Duration>> {
        let device = self.device.as_mut().context("the guest has no disk")?;
        let mut done = now;
        for (index, bytes) in ranges.into_iter().enumerate() {
            let request = match op {
                Op::Read => Request::Read(bytes),
                Op::Write => Request::Write(bytes),
                _ => Request::Discard {
                    bytes,
                    begins_command: index == 0,
                },
            };
            let Some(time) = device.submit(now, &request) else {
                return Ok(None);
            };
            done = done.max(time);
            if let Request::Write(bytes) = request {
                self.sample.add(&self.mailbox.data(bytes)?);
            }
        }
        lock(&self.report).stats = self.sample.added_to(device.stats());
        Ok(Some(done))
    }
}

fn lock(report: &Mutex<Report>) -> MutexGuard<'_, Report> {
    report.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use flashvm_ssd::{Options, ProfileFile};

    use super::*;
    use crate::mailbox::OP;
    use crate::{Clock, Disk};

    const MIB: u64 = 1 << 20;

    /// Plays the driver's part.
    struct Rig {
        clock: Clock,
        guest: Mailbox,
        responder: Responder,
    }

    impl Rig {
        fn new() -> Self {
            let disk = Disk {
                profile: ProfileFile::load("plain-1ms").unwrap(),
                options: Options::new(16 * MIB),
            };
            let clock = Clock::new(Some(disk)).unwrap();
            Self {
                guest: Mailbox::open(&clock.memory_path()).unwrap(),
                responder: Responder::start(&clock.setup_path()).unwrap(),
                clock,
            }
        }

        fn ask(&mut self, op: u64, now_ns: u64, bounds: &[u64], counts: Counts) -> u64 {
            let header = [op, now_ns, bounds.len() as u64 / 2];
            self.guest.write(OP, &[&header, bounds].concat()).unwrap();
            self.responder.answer(|| counts).unwrap();
            self.guest.read(OP - 1, 1).unwrap()[0]
        }

        fn request(&mut self, op: u64, now_ns: u64, bounds: &[u64]) -> u64 {
            self.ask(op, now_ns, bounds, Counts::default())
        }
    }

    #[test]
    fn a_request_is_timed_by_the_model_and_counted_once() {
        let mut rig = Rig::new();
        assert_eq!(rig.request(2, 500, &[0, MIB]), 500 + 1_000_000 + 2 * MIB);
        rig.responder.answer(Counts::default).unwrap();
        let stats = rig.clock.report().unwrap().stats;
        assert_eq!((stats.write_requests, stats.flash_write_bytes), (1, MIB));
        assert_eq!(stats.sampled_bytes, MIB / 16);
    }

    #[test]
    fn a_discard_of_several_ranges_is_one_command() {
        let mut rig = Rig::new();
        rig.request(3, 1, &[0, 4096, 8192, 16384]);
        let stats = rig.clock.report().unwrap().stats;
        assert_eq!((stats.discard_commands, stats.discard_ranges), (1, 2));
    }

    #[test]
    fn a_request_past_the_end_fails() {
        assert_eq!(Rig::new().request(1, 1, &[16 * MIB, 17 * MIB]), 0);
    }

    #[test]
    fn a_tally_has_what_lies_between_its_marks() {
        let counts = |user, kernel: &[(u64, u64)]| Counts {
            user,
            kernel: kernel.iter().copied().collect(),
        };
        let mut rig = Rig::new();
        rig.ask(4, 1000, &[], counts(10, &[(1, 5), (2, 5)]));
        assert_eq!(rig.clock.report().unwrap().tally, None);
        rig.ask(5, 1100, &[], counts(30, &[(1, 5), (2, 15), (3, 20)]));
        let tally = rig.clock.report().unwrap().tally.unwrap();
        assert_eq!(tally.counts, counts(20, &[(2, 10), (3, 20)]));
        assert_eq!(tally.idle(), Duration::from_nanos(50));
    }
}
