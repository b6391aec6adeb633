// SPDX-License-Identifier: GPL-2.0

//! Runs other programs, keeping their output off standard output.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write, pipe};
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use indicatif::{FormattedDuration, ProgressBar, ProgressStyle};

use crate::cache_dir;

/// How many lines of a log an error quotes.
const TAIL_LINES: usize = 40;

/// How often a long step reports when there is no terminal to redraw.
const REPORT_INTERVAL: Duration = Duration::from_secs(30);

/// `program`, through `sudo` unless we are root.
pub fn as_root(program: impl AsRef<OsStr>) -> Result<Command> {
    if Command::new("id").arg("-u").read()?.trim() == "0" {
        return Ok(Command::new(program));
    }
    // The password is asked for now, before a spinner draws over the prompt.
    Command::new("sudo")
        .arg("true")
        .read()
        .context("installing packages takes root or sudo")?;
    let mut sudo = Command::new("sudo");
    sudo.arg(program);
    Ok(sudo)
}

/// The end of a tool's `main`.
pub fn conclude(outcome: Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Ways to run a [`Command`] to its end.
pub trait Run {
    /// Returns the standard output. A failure quotes the standard error.
    fn read(&mut self) -> Result<String>;

    /// Whether the program exists and exits with zero. Its output is dropped.
    fn succeeds(&mut self) -> bool;

    /// Shows progress under `title`, and writes the output to `logs/<log>.log`
    /// in the cache. A failure quotes the end of the log.
    fn run_logged(&mut self, title: &str, log: &str) -> Result<()>;
}

impl Run for Command {
    fn read(&mut self) -> Result<String> {
        let program = self.get_program().display().to_string();
        let output = self
            .output()
            .with_context(|| format!("cannot run {program}"))?;
        ensure!(
            output.status.success(),
            "{program} failed ({}):\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    fn succeeds(&mut self) -> bool {
        self.output().is_ok_and(|output| output.status.success())
    }

    fn run_logged(&mut self, title: &str, log: &str) -> Result<()> {
        let logs = cache_dir()?.join("logs");
        fs::create_dir_all(&logs)?;
        let path = logs.join(format!("{log}.log"));
        let mut file =
            File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;

        let (reader, writer) = pipe()?;
        self.stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer);
        let child = self.spawn();
        // The reader sees the end only once our copies of the pipe are closed.
        self.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child =
            child.with_context(|| format!("cannot run {}", self.get_program().display()))?;

        let mut progress = Progress::start(title);
        let mut lines = Vec::new();
        for line in BufReader::new(reader).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            writeln!(file, "{line}")?;
            progress.show(line.trim());
            lines.push(line);
        }

        let status = child.wait()?;
        if !status.success() {
            bail!(
                "{title} failed ({status}). The end of {}:\n{}",
                path.display(),
                lines[lines.len().saturating_sub(TAIL_LINES)..].join("\n")
            );
        }
        Ok(())
    }
}

/// The time that a step has taken, and its latest line, on standard error.
struct Progress {
    bar: ProgressBar,
    reported: Instant,
}

impl Progress {
    fn start(title: &str) -> Self {
        eprintln!("{title}");
        let style = ProgressStyle::with_template("  {spinner} {elapsed_precise} {wide_msg}")
            .expect("the template is valid");
        let bar = ProgressBar::new_spinner().with_style(style);
        bar.enable_steady_tick(Duration::from_millis(200));
        Self {
            bar,
            reported: Instant::now(),
        }
    }

    fn show(&mut self, line: &str) {
        if !self.bar.is_hidden() {
            self.bar.set_message(line.to_owned());
        } else if self.reported.elapsed() >= REPORT_INTERVAL {
            eprintln!("  {} {line}", FormattedDuration(self.bar.elapsed()));
            self.reported = Instant::now();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
