// SPDX-License-Identifier: GPL-2.0

//! A prepared workload, and its phases in a guest.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::{Host, Mib, Shell, cache, script};

/// The file in which a scenario notes its waits, in milliseconds, one to a line.
pub(crate) const RESPONSES: &str = "responses";

/// Tells apart the copies of a job in one guest. Use each number once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Instance(pub u32);

impl Instance {
    /// Where its sockets and results lie, as a word for the shell.
    fn directory(self) -> String {
        format!("\"${{TMPDIR:-/tmp}}/flashvm-workload.{}\"", self.0)
    }

    fn script(self, body: &str) -> String {
        format!("set -e\ncd {}\n{body}", self.directory())
    }
}

/// A script for each phase. They run under `set -e`, in the instance's directory.
#[derive(Clone, Debug)]
pub(crate) struct Phases {
    pub set_up: String,
    pub run: String,
    /// Prints the answer, and ends whatever `set_up` started.
    pub answer: String,
}

/// A workload that is ready to run.
#[derive(Clone, Debug)]
pub struct Job {
    pub(crate) files_to_pin: Vec<PathBuf>,
    pub(crate) phases: Phases,
    pub(crate) expected: Option<String>,
}

impl Job {
    /// A job whose right answer is the one that it gives on the host.
    pub(crate) fn checked_against_host(files_to_pin: Vec<PathBuf>, phases: Phases) -> Result<Self> {
        let mut job = Self {
            files_to_pin,
            phases,
            expected: None,
        };
        // An upgraded program may rightly give another answer.
        let mut recipe = format!("{:?}", job.phases);
        for file in &job.files_to_pin {
            recipe += &format!("{:?}", fs::metadata(file)?.modified()?);
        }
        let directory = cache::entry("answer", recipe.as_bytes(), |directory| {
            let (host, instance) = (&Host::new()?, Instance::default());
            job.set_up(host, instance)?;
            job.run(host, instance)?;
            Ok(fs::write(
                directory.join("answer"),
                job.check(host, instance)?,
            )?)
        })?;
        job.expected = Some(fs::read_to_string(directory.join("answer"))?);
        Ok(job)
    }

    /// The programs and input that the measured part uses, for `Guest::pin`.
    /// Left unpinned, their paging would drown that of swap.
    pub fn files_to_pin(&self) -> &[PathBuf] {
        &self.files_to_pin
    }

    /// Starts servers and loads data.
    pub fn set_up(&self, guest: &dyn Shell, instance: Instance) -> Result<()> {
        let script = self.set_up_script(instance);
        guest.sh(&script).context("the workload's set-up failed")?;
        Ok(())
    }

    /// The measured part, as a script for `sh -c`. It prints nothing but errors.
    pub fn command(&self, instance: Instance) -> String {
        instance.script(&self.phases.run)
    }

    /// Runs [`Self::command`] to its end.
    pub fn run(&self, guest: &dyn Shell, instance: Instance) -> Result<()> {
        guest
            .sh(&self.command(instance))
            .context("the workload failed")?;
        Ok(())
    }

    /// Checks the answer of a finished run, and returns it. For `imagemagick`
    /// that is the digest of the output image.
    pub fn check(&self, guest: &dyn Shell, instance: Instance) -> Result<String> {
        let output = guest
            .sh(&instance.script(&self.phases.answer))
            .context("the workload gave no answer")?;
        let answer = output.trim();
        if let Some(expected) = &self.expected {
            ensure!(
                answer == expected,
                "the workload's answer is `{answer}`, but should be `{expected}`"
            );
        }
        Ok(answer.to_owned())
    }

    /// The waits that instance 0 of a [`Kind::Scenario`](crate::Kind::Scenario) has noted.
    pub fn responses_ms(&self, guest: &dyn Shell) -> Result<Vec<f64>> {
        let script = format!("[ ! -e {RESPONSES} ] || cat {RESPONSES}");
        let lines = guest.sh(&Instance::default().script(&script))?;
        let times = lines.lines().map(str::parse);
        times
            .collect::<Result<_, _>>()
            .context("a response time is no number")
    }

    /// Sets up and runs instance 0 in an idle guest with ample memory, checks
    /// its answer, and returns its peak anonymous memory.
    pub fn measure_footprint(&self, guest: &dyn Shell) -> Result<Mib> {
        let instance = Instance::default();
        let both = format!(
            "({})\n{}",
            self.set_up_script(instance),
            self.command(instance)
        );
        let peak = guest.sh(&format!(
            "{} peak sh -ec {}",
            script::load()?,
            script::quote(&both)?
        ))?;
        self.check(guest, instance)?;
        Ok(Mib(peak.trim().parse()?))
    }

    fn set_up_script(&self, instance: Instance) -> String {
        format!(
            "mkdir {} || exit\n{}\n",
            instance.directory(),
            instance.script(&self.phases.set_up)
        )
    }
}
