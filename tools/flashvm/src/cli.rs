// SPDX-License-Identifier: GPL-2.0

//! The command line, from which the man pages and completions are made too.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueHint, value_parser};

use crate::doctor::Remedy;
use crate::settings::Manage;
use crate::size;

/// Set up, watch and check swap on flash
///
/// FlashVM changes how Linux swaps to solid-state disks. Start with `flashvm setup DEVICE`,
/// see what it does with `flashvm status`, and go back with `flashvm setup --undo`.
#[derive(Debug, Parser)]
#[command(name = "flashvm", version, disable_help_subcommand = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Show each swap area, whether it is managed and why, and what FlashVM saved
    ///
    /// Savings are writes that the stock kernel would have made. Pages of zeroes are none,
    /// since it does not write those either.
    Status(Status),

    /// Show live rates, and the processes that lose most time to swap
    ///
    /// The first report covers the time since boot. Press q to leave. Times are measured for
    /// root, in processes that began while kernel.task_delayacct was 1. Other times are
    /// estimates, and are marked with a tilde.
    Top(Top),

    /// Find what costs speed or wear, and print the command that mends it
    ///
    /// It changes nothing. The exit status is 3 if it finds anything.
    Doctor,

    /// Mend one problem; doctor prints the command
    ///
    /// It prints each step, and does nothing if the problem has gone. An area that has to go
    /// off for a moment comes on again as it was, even if a step fails.
    Mend {
        /// What to do
        remedy: Remedy,

        /// The swap area, disk, file, sysctl or service that has the problem
        #[arg(value_hint = ValueHint::FilePath)]
        target: String,
    },

    /// Make a device a swap area, now and after each boot, or undo that
    ///
    /// This destroys what the device holds. It turns swap on with discard and a
    /// work-conserving I/O scheduler, and adds a line to /etc/fstab, a udev rule and a
    /// sysctl.d file. On an encrypted system the area is encrypted too. Hibernation goes on
    /// using the area that it used before. A device that is in use, or is named in /etc/fstab
    /// or /etc/crypttab, is always refused.
    Setup(Setup),

    /// Show the bytes written each day, the budget, and the drive's life left
    ///
    /// The life left is at swap's mean rate over the last 30 days. It leaves out what else
    /// writes to the drive. Until a rating is given, it comes from the drive's SMART data,
    /// which needs root and smartmontools.
    Wear(Wear),

    /// Set a swap area's wear budget, or whether it is managed, now and after each boot
    Set(Set),

    /// Apply the stored settings, and record the wear so far
    ///
    /// flashvm.service does this for you. Without systemd, start `flashvm sync --watch` at
    /// boot, and stop it before swap goes off.
    Sync {
        /// Do so again at each swapon, within 15 minutes of swapping, and on SIGTERM
        #[arg(long)]
        watch: bool,
    },

    /// Write the man pages and shell completions under a package's root
    #[command(hide = true)]
    Generate { dir: PathBuf },
}

#[derive(Debug, Args)]
pub struct Status {
    /// Print JSON
    #[arg(long, conflicts_with = "prometheus")]
    pub json: bool,

    /// Print Prometheus's text format
    #[arg(long)]
    pub prometheus: bool,
}

#[derive(Debug, Args)]
pub struct Top {
    /// The time between reports
    #[arg(short = 'd', long, value_name = "SECONDS", default_value = "2", value_parser = interval)]
    pub interval: Duration,

    /// Stop after this many reports
    #[arg(short = 'n', long, value_parser = value_parser!(u64).range(1..))]
    pub count: Option<u64>,
}

#[derive(Debug, Args)]
pub struct Setup {
    /// A disk, partition or logical volume; --undo needs none if only one was set up
    #[arg(required_unless_present = "undo", value_hint = ValueHint::FilePath)]
    pub device: Option<PathBuf>,

    /// Check everything and print the steps, but take none
    #[arg(short = 'n', long)]
    pub dry_run: bool,

    /// Destroy the file system, partition table or other signature that the device holds
    #[arg(long)]
    pub force: bool,

    /// Turn the swap area off, and remove what setup added
    #[arg(long, conflicts_with_all = ["force", "size", "priority", "budget", "manage"])]
    pub undo: bool,

    /// Encrypt the area with a new random key at each boot; this is the default where the
    /// system's disks or its present swap are encrypted
    #[arg(long, conflicts_with_all = ["undo", "no_encrypt"])]
    pub encrypt: bool,

    /// Do not encrypt the area, even though memory then reaches the disk readable
    #[arg(long, conflicts_with = "undo")]
    pub no_encrypt: bool,

    /// Use only this much of the device, such as 8G
    #[arg(long, value_parser = size::parse)]
    pub size: Option<u64>,

    /// The swap priority; areas with a higher one fill first
    #[arg(long, default_value_t = 10, value_parser = value_parser!(u16).range(..=32767))]
    pub priority: u16,

    #[command(flatten)]
    pub choices: Choices,
}

#[derive(Debug, Args)]
pub struct Wear {
    /// Show only this swap device or file
    #[arg(value_hint = ValueHint::FilePath)]
    pub area: Option<PathBuf>,

    /// The drive's endurance rating, such as 600TB; it is kept for that drive
    #[arg(long, value_name = "SIZE", value_parser = size::parse_endurance)]
    pub endurance: Option<u64>,

    /// How many days to list
    #[arg(long, default_value_t = 14, value_parser = value_parser!(u16).range(1..=400))]
    pub days: u16,

    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("choice").args(["budget", "manage"]).required(true).multiple(true)))]
pub struct Set {
    /// An active swap device or file; none is needed if there is only one
    #[arg(value_hint = ValueHint::FilePath)]
    pub area: Option<PathBuf>,

    #[command(flatten)]
    pub choices: Choices,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Choices {
    /// What swap may write in a day, such as 2G, or 0 for no limit; it is exceeded rather
    /// than have a program killed
    #[arg(long, value_name = "SIZE", value_parser = size::parse_budget)]
    pub budget: Option<u64>,

    /// Whether FlashVM manages the area
    #[arg(long, value_name = "WHEN")]
    pub manage: Option<Manage>,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|n| (0.1..=3600.0).contains(n));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds from 0.1 to 3600")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accepts(line: &str) -> bool {
        Cli::try_parse_from(format!("flashvm {line}").split(' ')).is_ok()
    }

    #[test]
    fn incomplete_and_contradictory_lines_are_refused() {
        for line in [
            "setup --undo",
            "setup -n /dev/x",
            "set --budget 0",
            "top -d 0.5",
        ] {
            assert!(accepts(line), "{line}");
        }
        for line in [
            "setup",
            "setup /dev/x /dev/y",
            "setup --undo --force",
            "setup --undo --encrypt",
            "setup --encrypt --no-encrypt /dev/x",
            "setup --undo --budget 1G",
            "set /dev/x",
            "status --json --prometheus",
            "top -d 0",
            "top -d nan",
        ] {
            assert!(!accepts(line), "{line}");
        }
    }
}
