// SPDX-License-Identifier: GPL-2.0

//! Takes a workload through its phases in a guest.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use flashvm_vm::{Command, Guest};
use flashvm_workloads::{Instance, Job, Shell, Workload};
use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::rig::MIB;
use super::snapshot::Snapshot;
use super::{profile, stopwatch};
use crate::case::Case;
use crate::trial::{Cause, Responses, Trial};

/// A workload that is ready to run.
pub struct Program {
    pub job: Job,
    pub files_to_pin: Vec<PathBuf>,
    pub footprint_mib: u64,
    /// The right answer, where the job does not know it.
    pub answer: Option<String>,
}

/// What a run with ample memory shows of an unknown program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survey {
    pub footprint_mib: u64,
    pub answer: String,
}

/// Runs scripts in a guest, and remembers whether one ran out of time.
struct Runner<'a> {
    guest: &'a Guest,
    limit: Duration,
    timed_out: Cell<bool>,
}

impl<'a> Runner<'a> {
    fn new(guest: &'a Guest, limit: Duration) -> Self {
        Self {
            guest,
            limit,
            timed_out: Cell::new(false),
        }
    }

    fn run(&self, script: &str) -> Result<flashvm_vm::Output> {
        self.run_unchecked(script)?.success()
    }

    fn run_unchecked(&self, script: &str) -> Result<flashvm_vm::Output> {
        let began = Instant::now();
        let output = self
            .guest
            .run(Command::shell(script).time_limit(self.limit));
        self.timed_out
            .set(output.is_err() && began.elapsed() >= self.limit);
        output
    }

    fn blame(&self, cause: Cause, error: anyhow::Error) -> Failure {
        let cause = if self.timed_out.get() {
            Cause::Hang
        } else {
            cause
        };
        Failure { cause, error }
    }
}

impl Shell for Runner<'_> {
    fn sh(&self, script: &str) -> Result<String> {
        Ok(self.run(script)?.stdout)
    }
}

impl Program {
    pub fn prepare(workload: &dyn Workload) -> Result<Self> {
        let job = workload.prepare()?;
        Ok(Self {
            files_to_pin: job.files_to_pin().to_vec(),
            job,
            footprint_mib: workload.footprint().0,
            answer: None,
        })
    }

    /// Memory in which so many instances need no swap.
    pub(super) fn room_mib(&self, instances: u32) -> Result<u64> {
        let mut files = BTreeSet::new();
        for file in flashvm_vm::files_to_pin(&self.files_to_pin)? {
            files.insert(fs::canonicalize(file)?);
        }
        let sizes = files.iter().map(|file| Ok(fs::metadata(file)?.len()));
        let pinned = sizes.sum::<Result<u64>>()?;
        Ok(pinned.div_ceil(MIB) + self.footprint_mib * u64::from(instances) * 5 / 4)
    }

    pub(super) fn confine(&self, guest: &Guest, case: &Case) -> Result<()> {
        let tools = stopwatch::PROGRAMS.map(PathBuf::from);
        guest.pin(self.files_to_pin.iter().chain(&tools))?;
        // This takes up to 4 MiB away at random moments: nothing to a real machine, but an
        // eighth of a program's share here.
        guest.sysctl("vm.watermark_boost_factor", 0)?;
        case.memory_mib
            .map_or(Ok(()), |mib| guest.leave_memory(mib))
    }

    pub(super) fn survey(&self, guest: &Guest, limit: Duration) -> Result<Survey> {
        let runner = &Runner::new(guest, limit);
        Ok(Survey {
            footprint_mib: self.job.measure_footprint(runner)?.0,
            answer: self.job.check(runner, Instance::default())?,
        })
    }

    pub(super) fn run_untimed(&self, guest: &Guest, limit: Duration) -> Result<()> {
        let runner = Runner::new(guest, limit);
        self.job.set_up(&runner, Instance::default())?;
        runner.run(&self.job.command(Instance::default())).map(drop)
    }

    pub(super) fn measure(
        &self,
        guest: &Guest,
        case: &Case,
        cut_off: Option<Duration>,
        limit: Duration,
    ) -> Result<Trial, Failure> {
        let instances = || (0..case.instances).map(Instance);
        let runner = Runner::new(guest, limit);
        for instance in instances() {
            let done = self.job.set_up(&runner, instance);
            done.map_err(|error| runner.blame(Cause::Error, error))?;
        }

        let script = together(
            instances()
                .map(|instance| self.job.command(instance))
                .collect(),
        );
        stopwatch::settle(guest)?;
        let before = Snapshot::before(guest, &case.settings)?;
        let output = runner.run_unchecked(&stopwatch::timed(guest, &script, cut_off)?);
        let output = output.map_err(|error| runner.blame(Cause::Error, error))?;
        if let Some(cut_off) = cut_off.filter(|&cut_off| output.elapsed >= cut_off) {
            let after_s = cut_off.as_secs_f64();
            return Ok(Trial::CutOff { after_s });
        }
        let elapsed = output.success()?.elapsed;
        stopwatch::settle(guest)?;
        let mut after = Snapshot::after(guest, &case.settings)?;
        if case.idle_s > 0 {
            after.idle(guest, Duration::from_secs(case.idle_s))?;
        }
        let mut measurement = after.since(&before, elapsed)?;

        // Checking is quicker with room, and no less strict.
        guest.release_memory()?;
        for instance in instances() {
            let checked = self.check(&runner, instance);
            checked.map_err(|error| runner.blame(Cause::WrongAnswer, error))?;
        }
        measurement.responses = Responses::of(self.job.responses_ms(&runner)?);
        if case.profiled {
            measurement.kernel_profile = profile::by_function(guest)?;
        }
        Ok(Trial::Passed(Box::new(measurement)))
    }

    fn check(&self, runner: &Runner, instance: Instance) -> Result<()> {
        let answer = self.job.check(runner, instance)?;
        match &self.answer {
            Some(right) if *right != answer => Err(anyhow!(
                "the output's digest is {answer}, and was {right} with ample memory"
            )),
            _ => Ok(()),
        }
    }
}

/// A script that runs `scripts` at once, and fails if any does.
fn together(scripts: Vec<String>) -> String {
    if let [only] = &scripts[..] {
        return only.clone();
    }
    let start = |script: &String| format!("(\n{script}\n) &\npids=\"$pids $!\"\n");
    scripts.iter().map(start).collect::<String>() + "for pid in $pids; do wait $pid || exit; done"
}

#[cfg(test)]
mod tests {
    use flashvm_workloads::Host;

    use super::*;

    #[test]
    fn instances_fail_together() {
        let run = |scripts: [&str; 2]| {
            Host::new()
                .unwrap()
                .sh(&together(scripts.map(String::from).into()))
        };
        assert_eq!(run(["echo a", "echo a"]).unwrap().matches('a').count(), 2);
        assert!(run(["false", "true"]).is_err());
        assert!(run(["true", "false"]).is_err());
    }
}
