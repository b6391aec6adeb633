// SPDX-License-Identifier: GPL-2.0

//! A comparison, in the few lines that the results page has for it.

use anyhow::Result;
use flashvm_table::Table;

use crate::means::{self, Gains};
use crate::metric::{self, FLASH, IDLE, Metric, PAGES_WRITTEN, PER_PAGE, SYSTEM, TIME, USER};
use crate::plan::{FLASHVM, IN_MEMORY, ZRAM};
use crate::present::{self, NOTHING};
use crate::results::{Results, Row};
use crate::section::Block;
use crate::stats::{Difference, Summary, geometric_mean};
use crate::verdict::{SPEED, Verdict, describe_gain};

/// Less than this is no loss, however steady it is.
const NOTICEABLE: f64 = 1.03;

/// One workload's rows, by their parts.
struct Group<'a> {
    rows: &'a [Row],
    flashvm: &'a Row,
    baseline: &'a Row,
}

type Side = for<'a> fn(&Group<'a>) -> Option<&'a Row>;

/// What FlashVM is set beside.
const RIVALS: [(&str, Side); 5] = [
    ("In memory", |group| group.named(IN_MEMORY)),
    ("Tuned stock", |group| Some(group.baseline)),
    ("zswap", |group| group.zswap()),
    ("zram", |group| group.named(ZRAM)),
    ("FlashVM+zswap", |group| group.named("FlashVM with zswap")),
];

impl<'a> Group<'a> {
    fn all(results: &'a Results) -> Vec<Self> {
        let group = |rows: &'a [Row]| {
            let direct = without_zswap(rows);
            let flashvm = *direct.iter().find(|row| row.variant == FLASHVM)?;
            Some(Self {
                rows,
                flashvm,
                baseline: flashvm.baseline_in(&direct)?,
            })
        };
        let groups = results.rows.chunk_by(|a, b| a.group == b.group);
        groups.filter_map(group).collect()
    }

    fn name(&self) -> String {
        self.flashvm.group.clone()
    }

    fn named(&self, variant: &str) -> Option<&'a Row> {
        self.rows.iter().find(|row| row.full_variant() == variant)
    }

    /// With stock's defaults or with its tuning, whichever is faster.
    fn zswap(&self) -> Option<&'a Row> {
        let time = |row: &Row| {
            let summary = row.summary(&TIME).filter(|_| row.failures() == 0);
            summary.map_or(f64::INFINITY, |it| it.median)
        };
        let rows = self.rows.iter();
        let stock = rows.filter(|row| row.case.settings.zswap && row.variant != FLASHVM);
        stock.min_by(|a, b| time(a).total_cmp(&time(b)))
    }

    fn against(&self, rival: Option<&Row>, metric: &Metric) -> Option<Verdict> {
        Verdict::of(self.flashvm, rival?, metric)
    }

    /// FlashVM's value as a multiple of the baseline's.
    fn share(&self, metric: &Metric) -> String {
        let gain = self
            .against(Some(self.baseline), metric)
            .map(|it| it.gain());
        let share = gain.map(f64::recip).filter(|share| share.is_finite());
        share.map_or(NOTHING.to_owned(), |share| format!("{share:.2}"))
    }

    fn speed_up(&self) -> String {
        let verdict = self.against(Some(self.baseline), &TIME);
        verdict.map_or(NOTHING.to_owned(), |it| format!("{:.2}×", it.gain()))
    }
}

fn without_zswap(rows: &[Row]) -> Vec<&Row> {
    rows.iter().filter(|row| !row.case.settings.zswap).collect()
}

/// The sentence that the README repeats.
pub fn headline(results: &Results) -> Option<String> {
    let gains = Gains::of(&without_zswap(&results.rows), FLASHVM, &TIME);
    Some(format!(
        "{} real programs run {:.2} times as fast as on tuned stock",
        gains.0.len(),
        gains.mean()?
    ))
}

