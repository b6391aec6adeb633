// SPDX-License-Identifier: GPL-2.0

//! The workspace's tests.
//!
//! cargo picks a dependency's features from the packages that are selected, so
//! testing the host and the guest packages apart would compile much of both
//! twice. All are built at once, and their executables are run directly.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use flashvm_kbuild::command::Run;
use flashvm_kbuild::{Kernel, jobs, packages, repo_root};
use rayon::prelude::*;
use serde::Deserialize;

use crate::guest_kernel;
use crate::tally::{Tally, run_quietly};

const GUEST_PACKAGE: &str = "tests/guest";

/// For the suites whose guests are large, or have several busy CPUs.
const FEW_GUESTS: usize = 2;

pub fn cargo(args: &[&str]) -> Command {
    let mut cargo = Command::new("cargo");
    cargo.current_dir(repo_root()).args(args);
    cargo
}

pub fn host() -> Result<Tally> {
    packages::ensure(&["git"])?;
    let executables: Tally = build()?
        .par_iter()
        // Some take a thousand times as long as others, so none may queue behind another.
        .with_max_len(1)
        .filter(|suite| !suite.boots_guests())
        .map(|suite| count_when_done(suite.command().arg("--quiet")))
        .sum::<Result<_>>()?;
    let mut examples = cargo(&["test", "--workspace", "--doc", "--no-fail-fast", "--quiet"]);
    Ok(executables + count(&mut examples)?)
}

pub fn guest() -> Result<Tally> {
    // One more than there are cores, since a guest often waits.
    at_a_time(jobs() + 1, "guest", &guest_kernel()?, &[])
}

/// The tests that need the debug kernel are ignored on any other.
pub fn debug() -> Result<Tally> {
    in_guests("guest", &Kernel::Debug.image()?, &["--include-ignored"])
}

pub fn outside() -> Result<Tally> {
    in_guests("outside", &guest_kernel()?, &["--show-output"])
}

pub fn reboot() -> Result<Tally> {
    in_guests("reboot", &guest_kernel()?, &[])
}

/// These build the kernels that they need.
pub fn arm64() -> Result<Tally> {
    in_guests("arm64", &guest_kernel()?, &[])
}

pub fn packages() -> Result<Tally> {
    in_guests("packages", &guest_kernel()?, &[])
}

fn in_guests(name: &str, kernel: &Path, options: &[&str]) -> Result<Tally> {
    at_a_time(jobs().min(FEW_GUESTS), name, kernel, options)
}

fn at_a_time(guests: usize, name: &str, kernel: &Path, options: &[&str]) -> Result<Tally> {
    let suites = build()?;
    let mut wanted = suites.iter().filter(|suite| suite.boots_guests());
    let suite = wanted.find(|suite| suite.target.name == name);
    packages::ensure_qemu()?;
    count(
        suite
            .with_context(|| format!("{GUEST_PACKAGE} has no test called {name}"))?
            .command()
            .env("FLASHVM_KERNEL", kernel)
            .arg(format!("--test-threads={guests}"))
            .args(options),
    )
}

/// cargo's message about an executable that it has built.
#[derive(Deserialize)]
struct Artifact {
    executable: PathBuf,
    manifest_path: PathBuf,
    profile: Profile,
    target: Target,
}

#[derive(Deserialize)]
struct Target {
    name: String,
}

#[derive(Deserialize)]
struct Profile {
    test: bool,
}

impl Artifact {
    fn package_dir(&self) -> PathBuf {
        self.manifest_path.with_file_name("")
    }

    fn boots_guests(&self) -> bool {
        self.package_dir().ends_with(GUEST_PACKAGE)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.executable);
        command
            .current_dir(self.package_dir())
            .env("CARGO_MANIFEST_DIR", self.package_dir());
        command
    }
}

fn build() -> Result<Vec<Artifact>> {
    let messages = cargo(&["test", "--workspace", "--no-run"])
        .arg("--message-format=json-render-diagnostics")
        .stderr(Stdio::inherit())
        .read()?;
    let mut suites: Vec<Artifact> = messages
        .lines()
        .filter_map(|message| serde_json::from_str(message).ok())
        .filter(|artifact: &Artifact| artifact.profile.test)
        .collect();
    suites.sort_by(|a, b| a.executable.cmp(&b.executable));
    Ok(suites)
}

/// Passes the output through, and adds up the summaries in it.
fn count(command: &mut Command) -> Result<Tally> {
    let mut child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let output = child.stdout.take().context("the output is not piped")?;

    let mut summaries = Vec::new();
    for line in BufReader::new(output).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        println!("{line}");
        summaries.extend(parse_summary(&line));
    }
    Ok(add_up(summaries, child.wait()?))
}

/// The same, for a command that runs beside others.
fn count_when_done(command: &mut Command) -> Result<Tally> {
    let output = run_quietly(command)?;
    let text = String::from_utf8_lossy(&output.stdout);
    let summaries = text.lines().filter_map(parse_summary).collect();
    let tally = add_up(summaries, output.status);
    println!("{}: {tally}", command.get_program().display());
    Ok(tally)
}

fn add_up(summaries: Vec<Tally>, status: ExitStatus) -> Tally {
    // A test that calls exit(0) ends the run without a summary.
    let finished = status.success() && !summaries.is_empty();
    summaries.into_iter().sum::<Tally>().with_exit(finished)
}

fn parse_summary(line: &str) -> Option<Tally> {
    let (_, counts) = line.strip_prefix("test result: ")?.split_once(". ")?;
    let count = |what| {
        let number = counts
            .split("; ")
            .find_map(|part| part.strip_suffix(what))?;
        number.parse().ok()
    };
    Some(Tally {
        passed: count(" passed")?,
        failed: count(" failed")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counted(script: &str) -> String {
        let [live, late] = [count, count_when_done]
            .map(|count| count(Command::new("sh").args(["-c", script])).unwrap());
        assert_eq!(live, late);
        live.to_string()
    }

    #[test]
    fn summaries_are_added_up() {
        let script = "echo 'test result: ok. 3 passed; 0 failed; 1 ignored'
                      echo 'test result: FAILED. 1 passed; 2 failed; 0 ignored'; exit 101";
        assert_eq!(counted(script), "4 passed, 2 failed");
    }

    #[test]
    fn a_run_that_ends_early_fails() {
        assert_eq!(
            counted("echo running 3 tests; exit 1"),
            "0 passed, 1 failed"
        );
        assert_eq!(counted("echo running 3 tests"), "0 passed, 1 failed");
    }
}
