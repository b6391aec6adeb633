// SPDX-License-Identifier: GPL-2.0

//! Turns results into sentences, tables and plots.

pub mod ablation;
pub mod clocks;
mod experiment;
mod parts;
mod profile;

use std::collections::BTreeMap;

use anyhow::Result;
use flashvm_table::Table;

use crate::metric::{self, FLASH, TIME};
use crate::plan::{FLASHVM, IN_MEMORY};
use crate::results::{Results, Row, Study};
use crate::search::Goal;
use crate::section::{Block, Section};
use crate::stats::Difference;
use crate::verdict::{AMOUNT, SPEED, Verdict};
use crate::{experiments, means};
pub use parts::{NOTHING, cell, failures, profiles, relative_plot};
use parts::{conditions, measurements, memory};

/// `name` is that of the results file, without its extension.
pub fn sections(name: &str, results: &Results) -> Result<Vec<Section>> {
    if let Some(experiment) = experiments::of(&results.study)? {
        return Ok(vec![experiment::section(experiment, name, results)?]);
    }
    let on = profiles(results);
    let plain = |title: &str, mut blocks: Vec<Block>| {
        blocks.insert(0, Block::Text(conditions(results)));
        blocks.extend(failures(&results.rows.iter().collect::<Vec<_>>()));
        let title = format!("{title} on {on}");
        Ok(vec![Section { title, blocks }])
    };
    let title = match &results.study {
        Study::Profile => return plain("The kernel's instructions", profile::blocks(results)),
        Study::Ablation => return plain("What each mechanism earns", ablation::blocks(results)),
        Study::ClockCheck => return plain("Both clocks", clocks::blocks(results)),
        Study::Comparison { quick: true, .. } => format!("Quick comparison on {on}"),
        Study::Comparison {
            goal: Goal::Time, ..
        } => format!("Comparison on {on}"),
        Study::Comparison {
            goal: Goal::Wear, ..
        } => format!("Comparison for wear on {on}"),
        Study::Sweep { sysctl } => format!("Sweep of {sysctl} on {on}"),
        Study::CrossCheck => "flashvm=off against a kernel with only the OOM fix".to_owned(),
        _ => "Cost of the latency probe".to_owned(),
    };
    let (zswap, direct): (Vec<&Row>, Vec<&Row>) =
        results.rows.iter().partition(|row| row.case.settings.zswap);
    let mut sections = vec![section(title.clone(), name, results, &direct)?];
    if !zswap.is_empty() {
        let name = format!("{name}-zswap");
        sections.push(section(title + ", with zswap", &name, results, &zswap)?);
    }
    Ok(sections)
}

fn section(title: String, name: &str, results: &Results, rows: &[&Row]) -> Result<Section> {
    let mut blocks = vec![Block::Text(conditions(results))];
    blocks.extend(tallies(rows).map(Block::Text));
    blocks.push(Block::Table(verdicts(rows)));
    blocks.extend(discard_caveat(rows));
    blocks.extend(failures(rows));
    blocks.push(relative_plot(format!("{name}-time.svg"), rows, &TIME)?);
    blocks.push(relative_plot(format!("{name}-flash.svg"), rows, &FLASH)?);
    for metrics in [
        metric::RESPONSES,
        metric::TIMES,
        metric::FAULTS,
        metric::TRAFFIC,
    ] {
        let table = measurements(rows, metrics);
        blocks.extend((!table.is_empty()).then_some(Block::Table(table)));
    }
    blocks.push(Block::Table(set_up(rows)));
    Ok(Section { title, blocks })
}

/// For each variant under test, a sentence of its wins, ties and losses in time.
fn tallies<'a>(rows: &'a [&Row]) -> impl Iterator<Item = String> + 'a {
    let compares = rows.iter().any(|row| row.variant == FLASHVM);
    let mut variants: Vec<&str> = Vec::new();
    for row in rows {
        let tested = !row.baseline && (!compares || row.variant == FLASHVM);
        if tested && !variants.contains(&row.variant.as_str()) {
            variants.push(&row.variant);
        }
    }
    variants.into_iter().map(|variant| tally(variant, rows))
}

fn tally(variant: &str, rows: &[&Row]) -> String {
    let judge = |row: &Row| Verdict::of(row, row.baseline_in(rows)?, &TIME);
    let judged: Vec<_> = rows
        .iter()
        .filter(|row| row.variant == variant)
        .map(|row| (row, judge(row)))
        .collect();

    let mut sentences = Vec::from_iter(means::sentence(rows, variant));
    let outcome = |verdict: &Option<Verdict>| match verdict.map(|it| (it.difference, it.gain())) {
        Some((Difference::Lower, _)) => "Faster",
        Some((Difference::Higher, _)) => "Slower",
        Some((Difference::Tie, _)) => "Tied",
        Some((Difference::Unknown, gain)) if gain > 1.0 => "Ahead in one run",
        Some((Difference::Unknown, _)) => "Behind in one run",
        None => "Not compared, for a failure",
    };
    let mut outcomes: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (row, verdict) in &judged {
        outcomes
            .entry(outcome(verdict))
            .or_default()
            .push(&row.group);
    }
    let list = |(words, names): (_, Vec<&str>)| format!("{words}: {}.", names.join(", "));
    sentences.extend(outcomes.into_iter().map(list));
    format!(
        "``{variant}`` against the baseline. {}",
        sentences.join(" ")
    )
}

fn verdicts(rows: &[&Row]) -> Table {
    let numbers = [TIME.heading, "Time", FLASH.heading, "Flash bytes"];
    let mut table = Table::new(&["Workload", "Variant"], numbers);
    for row in rows {
        let judge = |metric, words| match row.baseline_in(rows) {
            _ if row.baseline => "baseline".to_owned(),
            Some(baseline) if row.variant != IN_MEMORY => Verdict::of(row, baseline, metric)
                .map_or(NOTHING.to_owned(), |verdict| verdict.describe(words)),
            _ => NOTHING.to_owned(),
        };
        table.push([
            row.group.clone(),
            row.variant.clone(),
            cell(row, &TIME),
            judge(&TIME, SPEED),
            cell(row, &FLASH),
            judge(&FLASH, AMOUNT),
        ]);
    }
    table
}

fn discard_caveat(rows: &[&Row]) -> Option<Block> {
    let discards = |row: &Row| row.case.settings.discard;
    let uneven = rows.iter().filter(|row| {
        row.variant == FLASHVM && row.baseline_in(rows).is_some_and(|other| !discards(other))
    });
    let names: Vec<&str> = uneven.map(|row| row.group.as_str()).collect();
    (!names.is_empty()).then(|| {
        Block::Text(format!(
            "FlashVM discards and the baseline does not for: {}. On an aged device that alone \
             saves flash bytes, and stock can do it too; ``--goal wear`` compares wear fairly.",
            names.join(", ")
        ))
    })
}

fn set_up(rows: &[&Row]) -> Table {
    let mut table = Table::new(
        &["Workload", "Variant", "Settings"],
        ["Memory MiB", "Swap MiB"],
    );
    for row in rows {
        let case = &row.case;
        table.push([
            row.group.clone(),
            row.variant.clone(),
            case.settings.to_string(),
            memory(row),
            case.disk
                .as_ref()
                .map_or(case.zram_mib.unwrap_or(0), |disk| disk.size_mib)
                .to_string(),
        ]);
    }
    table
}
