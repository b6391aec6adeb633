// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/paired`.

mod draw;
mod judge;
mod play;
mod running;
mod scenario;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};
use flashvm_kbuild::{guest_kernel, packages};

use crate::judge::{Verdict, judge};

/// Dead cgroups pile up in a guest, so it is replaced after so many scenarios.
const SCENARIOS_PER_BOOT: usize = 25;

/// Run random scenarios on stock and with FlashVM. Every program that survives
/// on stock must survive with FlashVM, with all of its data
#[derive(Parser)]
#[command(name = "scripts/paired", bin_name = "scripts/paired")]
struct Cli {
    /// The first scenario's seed; each further one takes the next [default: random]
    #[arg(long)]
    seed: Option<u32>,

    /// How many scenarios to run
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    count: u32,

    /// How many guests to run at a time
    #[arg(long, default_value_t = 2, value_parser = value_parser!(u32).range(1..=64))]
    jobs: u32,

    /// Print every scenario in words, and not only those that fail
    #[arg(long)]
    verbose: bool,
}

/// What the jobs share.
struct Campaign {
    seeds: Range<u32>,
    by_verdict: BTreeMap<Verdict, Vec<u32>>,
    edges: usize,
}

/// Runs scenarios in one guest. Returns whether there may be more.
fn one_boot(cli: &Cli, kernel: &Path, campaign: &Mutex<Campaign>) -> Result<bool> {
    let campaign = || campaign.lock().expect("no job has panicked");
    if campaign().seeds.is_empty() {
        return Ok(false);
    }
    let guest = play::boot(kernel)?;
    for _ in 0..SCENARIOS_PER_BOOT {
        let Some(seed) = campaign().seeds.next() else {
            break;
        };
        let mut scenario = draw::draw(seed);
        let judged = judge(&mut scenario, |what, side| play::play(&guest, what, side));
        let (verdict, line) = match &judged {
            Ok(judgement) => (judgement.verdict, judgement.to_string()),
            Err(error) => (Verdict::Failed, format!("FAILED: {error:#}")),
        };
        match cli.verbose || verdict >= Verdict::Seldom {
            true => println!("seed {seed}: {line}\n{scenario}"),
            false => println!("seed {seed}: {line}"),
        }
        campaign().by_verdict.entry(verdict).or_default().push(seed);
        match judged {
            Ok(judgement) => campaign().edges += usize::from(judgement.found_edge),
            // The guest is in no known state.
            Err(_) => return Ok(true),
        }
    }
    guest.shutdown().map(|()| true)
}

fn summarize(campaign: &mut Campaign) {
    println!(
        "\nIn {} scenarios, a program grew until stock lost one.",
        campaign.edges
    );
    for (verdict, seeds) in &mut campaign.by_verdict {
        seeds.sort_unstable();
        let count = seeds.len();
        match verdict {
            Verdict::Survived => println!("{count} survived"),
            Verdict::StockLosesToo => println!("{count} lost one on stock too: {seeds:?}"),
            Verdict::StockBreaksLimit => {
                println!("{count} had stock swap past memory.swap.max: {seeds:?}");
            }
            Verdict::Seldom => println!("{count} lost one too seldom to tell: {seeds:?}"),
            Verdict::Failed => println!("{count} failed: {seeds:?}"),
        }
    }
}

fn run(cli: &Cli) -> Result<()> {
    let first = cli.seed.unwrap_or_else(|| fastrand::u32(..1_000_000_000));
    let end = first.checked_add(cli.count);
    let campaign = Mutex::new(Campaign {
        seeds: first..end.with_context(|| format!("seeds must stay below {}", u32::MAX))?,
        by_verdict: BTreeMap::new(),
        edges: 0,
    });
    let kernel = guest_kernel()?;
    packages::ensure_qemu()?;

    let job = || -> Result<()> {
        while one_boot(cli, &kernel, &campaign)? {}
        Ok(())
    };
    let outcome = thread::scope(|scope| {
        let jobs: Vec<_> = (0..cli.jobs.min(cli.count))
            .map(|_| scope.spawn(job))
            .collect();
        let mut jobs = jobs.into_iter();
        jobs.try_for_each(|job| job.join().expect("no job has panicked"))
    });
    let mut campaign = campaign.into_inner()?;
    summarize(&mut campaign);
    outcome?;
    ensure!(
        !campaign.by_verdict.contains_key(&Verdict::Failed),
        "not all scenarios passed; scripts/paired --count 1 --seed N repeats one"
    );
    Ok(())
}

fn main() -> ExitCode {
    flashvm_kbuild::command::conclude(run(&Cli::parse()))
}
