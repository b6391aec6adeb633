// SPDX-License-Identifier: GPL-2.0

//! The discard engine against stock's discards, and against none.

use anyhow::Result;
use flashvm_vm::Bus;

use super::{Experiment, subject, tasks};
use crate::case::{Case, Disk, Settings};
use crate::metric::{AMPLIFICATION, DISCARDS, FLASH, IDLE, PAGES_WRITTEN, STALE, TIME};
use crate::results::Row;
use crate::subject::{Sizing, Subject};

const PLAIN: &str = "plain-1ms";
const OCZ: &str = "ocz";
const NONE: &str = "no discard";
const STOCK: &str = "stock";
const MERGED: &str = "merged";
const DUMMY: &str = "merged and dummy";

/// The share of the device that the pages outside memory take.
const FULL_PERCENT: u64 = 70;

pub const ALL: &[Experiment] = &[
    Experiment {
        name: "commands",
        title: "Commands under churn",
        set_up: "A program maps, fills and unmaps regions of 10 MiB until about 900 MiB have \
                 been swapped out, on ``plain-1ms``. Commands are counted in QEMU's trace, until \
                 ten seconds after the program has ended. \"Stale\" is what the device then \
                 still holds of freed pages.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[DISCARDS, STALE, PAGES_WRITTEN, TIME],
        rows: commands,
    },
    Experiment {
        name: "slowdown",
        title: "Figure 7: what discards cost a program",
        set_up: "FlashVM runs with each ``vm.flashvm_discard`` and without discards, on the OCZ \
                 SSD, where a discard stalls the queue for 55 ms. The device starts empty, so \
                 that the baseline pays nothing for its age. ``short-churn`` fills and unmaps \
                 200 MiB, and then meets cheaper discards too.",
        paper: Some(
            "Traces were replayed on that SSD, aged. Linux's discards made them 12 times \
             slower, merged discards 15% and merged and dummy discards 11%.",
        ),
        figures: &[
            ("short-churn", STOCK, "1200%"),
            ("short-churn", MERGED, "115%"),
            ("short-churn", DUMMY, "111%"),
        ],
        linux_7_3: Some(
            "Stock discards 2 MiB a command where the paper's kernel discarded 128 KiB, and \
             does so in the background.",
        ),
        metrics: &[TIME, IDLE, DISCARDS, AMPLIFICATION],
        rows: slowdown,
    },
    Experiment {
        name: "amplification",
        title: "Write amplification on a crowded device",
        set_up: "A program has half of its memory, and the other half takes 70% of an aged \
                 device. ``plain-1ms`` has 25% of spare flash and ``cheap-sata`` 7%.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[AMPLIFICATION, FLASH, PAGES_WRITTEN, DISCARDS],
        rows: amplification,
    },
];

fn case(subject: &Subject, profile: &str, settings: Settings, change: impl Fn(&mut Disk)) -> Case {
    let mut case = subject.swapping(&Sizing::on(profile), settings);
    case.disk.iter_mut().for_each(change);
    case
}

fn stock_with_discard() -> Settings {
    Settings {
        discard: true,
        ..Settings::stock()
    }
}

fn commands() -> Result<Vec<Row>> {
    let churn = tasks::churn(tasks::CHURN);
    let mut rows = Vec::new();
    for bus in Bus::FLASH {
        for (variant, settings) in [
            (STOCK, stock_with_discard()),
            ("FlashVM", Settings::flashvm()),
        ] {
            let case = Case {
                idle_s: 10,
                wall_clock: true,
                ..case(&churn, PLAIN, settings, |disk| {
                    disk.bus = Some(bus.to_string())
                })
            };
            let row = Row::new(&churn, variant, case).in_group(bus.to_string());
            rows.push(row.baseline(variant == STOCK));
        }
    }
    Ok(rows)
}

fn slowdown() -> Result<Vec<Row>> {
    let row = |subject: &Subject, variant, discard_ms: Option<u64>| {
        let mode = |mode| Settings::flashvm().with("vm.flashvm_discard", mode);
        let settings = match variant {
            STOCK => mode(0),
            MERGED => mode(1),
            DUMMY => mode(2),
            _ => Settings {
                discard: false,
                ..Settings::flashvm()
            },
        };
        let case = case(subject, OCZ, settings, |disk| {
            disk.empty = true;
            disk.discard_ms = discard_ms;
        });
        let label = discard_ms.map_or(variant.to_owned(), |ms| format!("{variant}, {ms} ms"));
        Row::new(subject, label, case).baseline(variant == NONE)
    };

    let (program, churn) = (subject("imagemagick")?, tasks::churn(tasks::SHORT_CHURN));
    let mut rows = Vec::new();
    for subject in [&program, &churn] {
        rows.extend([NONE, STOCK, MERGED, DUMMY].map(|variant| row(subject, variant, None)));
    }
    for ms in [10, 0] {
        rows.extend([STOCK, DUMMY].map(|variant| row(&churn, variant, Some(ms))));
    }
    Ok(rows)
}

fn amplification() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for name in ["jvm", "memcached-store"] {
        let subject = subject(name)?;
        let size_mib = subject.footprint_mib * (100 - Sizing::MEMORY_PERCENT) / FULL_PERCENT;
        for profile in [PLAIN, "cheap-sata"] {
            for (variant, settings) in [
                ("stock, no discard", Settings::stock()),
                (STOCK, stock_with_discard()),
                ("FlashVM", Settings::flashvm()),
                (
                    "FlashVM, no kept copies",
                    Settings::flashvm().with("vm.flashvm_keep_copies", 0),
                ),
            ] {
                let case = case(&subject, profile, settings, |disk| {
                    disk.size_mib = size_mib;
                    disk.stretched = false;
                });
                let row = Row::new(&subject, variant, case).baseline(variant == STOCK);
                rows.push(row.in_group(format!("{name} on {profile}")));
            }
        }
    }
    Ok(rows)
}
