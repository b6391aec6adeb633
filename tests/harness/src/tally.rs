// SPDX-License-Identifier: GPL-2.0

//! Counts of what passed and what failed.

use std::fmt;
use std::iter::Sum;
use std::ops::Add;
use std::process::{Command, ExitStatus, Output, Stdio};

use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub passed: u32,
    pub failed: u32,
}

impl Tally {
    /// One check.
    pub fn one(passed: bool) -> Self {
        Self {
            passed: passed.into(),
            failed: (!passed).into(),
        }
    }

    /// Runs `command` as one check, which its exit status decides.
    pub fn of_command(name: impl fmt::Display, command: &mut Command) -> Result<Self> {
        let status = command
            .stdin(Stdio::null())
            .status()
            .with_context(|| format!("cannot run {}", command.get_program().display()))?;
        Ok(Self::of_status(name, status))
    }

    pub fn of_status(name: impl fmt::Display, status: ExitStatus) -> Self {
        let verdict = if status.success() { "ok" } else { "FAILED" };
        println!("{name} ... {verdict}");
        Self::one(status.success())
    }

    /// A step that could not run, or that checked nothing, is one failure.
    pub fn of_step(result: Result<Self>) -> Self {
        match result {
            Ok(tally) if tally.total() > 0 => return tally,
            Ok(_) => println!("error: this step reported no test"),
            Err(error) => println!("error: {error:#}"),
        }
        Self::one(false)
    }

    /// Adds a failure for a program that failed without blaming a test.
    pub fn with_exit(self, succeeded: bool) -> Self {
        Self {
            failed: self.failed.max((!succeeded).into()),
            ..self
        }
    }

    pub fn total(self) -> u32 {
        self.passed + self.failed
    }
}

/// Prints the output of `command` in one piece if it fails, since others run beside it.
pub fn run_quietly(command: &mut Command) -> Result<Output> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    if !output.status.success() {
        let [out, err] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        print!("{out}{err}");
    }
    Ok(output)
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            passed: self.passed + other.passed,
            failed: self.failed + other.failed,
        }
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), Add::add)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} failed", self.passed, self.failed)
    }
}

#[cfg(test)]
mod tests {
    use anyhow::anyhow;

    use super::*;

    #[test]
    fn a_step_that_is_empty_or_broken_fails() {
        assert_eq!(Tally::of_step(Ok(Tally::default())), Tally::one(false));
        assert_eq!(Tally::of_step(Err(anyhow!("broken"))), Tally::one(false));
        assert_eq!(Tally::of_step(Ok(Tally::one(true))), Tally::one(true));
    }

    #[test]
    fn a_bad_exit_counts_only_when_no_test_failed() {
        let crashed = Tally::one(true).with_exit(false);
        assert_eq!(crashed.to_string(), "1 passed, 1 failed");
        assert_eq!(crashed.with_exit(false), crashed);
    }
}
