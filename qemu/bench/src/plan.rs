// SPDX-License-Identifier: GPL-2.0

//! The rows that each study needs for one workload.

use serde::Serialize;

use crate::case::{Case, Kernel, Settings};
use crate::results::{Row, Study};
use crate::search::Tuning;
use crate::subject::{Sizing, Subject};

pub const IN_MEMORY: &str = "in memory";
pub const ZRAM: &str = "zram";
pub const FLASHVM: &str = "FlashVM";

pub const REPEATS: u32 = 3;

/// A study that is yet to run.
pub struct Plan {
    /// That of its results file.
    pub name: String,
    pub study: Study,
    pub repeats: u32,
    pub rows: Vec<Row>,
}

/// Each of FlashVM's mechanisms, and the sysctl that leaves its job to stock's code with 0.
const MECHANISMS: [(&str, &str); 8] = [
    ("prefetcher", "prefetch"),
    ("pre-cleaning", "preclean_pages"),
    ("allocator", "allocator"),
    ("throttle", "throttle_us"),
    ("sampler", "sampling"),
    ("kept copies", "keep_copies"),
    ("unchanged pages", "skip_unchanged"),
    ("discard engine", "discard"),
];

/// How much of the comparison to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Extent {
    /// FlashVM and its baseline alone.
    Quick,
    WithoutZswap,
    Full,
}

/// Without a tuning, plain stock is the baseline, under its own name.
pub fn comparison(
    subject: &Subject,
    sizing: &Sizing,
    flashvm: &Settings,
    tuning: Option<Tuning>,
    extent: Extent,
) -> Vec<Row> {
    let mut variants = Vec::new();
    if extent != Extent::Quick || tuning.is_none() {
        variants.push(("stock", Settings::stock(), tuning.is_none()));
    }
    variants.extend(tuning.map(|tuning| ("tuned", tuning.settings(), true)));
    variants.push((FLASHVM, flashvm.clone(), false));

    let mut rows = Vec::new();
    if extent != Extent::Quick {
        rows.extend(
            subject
                .in_memory()
                .map(|case| Row::new(subject, IN_MEMORY, case)),
        );
    }
    let with_zswap = (extent == Extent::Full).then_some(true);
    for zswap in [false].into_iter().chain(with_zswap) {
        for (variant, settings, baseline) in &variants {
            let case = subject.swapping(
                sizing,
                Settings {
                    zswap,
                    ..settings.clone()
                },
            );
            rows.push(Row::new(subject, *variant, case).baseline(*baseline));
        }
    }
    if extent != Extent::Quick {
        let mglru = tuning.is_some_and(|tuning| tuning.mglru);
        rows.push(Row::new(subject, ZRAM, on_zram(subject, sizing, mglru)));
    }
    rows
}

/// With the settings of the distributions that swap to zram.
fn on_zram(subject: &Subject, sizing: &Sizing, mglru: bool) -> Case {
    let tuning = Tuning {
        page_cluster: 0,
        swappiness: 180,
        mglru,
        discard: true,
    };
    let mut case = subject.swapping(sizing, tuning.settings());
    case.zram_mib = case.disk.take().map(|disk| disk.size_mib);
    case
}

/// Stock skips zero pages too, so their flag is no mechanism to leave out.
pub fn ablation(subject: &Subject, sizing: &Sizing, flashvm: &Settings) -> Vec<Row> {
    let without = |(name, sysctl)| {
        (
            name,
            flashvm.clone().with(&format!("vm.flashvm_{sysctl}"), 0),
        )
    };
    let variants = [("nothing", flashvm.clone())].into_iter();
    against_first(subject, sizing, variants.chain(MECHANISMS.map(without)))
}

/// The rows of a quick comparison, and then the same on the wall clock.
pub fn on_both_clocks(rows: &[Row]) -> Vec<Row> {
    let on_wall = |row: &Row| Row {
        group: format!("{}, wall clock", row.group),
        case: row.case.clone().on_wall_clock(),
        ..row.clone()
    };
    rows.iter()
        .cloned()
        .chain(rows.iter().map(on_wall))
        .collect()
}

