// SPDX-License-Identifier: GPL-2.0

//! An experiment's results, beside what the paper found.

use anyhow::Result;
use flashvm_table::Table;

use super::parts::{NOTHING, cell, conditions, failures, memory, relative_plot};
use crate::experiments::Experiment;
use crate::results::{Results, Row};
use crate::section::{Block, Section};
use crate::verdict::Verdict;

pub fn section(experiment: &Experiment, file: &str, results: &Results) -> Result<Section> {
    let rows: Vec<&Row> = results.rows.iter().collect();
    let conditions = conditions(results);
    let mut blocks = vec![Block::Text(format!("{} {conditions}", experiment.set_up))];
    blocks.extend(
        experiment
            .paper
            .map(|text| Block::Text(format!("**In the paper.** {text}"))),
    );
    blocks.extend(
        experiment
            .linux_7_3
            .map(|text| Block::Text(format!("**In Linux 7.3.** {text}"))),
    );
    blocks.push(Block::Table(table(experiment, &rows)));
    blocks.extend(failures(&rows));
    blocks.push(relative_plot(
        format!("{file}.svg"),
        &rows,
        &experiment.metrics[0],
    )?);
    Ok(Section {
        title: experiment.title.to_owned(),
        blocks,
    })
}

fn table(experiment: &Experiment, rows: &[&Row]) -> Table {
    let (first, rest) = (&experiment.metrics[0], &experiment.metrics[1..]);
    let headings = [first.heading, "Of baseline"].into_iter();
    let headings = headings.chain(rest.iter().map(|metric| metric.heading));
    let headings = headings.chain(["Memory MiB"]);
    let paper = (!experiment.figures.is_empty()).then_some("Paper");
    let mut table = Table::new(&["Case", "Variant"], headings.chain(paper));
    for row in rows {
        let share = match row.baseline_in(rows) {
            Some(baseline) if !row.baseline => {
                Verdict::of(row, baseline, first).and_then(|v| v.share())
            }
            _ => Some("baseline".to_owned()),
        };
        let mut cells = vec![row.group.clone(), row.variant.clone(), cell(row, first)];
        cells.push(share.unwrap_or(NOTHING.to_owned()));
        cells.extend(rest.iter().map(|metric| cell(row, metric)));
        cells.push(memory(row));
        cells.extend(experiment.figure(row).map(String::from));
        table.push(cells);
    }
    table
}
