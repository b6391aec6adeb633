// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/test`.

mod cargo_tests;
mod full;
mod kernel_clippy;
mod lints;
mod tally;

use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::OnceLock;
use std::{env, fmt};

use anyhow::Result;
use clap::{Parser, ValueEnum};

use crate::tally::Tally;

/// Run the linters and the tests, and end with "N passed, N failed"
#[derive(Parser)]
#[command(bin_name = "scripts/test")]
struct Cli {
    /// Also run the slow steps, most of which build other kernels
    #[arg(long, conflicts_with = "steps")]
    full: bool,

    /// Run only these steps
    #[arg(value_name = "STEP")]
    steps: Vec<Step>,
}

impl Cli {
    fn selects(&self, step: Step) -> bool {
        if self.steps.is_empty() {
            self.full || !step.is_slow()
        } else {
            self.steps.contains(&step)
        }
    }
}

/// The steps run in this order. Those that need no kernel report first, and what failed guest
/// tests have printed is at the end of the output.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, ValueEnum)]
enum Step {
    /// rustfmt on the workspace and on the kernel crate
    Rustfmt,
    /// ShellCheck on every shell script
    Shellcheck,
    /// Luacheck on the Lua workload
    Luacheck,
    /// Clippy on the workspace
    Clippy,
    /// The tests that run on the host
    Host,
    /// checkpatch on the patch series
    Checkpatch,
    /// Clippy on the kernel crate
    KernelClippy,
    /// A few scenarios of scripts/paired
    Paired,
    /// A minute of scripts/torture
    Torture,
    /// The tests that boot guests, KUnit among them
    Guest,
    /// The kernel's selftests and stress-ng, with FlashVM on and off (--full)
    Outside,
    /// The guest tests on the debug kernel (--full)
    Debug,
    /// KUnit and a swap test on arm64, with both page sizes (--full)
    Arm64,
    /// What `flashvm setup` did, through reboots and hibernation of a Debian guest (--full)
    Reboot,
    /// The packages, in a Debian guest with systemd (--full)
    Packages,
    /// Each patch of the series builds, with FlashVM on (--full)
    Series,
    /// A kernel with CONFIG_FLASHVM=n builds and boots (--full)
    ConfigOff,
    /// The KUnit suites under the kernel's kunit.py (--full)
    KunitPy,
}

impl Step {
    fn is_slow(self) -> bool {
        self > Self::Guest
    }

    fn run(self) -> Result<Tally> {
        match self {
            Self::Rustfmt => lints::rustfmt(),
            Self::Shellcheck => lints::shellcheck(),
            Self::Luacheck => lints::luacheck(),
            Self::Clippy => lints::clippy(),
            Self::Host => cargo_tests::host(),
            Self::Checkpatch => lints::checkpatch(),
            Self::KernelClippy => kernel_clippy::run(),
            Self::Paired => paired(),
            Self::Torture => torture(),
            Self::Guest => cargo_tests::guest(),
            Self::Outside => cargo_tests::outside(),
            Self::Debug => cargo_tests::debug(),
            Self::Arm64 => cargo_tests::arm64(),
            Self::Reboot => cargo_tests::reboot(),
            Self::Packages => cargo_tests::packages(),
            Self::Series => full::series(),
            Self::ConfigOff => full::config_off(),
            Self::KunitPy => full::kunit_py(),
        }
    }
}

/// Built once, since Kbuild takes seconds to find nothing to do.
fn guest_kernel() -> Result<PathBuf> {
    static IMAGE: OnceLock<PathBuf> = OnceLock::new();
    let image = (IMAGE.get().cloned()).map_or_else(flashvm_kbuild::guest_kernel, Ok)?;
    Ok(IMAGE.get_or_init(|| image).clone())
}

fn paired() -> Result<Tally> {
    // In seed 96, a program is left with a single page that it can swap.
    tool("paired", &["--seed=81", "--count=30"])
}

fn torture() -> Result<Tally> {
    tool("torture", &["--seed=1", "--time=1m"])
}

fn tool(name: &str, args: &[&str]) -> Result<Tally> {
    let mut tool = Command::new(env::current_exe()?.with_file_name(format!("flashvm-{name}")));
    Tally::of_command(name, tool.env("FLASHVM_KERNEL", guest_kernel()?).args(args))
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().ok_or(fmt::Error)?;
        f.pad(value.get_name())
    }
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let mut results = Vec::new();
    for &step in Step::value_variants() {
        if cli.selects(step) {
            println!("\n== {step}");
            results.push((step, Tally::of_step(step.run())));
        }
    }

    println!();
    for (step, tally) in &results {
        let verdict = if tally.failed == 0 { "ok" } else { "FAILED" };
        println!("{step:<14} {verdict:<6} {}/{}", tally.passed, tally.total());
    }
    let total: Tally = results.iter().map(|&(_, tally)| tally).sum();
    println!("{total}");
    if total.failed == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(args: &[&str]) -> Vec<Step> {
        let cli = Cli::parse_from([&["test"], args].concat());
        let steps = Step::value_variants().iter().copied();
        steps.filter(|&step| cli.selects(step)).collect()
    }

    #[test]
    fn slow_steps_run_only_when_asked_for() {
        assert_eq!(selected(&[]).last(), Some(&Step::Guest));
        assert_eq!(selected(&["--full"]), Step::value_variants());
        assert_eq!(selected(&["kunit-py", "host"]), [Step::Host, Step::KunitPy]);
    }
}
