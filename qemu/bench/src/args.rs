// SPDX-License-Identifier: GPL-2.0

//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Parser, Subcommand, value_parser};
use flashvm_vm::Bus;

use crate::case::Settings;
use crate::experiments::Series;
use crate::lab::{TIME_LIMIT_S, bus};
use crate::results::Clock;
use crate::search::Goal;
use crate::subject::{DEFAULT_PROFILE, Sizing};

/// Compares FlashVM with the stock kernel, in guests on modelled flash.
///
/// An interrupted run resumes when its command is repeated.
#[derive(Debug, Parser)]
#[command(
    name = "scripts/bench",
    bin_name = "scripts/bench",
    args_conflicts_with_subcommands = true
)]
pub struct Args {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
    #[command(flatten)]
    pub(crate) compare: Compare,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run FlashVM with each of several values of one sysctl
    Sweep {
        /// The first value is the baseline
        #[arg(value_name = "SYSCTL=V1,V2,..", value_parser = sweep)]
        sweep: Sweep,
        #[command(flatten)]
        flashvm: FlashVm,
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Show where the kernel's instructions go, by function, on FlashVM and on tuned stock
    Profile {
        #[command(flatten)]
        flashvm: FlashVm,
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Switch each of FlashVM's mechanisms off in turn, to show what it earns
    Ablate {
        #[command(flatten)]
        flashvm: FlashVm,
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Make the quick comparison on the instruction clock and on the wall clock
    ClockCheck {
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Compare flashvm=off with a kernel that has only the OOM fix
    CrossCheck {
        /// That kernel's image [default: build it]
        #[arg(long, value_name = "IMAGE")]
        reference_kernel: Option<PathBuf>,
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Measure what the fault-latency probe costs
    Overhead {
        #[command(flatten)]
        workloads: Workloads,
        #[command(flatten)]
        run: Run,
    },
    /// Repeat the paper's experiments at a small scale
    Paper {
        /// [default: all of them]
        #[arg(value_name = "EXPERIMENT", value_parser = Series::Paper.names())]
        experiments: Vec<String>,
        #[command(flatten)]
        run: Run,
    },
    /// Measure the discard engine: commands, slowdown and write amplification
    Discard {
        /// [default: all of them]
        #[arg(value_name = "EXPERIMENT", value_parser = Series::Discard.names())]
        experiments: Vec<String>,
        #[command(flatten)]
        run: Run,
    },
    /// Measure what kept copies, unchanged pages and the wear budget save
    Wear {
        /// [default: all of them]
        #[arg(value_name = "EXPERIMENT", value_parser = Series::Wear.names())]
        experiments: Vec<String>,
        #[command(flatten)]
        run: Run,
    },
    /// Time swapon, hibernation and the OOM kill, and each operation as the system grows
    Safety {
        /// [default: all of them]
        #[arg(value_name = "EXPERIMENT", value_parser = Series::Safety.names())]
        experiments: Vec<String>,
        #[command(flatten)]
        run: Run,
    },
    /// Record the faults of programs, for the prefetcher's host tests
    Trace {
        #[command(flatten)]
        workloads: Workloads,
        /// Where the traces go [default: tests/policy/traces]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Check the SSD model from outside, with fio
    Model {
        #[command(flatten)]
        out: Out,
    },
    /// Measure all that the results page shows, in one run of some hours, and regenerate it
    Publish {
        #[command(flatten)]
        run: Run,
    },
    /// Print the tables of a run that has been saved
    Show { file: PathBuf },
    /// Generate the results page from the results that the repository keeps
    Report {
        /// Reads DIR/*.json in their place, and writes plots there and the page to DIR.rst
        dir: Option<PathBuf>,
    },
}

#[derive(Debug, clap::Args)]
pub struct Compare {
    /// Time every swap fault, at some cost to each
    #[arg(long, overrides_with = "no_latency")]
    pub latency: bool,
    /// Leave out the fault-latency probe, as is the default
    #[arg(long)]
    pub no_latency: bool,
    /// One round of tuned stock against FlashVM, without rivals or search
    #[arg(long, conflicts_with_all = ["search", "no_zswap"])]
    pub quick: bool,
    /// Leave out the repeat with zswap
    #[arg(long)]
    pub no_zswap: bool,
    /// What stock is tuned for
    #[arg(long, value_enum, default_value_t = Goal::Time)]
    pub goal: Goal,
    /// Search for stock's best settings again, although some are stored
    #[arg(long)]
    pub search: bool,
    /// Use the settings that were found on another profile
    #[arg(long, value_name = "PROFILE", requires = "quick")]
    pub tuned_on: Option<String>,
    /// Where searches are stored [default: qemu/bench/tuned.json]
    #[arg(long, value_name = "FILE")]
    pub tuned: Option<PathBuf>,
    #[command(flatten)]
    pub flashvm: FlashVm,
    #[command(flatten)]
    pub workloads: Workloads,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Debug, clap::Args)]
pub struct FlashVm {
    /// Set a sysctl in FlashVM's trials; may be repeated
    #[arg(long = "sysctl", value_name = "NAME=VALUE", value_parser = assignment)]
    pub sysctls: Vec<(String, String)>,
}

#[derive(Debug, clap::Args)]
pub struct Workloads {
    /// The workloads to run [default: all, or all real programs for profile, ablate and clock-check]
    #[arg(long, value_name = "NAME,..", value_delimiter = ',', value_parser = workload)]
    pub only: Vec<String>,
    /// A built-in SSD profile, or the path of one
    #[arg(long, default_value = DEFAULT_PROFILE)]
    pub profile: String,
    /// A program's memory, as a share of its footprint
    #[arg(long, value_name = "N", default_value_t = Sizing::MEMORY_PERCENT)]
    #[arg(value_parser = value_parser!(u64).range(1..=120))]
    pub memory_percent: u64,
    /// The swap device's size, as a share of the footprint
    #[arg(long, value_name = "N", default_value_t = Sizing::SWAP_PERCENT)]
    #[arg(value_parser = value_parser!(u64).range(1..=10_000))]
    pub swap_percent: u64,
    /// The memory that COMMAND wants [default: measure it, up to 2048]
    #[arg(long, value_name = "MIB", requires = "command")]
    #[arg(value_parser = value_parser!(u64).range(1..=1 << 20))]
    pub footprint: Option<u64>,
    /// Accept that COMMAND prints something else each time
    #[arg(long, requires = "command")]
    pub ignore_output: bool,
    /// A program of your own, in place of the workloads
    #[arg(last = true, value_name = "COMMAND", conflicts_with = "only")]
    pub command: Vec<String>,
}

#[derive(Debug, clap::Args)]
pub struct Run {
    /// Rounds to run [default: 3, or 1 for --quick, paper, profile and ablate]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub repeats: Option<u32>,
    /// [default: instructions, or wall with KVM, --bus or several CPUs]
    #[arg(long, value_enum)]
    pub clock: Option<Clock>,
    /// nvme, sata or scsi, on the wall clock [default: nvme]
    #[arg(long, value_parser = bus)]
    pub bus: Option<Bus>,
    /// A guest's CPUs. More than one need the wall clock
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=8))]
    pub cpus: u32,
    /// Trials to run at once, on the instruction clock [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// When a trial counts as hung
    #[arg(long, value_name = "SECONDS", default_value_t = TIME_LIMIT_S)]
    #[arg(value_parser = value_parser!(u64).range(1..=1 << 24))]
    pub time_limit: u64,
    /// Discard an unfinished run of this name
    #[arg(long)]
    pub restart: bool,
    /// A sentence about this run's conditions, to stand with its results
    #[arg(long, value_name = "TEXT")]
    pub note: Option<String>,
    /// What this run's files are called [default: after its main options]
    #[arg(long, value_parser = file_stem)]
    pub name: Option<String>,
    #[command(flatten)]
    pub out: Out,
}

#[derive(Debug, clap::Args)]
pub struct Out {
    /// Where results go [default: bench/ in the cache]
    #[arg(long = "out", value_name = "DIR")]
    pub dir: Option<PathBuf>,
}

#[derive(Clone, Debug)]
pub struct Sweep {
    pub sysctl: String,
    pub values: Vec<String>,
}

impl FlashVm {
    pub fn settings(&self) -> Settings {
        Settings {
            sysctls: self.sysctls.iter().cloned().collect(),
            ..Settings::flashvm()
        }
    }
}

fn is_word(text: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    !text.is_empty() && text.chars().all(allowed)
}

fn assignment(text: &str) -> Result<(String, String)> {
    let (name, value) = text
        .split_once('=')
        .filter(|(name, value)| name.split('.').all(is_word) && !value.is_empty())
        .context("expected a name and a value, such as vm.page-cluster=5")?;
    let prefix = if name.contains('.') { "" } else { "vm." };
    Ok((format!("{prefix}{name}"), value.to_owned()))
}

fn sweep(text: &str) -> Result<Sweep> {
    let (sysctl, list) = assignment(text)?;
    let values: Vec<String> = list.split(',').map(String::from).collect();
    ensure!(values.len() > 1, "a sweep needs two values or more");
    for (index, value) in values.iter().enumerate() {
        ensure!(!value.is_empty(), "a value is empty");
        ensure!(!values[..index].contains(value), "{value} is listed twice");
    }
    Ok(Sweep { sysctl, values })
}

fn workload(name: &str) -> Result<String> {
    flashvm_workloads::by_name(name).map(|_| name.to_owned())
}

fn file_stem(text: &str) -> Result<String> {
    ensure!(is_word(text), "use only letters, digits, _ and -");
    Ok(text.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Args, clap::Error> {
        Args::try_parse_from(["bench"].into_iter().chain(line.split(' ')))
    }

    #[test]
    fn mistakes_are_named() {
        for (line, expected) in [
            ("--only xz,nothing", "choose from imagemagick"),
            ("--only xz -- ls", "cannot be used with"),
            ("--quick --search", "cannot be used with"),
            ("--tuned-on nvme", "--quick"),
            ("--repeats 0", "0 is not in 1.."),
            ("--memory-percent 121", "1..=120"),
            ("--clock sun", "instructions, wall"),
            ("--jobs 0", "zero"),
            ("--bus usb", "nvme, sata or scsi"),
            ("--sysctl vm.swappiness", "a name and a value"),
            ("--sysctl ../x=1", "a name and a value"),
            ("--footprint 64", "<COMMAND>"),
            ("--name a/b", "letters, digits"),
            ("sweep flashvm_prefetch=1", "two values"),
            ("sweep flashvm_prefetch=1,,2", "empty"),
            ("sweep flashvm_prefetch=1,0,1", "1 is listed twice"),
            ("paper figure9", "interference"),
        ] {
            let message = parse(line).unwrap_err().to_string();
            assert!(message.contains(expected), "{line}: {message}");
        }
    }

    #[test]
    fn a_bare_sysctl_is_under_vm_and_a_command_keeps_its_options() {
        let args = parse("--sysctl flashvm_prefetch=0 -- sort --quick")
            .unwrap()
            .compare;
        assert_eq!(args.flashvm.settings().sysctls["vm.flashvm_prefetch"], "0");
        assert_eq!(args.workloads.command, ["sort", "--quick"]);
        assert!(!args.quick);
    }
}
