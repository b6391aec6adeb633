// SPDX-License-Identifier: GPL-2.0

//! The instruction clock beside the wall clock.

use flashvm_table::Table;

use super::parts::{cell, measurements};
use crate::means::Gains;
use crate::metric::{self, TIME};
use crate::plan::FLASHVM;
use crate::results::{Results, Row};
use crate::section::Block;
use crate::stats::geometric_mean;

/// The gains that the clocks find must be this far apart to disagree.
const TOLERANCE: f64 = 1.1;

/// FlashVM's gain in one program, on each clock.
struct Pair<'a> {
    name: &'a str,
    counted: f64,
    wall: f64,
    wall_row: &'a Row,
}

fn pairs(results: &Results) -> Vec<Pair<'_>> {
    let rows: Vec<&Row> = results.rows.iter().collect();
    let gains = Gains::of(&rows, FLASHVM, &TIME).0.into_iter();
    let (wall, counted): (Vec<_>, Vec<_>) = gains.partition(|(row, _)| row.case.wall_clock);
    let pairs = counted.into_iter().filter_map(|(row, counted)| {
        let name = &row.case.workload;
        let &(wall_row, wall) = wall.iter().find(|(it, _)| it.case.workload == *name)?;
        Some(Pair {
            name,
            counted,
            wall,
            wall_row,
        })
    });
    pairs.collect()
}

pub fn blocks(results: &Results) -> Vec<Block> {
    let mut table = Table::new(
        &["FlashVM's speed-up"],
        ["Instructions", "Wall", "Its wall time s"],
    );
    for pair in pairs(results) {
        table.push([
            pair.name.to_owned(),
            format!("{:.2}×", pair.counted),
            format!("{:.2}×", pair.wall),
            cell(pair.wall_row, &TIME),
        ]);
    }
    let rows: Vec<&Row> = results.rows.iter().collect();
    let tables = [table, measurements(&rows, metric::TIMES)].map(Block::Table);
    summary(results).into_iter().chain(tables).collect()
}

pub fn summary(results: &Results) -> Option<Block> {
    let pairs = pairs(results);
    let mean = |gain: fn(&Pair) -> f64| geometric_mean(&pairs.iter().map(gain).collect::<Vec<_>>());
    let (counted, wall) = (mean(|it| it.counted)?, mean(|it| it.wall)?);
    let apart = pairs
        .iter()
        .filter(|it| (it.wall / it.counted).ln().abs() > TOLERANCE.ln());
    let apart: Vec<_> = apart
        .map(|it| format!("{} ({:.2}× and {:.2}×)", it.name, it.counted, it.wall))
        .collect();
    Some(Block::Text(format!(
        "FlashVM's mean speed-up in {} programs is {counted:.2}× on the instruction clock, and \
         {wall:.2}× on the wall clock through QEMU's NVMe (rounds: {}). The clocks differ by \
         more than a tenth for {}.",
        pairs.len(),
        results.rounds(),
        if apart.is_empty() {
            "none".to_owned()
        } else {
            apart.join(", ")
        }
    )))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Settings;
    use crate::plan::{self, Extent};
    use crate::results::Study;
    use crate::subject::Sizing;
    use crate::testing::{results, subject, took};

    #[test]
    fn only_a_program_on_which_the_clocks_disagree_is_named() {
        let (sizing, flashvm) = (Sizing::on("p"), Settings::flashvm());
        let quick = |name| plan::comparison(&subject(name), &sizing, &flashvm, None, Extent::Quick);
        let mut rows = plan::on_both_clocks(&[quick("same"), quick("apart")].concat());
        for (row, time_s) in rows
            .iter_mut()
            .zip([2.0, 1.0, 2.0, 1.0, 40.0, 21.0, 10.0, 20.0])
        {
            row.trials.push(took(time_s));
        }
        let text = summary(&results(Study::ClockCheck, 1, rows))
            .unwrap()
            .to_rst("");
        let text = text.replace('\n', " ");
        assert!(
            text.contains("tenth for apart (2.00× and 0.50×)."),
            "{text}"
        );
    }
}