pub fn in_full(name: &str, results: &Results) -> Result<Vec<Block>> {
    let (groups, direct) = (Group::all(results), without_zswap(&results.rows));
    let programs: Vec<_> = groups
        .iter()
        .filter(|group| group.flashvm.program)
        .collect();
    let headline = headline(results).map(|it| format!("**{it}.**"));
    let opening = [
        headline,
        means::sentence(&direct, FLASHVM),
        rivals(&programs),
    ];
    let mut blocks = vec![
        Block::Text(Vec::from_iter(opening.into_iter().flatten()).join(" ")),
        Block::Text(losses(&groups)),
        Block::Text(format!(
            "Seconds on ``{}``, and FlashVM against tuned stock. {}",
            present::profiles(results),
            spread(results)
        )),
        Block::Table(times(&groups)),
    ];
    blocks.extend(without_discards(&groups));
    let pairs = programs.iter().flat_map(|it| [it.baseline, it.flashvm]);
    let pairs: Vec<_> = pairs.collect();
    blocks.push(present::relative_plot(
        format!("{name}-time.svg"),
        &pairs,
        &TIME,
    )?);
    blocks.push(present::relative_plot(
        format!("{name}-writes.svg"),
        &pairs,
        &PAGES_WRITTEN,
    )?);
    blocks.push(Block::Text(
        "Where the time goes: tuned stock, then FlashVM. The last column is the kernel's \
         instructions for each page that is read or written."
            .to_owned(),
    ));
    blocks.push(Block::Table(shares(&programs)));
    let waits = waits(&groups);
    blocks.extend((!waits.is_empty()).then_some(Block::Table(waits)));
    Ok(blocks)
}

pub fn in_brief(results: &Results) -> Block {
    let groups = Group::all(results);
    let each = groups.iter().map(|group| {
        let waits = [group.baseline, group.flashvm].map(responses);
        match waits {
            [Some(theirs), Some(ours)] => {
                format!(
                    "{} {} (waits of {ours} against {theirs})",
                    group.name(),
                    group.speed_up()
                )
            }
            _ => format!("{} {}", group.name(), group.speed_up()),
        }
    });
    let mean = means::sentence(&without_zswap(&results.rows), FLASHVM);
    Block::Text(format!(
        "**On {}.** {}Speed-ups: {}.",
        present::profiles(results),
        mean.map_or(String::new(), |it| it + " "),
        each.collect::<Vec<_>>().join(", ")
    ))
}

fn rivals(programs: &[&Group]) -> Option<String> {
    let against = |(words, side): (&str, Side)| {
        let verdicts = programs.iter().filter_map(|it| it.against(side(it), &TIME));
        let gains: Vec<f64> = verdicts.map(|verdict| verdict.gain()).collect();
        let mean = describe_gain(geometric_mean(&gains)?, SPEED);
        Some(match gains.len() {
            count if count < programs.len() => {
                format!("{mean} than {words}, in the {count} that it finishes")
            }
            _ => format!("{mean} than {words}"),
        })
    };
    let sides = [
        ("zswap", RIVALS[2].1),
        ("zram", RIVALS[3].1),
        ("all in memory", RIVALS[0].1),
    ];
    let parts: Vec<String> = sides.into_iter().filter_map(against).collect();
    (!parts.is_empty()).then(|| format!("FlashVM is {}.", parts.join("; ")))
}

fn losses(groups: &[Group]) -> String {
    let list = |(words, side, metric): (&str, Side, &Metric)| {
        let loss = |group: &Group| {
            let verdict = group.against(side(group), metric)?;
            let times = verdict.gain().recip();
            let lost = times > NOTICEABLE;
            let doubt = match verdict.difference {
                Difference::Tie => "?",
                _ => "",
            };
            let times = if times.is_finite() {
                format!("{times:.2}×")
            } else {
                "some against none".into()
            };
            lost.then(|| format!("{} ({times}{doubt})", group.name()))
        };
        let lost: Vec<String> = groups.iter().filter_map(loss).collect();
        (!lost.is_empty()).then(|| format!("{words}: {}.", lost.join(", ")))
    };
    let tuned = RIVALS[1].1;
    let lists = [
        ("Slower than tuned stock", tuned, &TIME),
        ("Slower than zswap", RIVALS[2].1, &TIME),
        ("Slower than zram", RIVALS[3].1, &TIME),
        ("More pages written than tuned stock", tuned, &PAGES_WRITTEN),
        ("More pages written than zswap", RIVALS[2].1, &PAGES_WRITTEN),
        (
            "A longer median wait than tuned stock",
            tuned,
            &metric::RESPONSE_P50,
        ),
        ("A longer worst wait", tuned, &metric::RESPONSE_MAX),
    ];
    let lists: Vec<String> = lists.into_iter().filter_map(list).collect();
    if lists.is_empty() {
        return "FlashVM loses nowhere by more than 3%.".to_owned();
    }
    format!(
        "**Where FlashVM loses** by more than 3%. A question mark says that the rounds are too \
         few or too far apart to be sure. {}",
        lists.join(" ")
    )
}