/// The first value is the baseline.
pub fn sweep(
    subject: &Subject,
    sizing: &Sizing,
    flashvm: &Settings,
    sysctl: &str,
    values: &[String],
) -> Vec<Row> {
    let variants = values.iter();
    let variants = variants.map(|value| (value.as_str(), flashvm.clone().with(sysctl, value)));
    against_first(subject, sizing, variants)
}

pub fn cross_check(subject: &Subject, sizing: &Sizing) -> Vec<Row> {
    let reference = Settings {
        kernel: Kernel::Reference,
        ..Settings::stock()
    };
    let variants = [
        ("OOM fix only", reference),
        ("flashvm=off", Settings::stock()),
    ];
    against_first(subject, sizing, variants)
}

pub fn overhead(subject: &Subject, sizing: &Sizing) -> Vec<Row> {
    let probed = Settings {
        latency_probe: true,
        ..Settings::flashvm()
    };
    against_first(
        subject,
        sizing,
        [("no probe", Settings::flashvm()), ("probe", probed)],
    )
}

pub fn against_first<'a>(
    subject: &Subject,
    sizing: &Sizing,
    variants: impl IntoIterator<Item = (&'a str, Settings)>,
) -> Vec<Row> {
    let row = |(index, (variant, settings))| {
        Row::new(subject, variant, subject.swapping(sizing, settings)).baseline(index == 0)
    };
    variants.into_iter().enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use flashvm_workloads::Kind;

    use super::*;
    use crate::testing::subject;

    fn plan(subject: &Subject, tuning: Option<Tuning>, extent: Extent) -> Vec<Row> {
        comparison(
            subject,
            &Sizing::on("p"),
            &Settings::flashvm(),
            tuning,
            extent,
        )
    }

    fn labels(rows: &[Row]) -> Vec<String> {
        rows.iter().map(Row::label).collect()
    }

    #[test]
    fn zswap_doubles_the_rows_that_have_a_disk() {
        let rows = plan(&subject("w"), Some(Tuning::STOCK), Extent::Full);
        let expected = [
            "w, in memory",
            "w, stock",
            "w, tuned",
            "w, FlashVM",
            "w, stock with zswap",
            "w, tuned with zswap",
            "w, FlashVM with zswap",
            "w, zram",
        ];
        assert_eq!(labels(&rows), expected);
        assert_eq!((rows[0].case.memory_mib, &rows[0].case.disk), (None, &None));
        assert_eq!(rows[3].case.memory_mib, Some(50));
        let zram = &rows[7].case;
        assert_eq!(
            (zram.memory_mib, zram.zram_mib, &zram.disk),
            (Some(50), Some(400), &None)
        );
        assert!(rows[3].case.settings.discard && !rows[1].case.settings.discard);
    }

    #[test]
    fn a_quick_run_never_passes_stock_off_as_tuned() {
        let tuned = plan(&subject("w"), Some(Tuning::STOCK), Extent::Quick);
        assert_eq!(labels(&tuned), ["w, tuned", "w, FlashVM"]);
        let untuned = plan(&subject("w"), None, Extent::Quick);
        assert_eq!(labels(&untuned), ["w, stock", "w, FlashVM"]);
        assert!(tuned[0].baseline && untuned[0].baseline);
    }

    #[test]
    fn swapoff_keeps_its_memory_and_always_has_swap() {
        let swapoff = Subject {
            kind: Kind::Pattern,
            needs_swap: true,
            ..subject("w")
        };
        let rows = plan(&swapoff, None, Extent::WithoutZswap);
        assert_eq!(labels(&rows), ["w, stock", "w, FlashVM", "w, zram"]);
        assert!(rows.iter().all(|row| row.case.memory_mib.is_none()));
    }
}
