// SPDX-License-Identifier: GPL-2.0

//! Turns results into sentences, tables and plots.

pub mod ablation;
pub mod clocks;
mod profile;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use crate::metric::{self, FLASH, Metric, TIME};
use crate::plan::{FLASHVM, IN_MEMORY};
use crate::plot::{self, Bar};
use crate::results::{Clock, Results, Row, Study};
use crate::search::Goal;
use crate::section::{Block, Section};
use crate::stats::{Difference, Summary};
use crate::table::Table;
use crate::trial::Trial;
use crate::verdict::{AMOUNT, SPEED, Verdict};
use crate::{experiments, means};

pub const NOTHING: &str = "n/a";

/// `name` is that of the results file, without its extension.
pub fn sections(name: &str, results: &Results) -> Result<Vec<Section>> {
    if let Some(experiment) = experiments::of(&results.study)? {
        return Ok(vec![experiment.section(name, results)?]);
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

pub fn profiles(results: &Results) -> String {
    let disks = results.rows.iter().filter_map(|row| row.case.disk.as_ref());
    let names: BTreeSet<&str> = disks.map(|disk| disk.profile.as_str()).collect();
    Vec::from_iter(names).join(", ")
}

pub fn conditions(results: &Results) -> String {
    let method = &results.method;
    let rounds = match (results.rounds(), results.repeats as usize) {
        (done, asked) if done < asked => format!("Unfinished: {done} of {asked} rounds"),
        (1, _) => "One round".to_owned(),
        (done, _) => format!("{done} rounds"),
    };
    let caveat = if results.rounds() < 2 {
        ", so no spread and no test for ties"
    } else {
        ""
    };
    let notes: String = results.notes.iter().flat_map(|note| [" ", note]).collect();
    let wall = format!(
        "wall clock with {}, bus {} and time factor {} where the device is stretched",
        method.accelerator, method.bus, method.time_factor
    );
    let on_wall = |row: &Row| row.case.wall_clock;
    let clock = if method.clock == Clock::Wall || results.rows.iter().all(on_wall) {
        wall
    } else if results.rows.iter().any(on_wall) {
        format!("instruction clock, and the {wall}")
    } else {
        "instruction clock".to_owned()
    };
    format!(
        "{rounds}{caveat}. In QEMU, on the {clock}. Kernel image {:.12}.{notes}",
        method.kernel_sha256
    )
}

pub fn baseline_of<'a>(row: &Row, rows: &[&'a Row]) -> Option<&'a Row> {
    let mut rows = rows.iter().copied();
    rows.find(|other| other.baseline && other.group == row.group)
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
    let judge = |row: &Row| Verdict::of(row, baseline_of(row, rows)?, &TIME);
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
        let judge = |metric, words| match baseline_of(row, rows) {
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
        row.variant == FLASHVM && baseline_of(row, rows).is_some_and(|other| !discards(other))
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

fn measurements(rows: &[&Row], metrics: &[Metric]) -> Table {
    let headings = metrics.iter().map(|metric| metric.heading);
    let mut table = Table::new(&["Workload", "Variant"], headings);
    for row in rows.iter().filter(|row| row.summary(&metrics[0]).is_some()) {
        let cells = metrics.iter().map(|metric| cell(row, metric));
        table.push(
            [row.group.clone(), row.variant.clone()]
                .into_iter()
                .chain(cells),
        );
    }
    table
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

pub fn memory(row: &Row) -> String {
    row.case
        .memory_mib
        .map_or("ample".to_owned(), |mib| mib.to_string())
}

/// The median, and half the spread as a share of it.
pub fn cell(row: &Row, metric: &Metric) -> String {
    match row.trials.iter().find(|trial| row.overflows(trial)) {
        Some(Trial::CutOff { after_s }) => return format!("over {after_s:.0} s"),
        Some(_) => return "killed".to_owned(),
        None => {}
    }
    if row.failures() > 0 {
        return format!("FAILED {}/{}", row.failures(), row.trials.len());
    }
    let Some(summary) = row.summary(metric) else {
        return NOTHING.to_owned();
    };
    let median = metric.format(summary.median);
    if summary.count < 2 || summary.median == 0.0 {
        return median;
    }
    format!("{median} ±{:.0}%", 50.0 * summary.spread() / summary.median)
}

pub fn failures(rows: &[&Row]) -> Option<Block> {
    let mut table = Table::new(&["Failed", "Round", "Cause", "Detail"], []);
    for row in rows {
        for (trial, round) in row.trials.iter().zip(1_u32..) {
            if let Trial::Failed { cause, detail } = trial
                && !row.overflows(trial)
            {
                let detail = detail.replace(['`', '*', '|'], "'");
                table.push([row.label(), round.to_string(), cause.to_string(), detail]);
            }
        }
    }
    (!table.is_empty()).then_some(Block::Table(table))
}

/// Scales each group to its baseline, or to its longest bar if that has none.
pub fn relative_plot(file: String, rows: &[&Row], metric: &Metric) -> Result<Block> {
    let value = |row: &Row| row.summary(metric).filter(|_| row.failures() == 0);
    let mut groups = Vec::new();
    for group in rows.chunk_by(|a, b| a.group == b.group) {
        let medians = group
            .iter()
            .filter_map(|row| Some((row.baseline, value(row)?.median)));
        let unit = medians
            .filter(|&(_, median)| median > 0.0)
            .max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
            .map_or(1.0, |(_, median)| median);
        let bar = |row: &&Row| Bar {
            label: row.label(),
            value: value(row).map(|summary| Summary {
                median: summary.median / unit,
                min: summary.min / unit,
                max: summary.max / unit,
                ..summary
            }),
            note: cell(row, metric),
        };
        groups.push(group.iter().map(bar).collect());
    }
    let axis = format!("{}, with bars scaled to each baseline", metric.heading);
    Ok(Block::Plot {
        file,
        svg: plot::bar_chart(&axis, &groups)?,
    })
}