/// How well the rounds of the baseline and of FlashVM agree.
fn spread(results: &Results) -> String {
    let groups = Group::all(results);
    let rows = groups.iter().flat_map(|it| [it.baseline, it.flashvm]);
    let spans = rows.filter_map(|row| {
        let time = row.summary(&TIME).filter(|it| it.count > 1)?;
        Some((time.spread() / time.median, row))
    });
    let spans: Vec<(f64, &Row)> = spans.collect();
    let Some(usual) = Summary::of(spans.iter().map(|&(span, _)| span)) else {
        return String::new();
    };
    let wide = spans.iter().filter(|&&(span, _)| 1.0 + span > NOTICEABLE);
    let wide =
        wide.map(|(span, row)| format!("{} {} {:.0}%", row.group, row.variant, 100.0 * span));
    let wide = Vec::from_iter(wide).join(", ");

    let mean_of_round = |round: usize| {
        let time = |row: &Row| Some(row.trials.get(round)?.measurement()?.time_s);
        let programs = groups.iter().filter(|group| group.flashvm.program);
        let gains = programs.filter_map(|it| Some(time(it.baseline)? / time(it.flashvm)?));
        geometric_mean(&Vec::from_iter(gains)).map(|mean| format!("{mean:.2}×"))
    };
    format!(
        "The mean speed-up of each round alone is {}. From fastest to slowest, the rounds of \
         one case span {:.1}% in the median, and more than 3% in {}.",
        Vec::from_iter((0..results.rounds()).filter_map(mean_of_round)).join(", "),
        100.0 * usual.median,
        if wide.is_empty() { "none" } else { &wide }
    )
}

fn times(groups: &[Group]) -> Table {
    let headings = RIVALS.iter().map(|&(heading, _)| heading);
    let headings = headings.chain([FLASHVM, "Speed-up", "Pages out", "Flash bytes"]);
    let mut table = Table::new(&["Workload"], headings);
    for group in groups {
        let rows = RIVALS.iter().map(|(_, side)| side(group));
        let cells = rows
            .chain([Some(group.flashvm)])
            .map(|row| median(row, &TIME));
        let ratios = [
            group.speed_up(),
            group.share(&PAGES_WRITTEN),
            group.share(&FLASH),
        ];
        table.push([group.name()].into_iter().chain(cells).chain(ratios));
    }
    table
}

fn without_discards(groups: &[Group]) -> Option<Block> {
    let baselines = groups.iter().map(|group| &group.baseline.case.settings);
    let count = baselines.filter(|settings| !settings.discard).count();
    let text = format!(
        "In {count} of these, tuned stock sends no discards, so its device copies stale pages. \
         That flatters FlashVM's flash bytes; pages out are the fairer figure."
    );
    (count > 0).then_some(Block::Text(text))
}

fn median(row: Option<&Row>, metric: &Metric) -> String {
    let cell = row.map_or(NOTHING.to_owned(), |row| present::cell(row, metric));
    cell.split(" ±").next().unwrap_or_default().to_owned()
}

fn shares(programs: &[&Group]) -> Table {
    let metrics = [USER, SYSTEM, IDLE, PER_PAGE];
    let mut table = Table::new(&["Program"], metrics.map(|metric| metric.heading));
    for group in programs {
        let both = |metric| {
            [group.baseline, group.flashvm]
                .map(|row| median(Some(row), metric))
                .join(", ")
        };
        table.push([group.name()].into_iter().chain(metrics.iter().map(both)));
    }
    table
}

fn responses(row: &Row) -> Option<String> {
    row.summary(&metric::RESPONSE_P50)?;
    let cells = metric::RESPONSES
        .iter()
        .map(|it| Some(format!("{:.0}", row.summary(it)?.median)));
    Some(cells.collect::<Option<Vec<_>>>()?.join("/") + " ms")
}

fn waits(groups: &[Group]) -> Table {
    let headings = RIVALS.iter().map(|&(heading, _)| heading).chain([FLASHVM]);
    let mut table = Table::new(&["Median/p99/worst wait"], headings);
    for group in groups.iter().filter(|it| responses(it.flashvm).is_some()) {
        let rows = RIVALS
            .iter()
            .map(|(_, side)| side(group))
            .chain([Some(group.flashvm)]);
        let cell = |row: Option<&Row>| {
            row.and_then(responses)
                .unwrap_or_else(|| median(row, &TIME))
        };
        table.push([group.name()].into_iter().chain(rows.map(cell)));
    }
    table
}
