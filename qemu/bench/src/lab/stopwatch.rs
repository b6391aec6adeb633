// SPDX-License-Identifier: GPL-2.0

//! Times a script by the guest's own clock, whichever that is.

use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_clock::{COUNTING, Tally};
use flashvm_vm::Guest;
use flashvm_workloads::quote;

/// What the scripts here run.
pub const PROGRAMS: [&str; 3] = ["sh", "sleep", "timeout"];

/// Longer than any work that the kernel puts off.
const SETTLE: Duration = Duration::from_secs(10);

pub fn sleep(guest: &Guest, time: Duration) -> Result<()> {
    guest.sh(format!("sleep {}", time.as_secs())).map(drop)
}

/// On the instruction clock any time at all may pass between two calls from the host.
/// After this it no longer matters how much.
pub fn settle(guest: &Guest) -> Result<()> {
    guest.clock().map_or(Ok(()), |_| sleep(guest, SETTLE))
}

/// `script`, ended at `cut_off`, and between the instruction clock's marks.
pub fn timed(guest: &Guest, script: &str, cut_off: Option<Duration>) -> Result<String> {
    let script = match cut_off {
        Some(limit) => {
            let seconds = limit.as_secs_f64();
            format!("timeout -s KILL {seconds} sh -ec {}", quote(script)?)
        }
        None => script.to_owned(),
    };
    Ok(match guest.clock() {
        Some(_) => format!("echo 1 >{COUNTING}\n(\n{script}\n)\necho 0 >{COUNTING}"),
        None => script,
    })
}

/// What the instruction clock counted in the last [`timed`] script.
pub fn tally(guest: &Guest) -> Result<Option<Tally>> {
    let Some(clock) = guest.clock() else {
        return Ok(None);
    };
    let tally = clock.report()?.tally.context("nothing was counted")?;
    Ok(Some(tally))
}
