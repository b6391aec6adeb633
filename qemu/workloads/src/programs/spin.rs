// SPDX-License-Identifier: GPL-2.0

//! Spin's verifier proves that a lock gives mutual exclusion.

use std::fs;
use std::process::Command;

use anyhow::Result;
use flashvm_kbuild::command::Run;

use crate::pins::Pins;
use crate::{Job, Mib, Order, Workload, cache, script};

const MODEL: &str = include_str!("../../programs/ledger.pml");
const COMPILER_FLAGS: [&str; 5] = ["-O2", "-DSAFETY", "-o", "pan", "pan.c"];

/// The depth limit and the hash table's size. As in the paper the limit is
/// generous, and the verifier zeroes a stack of that depth before it starts.
const SEARCH: &str = "-m400000 -w20";

pub struct Spin;

impl Workload for Spin {
    fn name(&self) -> &str {
        "spin"
    }

    fn order(&self) -> Order {
        Order::Random
    }

    fn packages(&self) -> &[&str] {
        &["spin", "gcc", "libc6-dev"]
    }

    fn footprint(&self) -> Mib {
        Mib(64)
    }

    fn build(&self) -> Result<Job> {
        let recipe = format!("{MODEL} {COMPILER_FLAGS:?}");
        let verifier = cache::entry(self.name(), recipe.as_bytes(), |directory| {
            fs::write(directory.join("ledger.pml"), MODEL)?;
            Command::new("spin")
                .args(["-a", "ledger.pml"])
                .current_dir(directory)
                .read()?;
            Command::new("gcc")
                .args(COMPILER_FLAGS)
                .current_dir(directory)
                .read()?;
            Ok(())
        })?
        .join("pan");

        let mut phases = script::batch(&format!("{} {SEARCH}", script::quote(&verifier)?));
        // The rest of the report has times in it.
        phases.answer = "grep -q 'errors: 0$' answer || { cat answer >&2; exit 1; }
            echo $(grep -E 'depth reached|states, (stored|matched)' answer)"
            .into();
        Job::checked_against_host(Pins::new()?.program(&verifier)?.into_vec(), phases)
    }
}
