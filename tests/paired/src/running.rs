// SPDX-License-Identifier: GPL-2.0

//! A program in the guest, which may be killed or throttled at any moment.

use std::fmt::{self, Display, Formatter};
use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use flashvm_guest_tests::{Mapping, Request};
use flashvm_vm::{Command, Guest, Process, Progress, Signal, Stream, sibling_binary};

use crate::scenario::{Make, Program};

pub const PAGES_PROGRAM: &str = "flashvm-pages";

const POLL: Duration = Duration::from_millis(150);

/// A program that has not answered in this time is stuck.
const PATIENCE: Duration = Duration::from_secs(30);

/// Why a program did not get through its work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Killed,
    /// It has slept for 300 ms on end, for a `high` limit that reclaim cannot meet.
    Throttled,
    /// It has not got through its work in [`PATIENCE`].
    Stuck,
    /// Its pages left memory although swap was at `memory.swap.max`. Stock lets those go whose
    /// slots were charged before the limit was lowered.
    PastSwapMax,
}

impl Display for Fate {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Killed => "killed",
            Self::Throttled => "throttled",
            Self::Stuck => "stuck",
            Self::PastSwapMax => "swapped past its limit",
        })
    }
}

pub struct Running<'guest> {
    guest: &'guest Guest,
    process: Process<'guest>,
}

impl<'guest> Running<'guest> {
    /// Returns once it has started, and has touched none of its pages.
    pub fn start(guest: &'guest Guest, program: Program) -> Result<Self> {
        let (command, kind) = match program.make {
            Make::Pages(kind) => (Command::new(sibling_binary(PAGES_PROGRAM)?), Some(kind)),
            Make::Perl => {
                let perl = Command::new("perl").args(["-e", include_str!("table.pl")]);
                (perl, None)
            }
        };
        let pages = program.pages;
        let mapping = kind.map(|kind| Mapping { kind, pages });
        let process = guest.spawn(command)?;
        process.write_line(&serde_json::to_string(&mapping)?)?;
        process.read_line()?;
        Ok(Self { guest, process })
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    pub fn send(&self, request: &Request) -> Result<()> {
        // It may be dead, which `answer` finds out.
        let _ = self.process.write_line(&serde_json::to_string(request)?);
        Ok(())
    }

    /// Waits for the answer. Any end but a kill is an error, and so is a wrong page.
    pub fn answer(&self, is_over_high: impl Fn() -> Result<bool>) -> Result<Option<Fate>> {
        let start = Instant::now();
        let mut errors = String::new();
        let (mut last_stat, mut still) = (None, 0);
        loop {
            match self.process.progress(POLL)? {
                Progress::Printed(Stream::Stdout, bytes) if bytes.ends_with(b"\n") => {
                    return Ok(None);
                }
                Progress::Printed(Stream::Stdout, _) => {}
                Progress::Printed(Stream::Stderr, bytes) => {
                    errors += &String::from_utf8_lossy(&bytes);
                }
                Progress::Exited(status) => {
                    // A parent that has lost its child names the signal.
                    if status.signal() == Some(Signal::SIGKILL as i32) || errors.contains("SIGKILL")
                    {
                        return Ok(Some(Fate::Killed));
                    }
                    bail!("a program failed ({status}): {}", errors.trim_end());
                }
                Progress::Quiet => {
                    if start.elapsed() > PATIENCE {
                        eprintln!("{}", self.diagnosis()?);
                        return Ok(Some(Fate::Stuck));
                    }
                    // This has its faults and its time on the CPU.
                    let stat = match is_over_high()? && self.sleeps_for_high() {
                        true => self.guest.read(format!("/proc/{}/stat", self.pid())).ok(),
                        false => None,
                    };
                    still = if stat.is_some() && stat == last_stat {
                        still + 1
                    } else {
                        0
                    };
                    if still == 2 {
                        return Ok(Some(Fate::Throttled));
                    }
                    last_stat = stat;
                }
            }
        }
    }

    fn sleeps_for_high(&self) -> bool {
        let place = self.guest.read(format!("/proc/{}/wchan", self.pid()));
        place.is_ok_and(|function| function.contains("handle_over_high"))
    }

    /// Where it is in the kernel, and which counters move in a second.
    fn diagnosis(&self) -> Result<String> {
        let stack = self.guest.read(format!("/proc/{}/stack", self.pid()))?;
        let before = self.guest.vmstat()?;
        thread::sleep(Duration::from_secs(1));
        let growth = self.guest.vmstat()?.since(&before);
        let moved = growth.iter().filter(|&(_, by)| by > 0);
        Ok(moved.fold(stack, |text, (name, by)| format!("{text}{name} +{by}\n")))
    }

    /// Returns once its memory is free.
    pub fn end(self) -> Result<()> {
        self.process.kill().map(drop)
    }
}
