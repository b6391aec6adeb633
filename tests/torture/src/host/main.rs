// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/torture`.

mod chaos;
mod round;
mod tally;
mod victims;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use flashvm_kbuild::{Kernel, guest_kernel, packages};
use humantime::format_duration;

use crate::tally::Tally;

/// A round has one guest, whose make-up follows from the round's seed.
const ROUND: Duration = Duration::from_secs(60);

/// Swap self-checking programs in guests, while settings change, devices come
/// and go, and allocations, disks and FlashVM's own policies fail
#[derive(Parser)]
#[command(name = "scripts/torture", bin_name = "scripts/torture")]
struct Cli {
    /// How long to go on, such as 90s or 1h, without the time that booting takes
    #[arg(long, default_value = "10m", value_parser = time)]
    time: Duration,

    /// The first round's seed; each further round takes the next [default: random]
    #[arg(long)]
    seed: Option<u32>,

    /// Use the debug kernel, which is built if need be
    #[arg(long)]
    debug: bool,
}

fn time(text: &str) -> Result<Duration> {
    let time = humantime::parse_duration(text)?;
    ensure!(time.as_secs() >= 10, "the least is 10s");
    Ok(time)
}

fn torture(cli: &Cli, kernel: &Path, total: &mut Tally) -> Result<()> {
    let first = cli.seed.unwrap_or_else(|| fastrand::u32(..));
    let rounds = cli.time.as_secs().div_ceil(ROUND.as_secs());
    let time = Duration::from_secs(cli.time.as_secs().div_ceil(rounds));
    for seed in (u64::from(first)..).take(rounds.try_into()?) {
        let seed = seed as u32;
        let mut tally = Tally::default();
        let outcome = round::run(kernel, seed, time, &mut tally);
        total.add(&tally);
        outcome.with_context(|| {
            let debug = if cli.debug { " --debug" } else { "" };
            let time = format_duration(time).to_string().replace(' ', "");
            format!(
                "seed {seed} failed; scripts/torture --seed {seed} --time {time}{debug} repeats it"
            )
        })?;
        println!("  {}", tally.headline());
    }
    ensure!(total.read_back() > 0, "nothing was read back from swap");
    Ok(())
}

fn run(cli: &Cli) -> Result<()> {
    let kernel = match cli.debug {
        true => Kernel::Debug.image()?,
        false => guest_kernel()?,
    };
    packages::ensure_qemu()?;
    let mut total = Tally::default();
    let outcome = torture(cli, &kernel, &mut total);
    print!("\n{total}");
    outcome
}

fn main() -> ExitCode {
    flashvm_kbuild::command::conclude(run(&Cli::parse()))
}
