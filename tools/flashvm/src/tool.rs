// SPDX-License-Identifier: GPL-2.0

//! Runs util-linux and the like.

use std::env;
use std::fmt;
use std::io::ErrorKind;
use std::process::{Command, Output};

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;

use crate::output::quoted;

/// An ordinary user's `PATH` lacks some of these.
const SYSTEM_PATH: &str = "/usr/sbin:/usr/bin:/sbin:/bin";

#[derive(Clone, Debug)]
pub struct Tool {
    program: &'static str,
    args: Vec<String>,
}

impl Tool {
    pub fn new(program: &'static str, args: &[&str]) -> Self {
        Self {
            program,
            args: args.iter().map(|&arg| arg.into()).collect(),
        }
    }

    pub fn arg(mut self, arg: impl ToString) -> Self {
        self.args.push(arg.to_string());
        self
    }

    /// What it printed, whatever its exit status.
    pub fn output(&self) -> Result<Output> {
        let path = match env::var("PATH") {
            Ok(own) if !own.is_empty() => format!("{own}:{SYSTEM_PATH}"),
            _ => SYSTEM_PATH.into(),
        };
        let mut command = Command::new(self.program);
        command.args(&self.args).env("PATH", path);
        match command.env("LC_ALL", "C.UTF-8").output() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("{} is missing: install {}", self.program, self.package())
            }
            other => other.with_context(|| format!("cannot run {}", self.program)),
        }
    }

    pub fn run(&self) -> Result<String> {
        self.run_allowing(0)
    }

    /// For a tool that has an exit status for finding nothing.
    pub fn run_allowing(&self, status: i32) -> Result<String> {
        let output = self.output()?;
        ensure!(
            output.status.success() || output.status.code() == Some(status),
            "`{self}` failed ({}): {}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim()
        );
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    pub fn parse<T: DeserializeOwned>(&self, json: &str) -> Result<T> {
        serde_json::from_str(json).with_context(|| format!("cannot understand `{self}`"))
    }

    fn package(&self) -> &'static str {
        match self.program {
            "smartctl" => "smartmontools",
            "systemctl" | "systemd-escape" => "systemd",
            "cryptsetup" => "cryptsetup",
            "dmsetup" => "dmsetup",
            "update-initramfs" => "initramfs-tools",
            "udevadm" => "udev",
            "swapon" | "swapoff" => "mount",
            _ => "util-linux",
        }
    }
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.program)?;
        (self.args.iter()).try_for_each(|arg| write!(f, " {}", quoted(arg)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_names_the_command_and_the_cause() {
        let tool = Tool::new("sh", &["-c", "echo no room >&2; exit 2"]);
        let error = tool.run().unwrap_err().to_string();
        assert!(error.starts_with("`sh -c 'echo") && error.ends_with("2): no room"));
        assert_eq!(tool.run_allowing(2).unwrap(), "");
    }
}
