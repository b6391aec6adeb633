// SPDX-License-Identifier: GPL-2.0

//! What programs lose without each mechanism.

use flashvm_table::Table;

use super::parts::{NOTHING, measurements};
use crate::means::Gains;
use crate::metric::{FLASH, PAGES_WRITTEN, SYSTEM, TIME};
use crate::results::{Results, Row};
use crate::section::Block;

pub fn blocks(results: &Results) -> Vec<Block> {
    let rows: Vec<&Row> = results.rows.iter().collect();
    let mut blocks = summary(results);
    let metrics = [TIME, SYSTEM, PAGES_WRITTEN, FLASH];
    blocks.push(Block::Table(measurements(&rows, &metrics)));
    blocks
}

pub fn summary(results: &Results) -> Vec<Block> {
    let rows: Vec<&Row> = results.rows.iter().collect();
    let headings = [
        "Time",
        "Pages out",
        "Flash bytes",
        "Time, at most",
        "Time, at least",
    ];
    let mut table = Table::new(&["Without"], headings);
    let group = rows.chunk_by(|a, b| a.group == b.group).next();
    for row in group.into_iter().flatten().filter(|row| !row.baseline) {
        let gains = [TIME, PAGES_WRITTEN, FLASH].map(|it| Gains::of(&rows, &row.variant, &it));
        let means = gains.iter().map(|gains| gains.mean().map(change));
        let times = || gains[0].0.iter();
        let extremes = [
            times().min_by(|a, b| a.1.total_cmp(&b.1)),
            times().max_by(|a, b| a.1.total_cmp(&b.1)),
        ];
        let extremes =
            extremes.map(|it| it.map(|&(row, gain)| format!("{} {}", row.group, change(gain))));
        let cells = means
            .chain(extremes)
            .map(|it| it.unwrap_or(NOTHING.to_owned()));
        table.push([row.variant.clone()].into_iter().chain(cells));
    }
    let text = "How real programs change when one mechanism is off, in the geometric mean and at \
                the extremes. A plus is what the mechanism earns, and a minus what it costs.";
    vec![Block::Text(text.to_owned()), Block::Table(table)]
}

fn change(gain: f64) -> String {
    format!("{:+.1}%", 100.0 * (gain.recip() - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Settings;
    use crate::results::Study;
    use crate::subject::Sizing;
    use crate::testing::{results, subject, took};

    #[test]
    fn a_mechanism_earns_the_time_that_is_lost_without_it() {
        let mut rows = Vec::new();
        for (name, without) in [("a", 8.0), ("b", 1.0)] {
            for mut row in
                crate::plan::ablation(&subject(name), &Sizing::on("p"), &Settings::flashvm())
            {
                let off = row
                    .case
                    .settings
                    .sysctls
                    .contains_key("vm.flashvm_prefetch");
                row.trials.push(took(if off { without } else { 2.0 }));
                rows.push(row);
            }
        }
        let text = summary(&results(Study::Ablation, 1, rows))[1].to_rst("");
        let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(
            words.contains("prefetcher +41.4% n/a n/a a +300.0% b -50.0%"),
            "{text}"
        );
        assert!(words.contains("sampler +0.0%"), "{text}");
    }
}
