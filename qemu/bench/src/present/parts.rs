// SPDX-License-Identifier: GPL-2.0

//! The cells, tables and plots that every study is shown with.

use std::collections::BTreeSet;

use anyhow::Result;
use flashvm_table::Table;

use crate::metric::Metric;
use crate::plot::{self, Bar};
use crate::results::{Clock, Results, Row};
use crate::section::Block;
use crate::stats::Summary;
use crate::trial::Trial;

pub const NOTHING: &str = "n/a";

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

pub fn measurements(rows: &[&Row], metrics: &[Metric]) -> Table {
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
