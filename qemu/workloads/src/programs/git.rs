// SPDX-License-Identifier: GPL-2.0

//! Git packs a history, searching for its deltas afresh.

use std::fs::{self, File};
use std::process::Command;

use anyhow::Result;
use flashvm_kbuild::command::Run;

use crate::data::history::history;
use crate::digest::Digest;
use crate::pins::Pins;
use crate::{Job, Mib, Workload, cache, script};

/// Debian's own, whatever else is on the path.
const PROGRAM: &str = "/usr/bin/git";

const FILE_BYTES: usize = 3 << 20;
const COMMITS: usize = 20;

/// In an empty environment, this leaves Git with its defaults.
const NO_CONFIGURATION: &str = "GIT_CONFIG_NOSYSTEM=1";

/// What `git repack -a -f` runs, but down a pipe.
const PACKING: &str =
    "pack-objects --all --no-reuse-delta --delta-base-offset --threads=1 --quiet --stdout";

pub struct Git;

impl Workload for Git {
    fn name(&self) -> &str {
        "git"
    }

    fn packages(&self) -> &[&str] {
        &["git"]
    }

    fn footprint(&self) -> Mib {
        Mib(140)
    }

    fn build(&self) -> Result<Job> {
        let history = history(FILE_BYTES, COMMITS);
        let recipe = Digest::of(&history).to_string();
        let repository = cache::entry(self.name(), recipe.as_bytes(), |directory| {
            let git = |arguments: &str| {
                let mut git = Command::new("env");
                git.args(["-i", NO_CONFIGURATION, PROGRAM, "--git-dir=history.git"])
                    .args(arguments.split(' '))
                    .current_dir(directory);
                git
            };
            let stream = directory.join("stream");
            fs::write(&stream, &history)?;
            git("init --bare --template= --initial-branch=main").read()?;
            git("fast-import").stdin(File::open(&stream)?).read()?;
            git("repack -a -d -f -n --threads=1 --no-write-bitmap-index").read()?;
            Ok(fs::remove_file(stream)?)
        })?
        .join("history.git");

        let pins = Pins::new()?
            .program("env")?
            .file(PROGRAM)?
            .file(&repository)?;
        let command = format!(
            "env -i {NO_CONFIGURATION} {PROGRAM} --git-dir {} {PACKING} </dev/null",
            script::quote(&repository)?
        );
        Job::checked_against_host(pins.into_vec(), script::digested(&command)?)
    }
}
