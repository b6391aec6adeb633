// SPDX-License-Identifier: GPL-2.0

//! GCC compiles a C++ file that includes the whole standard library.

use std::fs;
use std::process::Command;

use anyhow::Result;
use flashvm_kbuild::command::Run;

use crate::pins::Pins;
use crate::{Job, Mib, Order, Workload, cache, script};

/// Debian's own, whatever else is on the path.
const DRIVER: &str = "/usr/bin/g++";

const SOURCE: &str = "#include <bits/stdc++.h>

void count_words(std::istream &in, std::ostream &out)
{
    std::map<std::string, int> counts;
    for (std::string word; in >> word;)
        counts[word]++;
    for (const auto &count : counts)
        out << std::setw(8) << count.second << ' ' << count.first << std::endl;
}
";

/// The library of a later standard takes at least half as long again.
const STANDARD: &str = "-std=c++14";

/// Left alone, GCC tunes its collector by the size of the machine. These are its
/// choices for 1 GiB or more.
const OPTIONS: &str = "-quiet -fpreprocessed -frandom-seed=1 \
    --param ggc-min-expand=100 --param ggc-min-heapsize=131072";

pub struct Gcc;

impl Workload for Gcc {
    fn name(&self) -> &str {
        "gcc"
    }

    fn packages(&self) -> &[&str] {
        &["g++"]
    }

    fn order(&self) -> Order {
        Order::Random
    }

    fn footprint(&self) -> Mib {
        Mib(136)
    }

    fn build(&self) -> Result<Job> {
        let compiler = Command::new(DRIVER)
            .arg("-print-prog-name=cc1plus")
            .read()?;
        let compiler = compiler.trim();

        // One file to pin, in place of hundreds of headers.
        let version = Command::new(DRIVER).arg("--version").read()?;
        let recipe = format!("{SOURCE} {STANDARD} {version}");
        let input = cache::entry(self.name(), recipe.as_bytes(), |directory| {
            fs::write(directory.join("words.cc"), SOURCE)?;
            Command::new(DRIVER)
                .args([STANDARD, "-E", "words.cc", "-o", "words.ii"])
                .current_dir(directory)
                .read()?;
            Ok(())
        })?
        .join("words.ii");

        let pins = Pins::new()?.file(compiler)?.file(&input)?;
        let command = format!(
            "{} {STANDARD} {OPTIONS} {} -o -",
            script::quote(compiler)?,
            script::quote(&input)?
        );
        Job::checked_against_host(pins.into_vec(), script::digested(&command)?)
    }
}
