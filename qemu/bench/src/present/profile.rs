// SPDX-License-Identifier: GPL-2.0

//! The kernel's functions, by the instructions that they took.

use std::collections::BTreeMap;

use flashvm_table::Table;

use super::parts::measurements;
use crate::metric;
use crate::results::{Results, Row};
use crate::section::Block;
use crate::trial::Trial;

const FUNCTIONS: usize = 40;
const NAME_CHARS: usize = 60;

pub fn blocks(results: &Results) -> Vec<Block> {
    let groups = results.rows.chunk_by(|a, b| a.group == b.group);
    let mut blocks: Vec<_> = groups.filter_map(table).map(Block::Table).collect();
    let rows: Vec<&Row> = results.rows.iter().collect();
    blocks.push(Block::Table(measurements(&rows, metric::TIMES)));
    blocks.push(Block::Table(measurements(&rows, metric::TRAFFIC)));
    blocks
}

/// Millions of instructions by function, as the mean of the rounds.
fn millions(row: &Row) -> BTreeMap<&str, f64> {
    let passed: Vec<_> = row.trials.iter().filter_map(Trial::measurement).collect();
    let mut functions = BTreeMap::new();
    for (name, &count) in passed.iter().flat_map(|it| &it.kernel_profile) {
        *functions.entry(name.as_str()).or_default() += count as f64 / 1e6 / passed.len() as f64;
    }
    functions
}

fn table(group: &[Row]) -> Option<Table> {
    let [stock, flashvm] = group else {
        return None;
    };
    let title = format!("{}: millions of instructions", stock.group);
    let mut table = Table::new(
        &[&title],
        [&*stock.variant, &flashvm.variant, "More", "Share"],
    );

    let mut both: BTreeMap<&str, [f64; 2]> = BTreeMap::new();
    for (side, row) in group.iter().enumerate() {
        for (name, count) in millions(row) {
            both.entry(name).or_default()[side] = count;
        }
    }
    let mut lines = Vec::from_iter(both);
    lines.sort_by(|(_, a), (_, b)| b[0].max(b[1]).total_cmp(&a[0].max(a[1])));
    let sum =
        |lines: &[(_, [f64; 2])]| [0, 1].map(|side| lines.iter().map(|(_, it)| it[side]).sum());
    let (top, rest) = lines.split_at(FUNCTIONS.min(lines.len()));
    let total: [f64; 2] = sum(&lines);
    for &(name, [theirs, ours]) in top.iter().chain(&[("others", sum(rest)), ("all", total)]) {
        // The end of a Rust path says the most.
        let skipped = name.chars().count().saturating_sub(NAME_CHARS);
        table.push([
            name.chars().skip(skipped).collect(),
            format!("{theirs:.1}"),
            format!("{ours:.1}"),
            format!("{:+.1}", ours - theirs),
            format!("{:.1}%", 100.0 * ours / total[1]),
        ]);
    }
    Some(table)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Settings;
    use crate::plan::against_first;
    use crate::subject::Sizing;
    use crate::testing::subject;
    use crate::trial::Measurement;

    #[test]
    fn a_function_that_only_one_side_has_is_ranked_with_the_rest() {
        let variants = [
            ("tuned", Settings::stock()),
            ("FlashVM", Settings::flashvm()),
        ];
        let mut rows = against_first(&subject("w"), &Sizing::on("p"), variants);
        for (row, counts) in rows
            .iter_mut()
            .zip([[("a", 2), ("b", 9)], [("a", 1), ("c", 3)]])
        {
            row.trials.push(Trial::Passed(Box::new(Measurement {
                kernel_profile: counts.map(|(name, n)| (name.into(), n * 1_000_000)).into(),
                ..Measurement::default()
            })));
        }
        let text = table(&rows).unwrap().to_string();
        let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let expected = "b 9.0 0.0 -9.0 0.0% c 0.0 3.0 +3.0 75.0% a 2.0 1.0 -1.0 25.0%";
        assert!(words.contains(expected), "{text}");
        assert!(words.ends_with("all 11.0 4.0 -7.0 100.0%"), "{text}");
    }
}
