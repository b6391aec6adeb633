// SPDX-License-Identifier: GPL-2.0

//! esbuild, a Go program, minifies 8 MB of JavaScript.

use anyhow::Result;

use crate::pins::Pins;
use crate::{Job, Mib, Workload, script};

/// Debian's own, whatever else is on the path.
const PROGRAM: &str = "/usr/bin/esbuild";
const INPUT: &str = "/usr/share/nodejs/typescript/lib/typingsInstaller.js";

/// Left alone, Go runs a thread for each CPU, and signals it by the clock.
const RUNTIME: &str = "GOMAXPROCS=1 GODEBUG=asyncpreemptoff=1";

pub struct Esbuild;

impl Workload for Esbuild {
    fn name(&self) -> &str {
        "esbuild"
    }

    fn packages(&self) -> &[&str] {
        &["esbuild", "node-typescript"]
    }

    fn footprint(&self) -> Mib {
        Mib(152)
    }

    fn build(&self) -> Result<Job> {
        let pins = Pins::new()?.file(PROGRAM)?.file(INPUT)?;
        // Given a path, esbuild would read the directories above it too.
        let command = format!("{RUNTIME} {PROGRAM} --minify --log-level=error <{INPUT}");
        Job::checked_against_host(pins.into_vec(), script::digested(&command)?)
    }
}
