// SPDX-License-Identifier: GPL-2.0

//! What kept copies, unchanged pages and the wear budget save.

use anyhow::{Context, Result};
use flashvm_workloads::Wear;

use super::{Experiment, subject};
use crate::case::{Case, Settings};
use crate::metric::{
    CHANGED, COLLECTED, COMPRESSION, FIRST, FLASH, KEPT, MAJOR_FAULTS, OVERRUN, PAGES_WRITTEN,
    TIME, UNCHANGED, WRITTEN,
};
use crate::plan::FLASHVM;
use crate::results::Row;
use crate::search::{Goal, Tuning};
use crate::subject::DEFAULT_PROFILE;
use crate::subject::{Sizing, Subject};
use crate::tuned::TunedStore;

const FAST_PROFILE: &str = "nvme";

/// Half of what `with-file` writes without a budget.
const BUDGET_MIB: u64 = 10;

pub const ALL: &[Experiment] = &[
    Experiment {
        name: "read-mostly",
        title: "A read-mostly program",
        set_up: "A program's data fills 75% of the ``nvme`` device and twice its memory. It is \
                 read at random, and one access in twenty is a write. The third round is \
                 measured. Stock discards. \"Kept\" is \
                 FlashVM's own count of the writes that kept copies avoided.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[PAGES_WRITTEN, FLASH, KEPT, TIME],
        rows: read_mostly,
    },
    Experiment {
        name: "sweeps",
        title: "Programs that sweep their heaps",
        set_up: "Each has half of its memory, on a ``typical`` device that is four times its \
                 footprint (roomy) or that its footprint fills to 90% (full). ``tuned`` is the \
                 least writing tuning for the roomy one. The flash bytes are first evictions, \
                 changed pages, and what the device collects; FlashVM's counters tell the first \
                 two apart. \"Unchanged\" and \"Kept\" are the writes that were avoided, and the \
                 ratio is how well the pages that were written would compress.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[
            FLASH,
            TIME,
            FIRST,
            CHANGED,
            COLLECTED,
            UNCHANGED,
            KEPT,
            COMPRESSION,
        ],
        rows: sweeps,
    },
    Experiment {
        name: "budget",
        title: "The wear budget",
        set_up: "A program writes to 32 MiB of anonymous memory and reads a mapped file of that \
                 size three times as often, both at random, in 45 MiB. The file is on the \
                 guest's 9p share, swap is on ``typical``, and swappiness is 100. The budget \
                 is about half of what is written without one.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[WRITTEN, OVERRUN, TIME, MAJOR_FAULTS],
        rows: budget,
    },
];

/// `subject` on a device that its footprint fills to `percent`.
fn filling(subject: &Subject, sizing: &Sizing, percent: u64, settings: Settings) -> Case {
    let mut case = subject.swapping(sizing, settings);
    if let Some(disk) = &mut case.disk {
        disk.size_mib = (subject.footprint_mib * 100).div_ceil(percent);
        disk.stretched = false;
    }
    case
}

fn read_mostly() -> Result<Vec<Row>> {
    let subject = Subject::of(&Wear::ReadMostly);
    let stock = |change: fn(&mut Tuning)| {
        let mut tuning = Tuning {
            discard: true,
            ..Tuning::STOCK
        };
        change(&mut tuning);
        tuning.settings()
    };
    let variants = [
        ("stock", stock(|_| ())),
        (
            "stock, no readahead",
            stock(|tuning| tuning.page_cluster = 0),
        ),
        ("stock, MGLRU", stock(|tuning| tuning.mglru = true)),
        (FLASHVM, Settings::flashvm()),
        (
            "FlashVM, no sampling",
            Settings::flashvm().with("vm.flashvm_sampling", 0),
        ),
    ];
    let row = |(variant, settings)| {
        let case = filling(&subject, &Sizing::on(FAST_PROFILE), 75, settings);
        Row::new(&subject, variant, case).baseline(variant == "stock")
    };
    Ok(variants.map(row).into())
}

fn sweeps() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for name in ["jvm", "lua"] {
        let subject = subject(name)?;
        let found = TunedStore::standard().get(DEFAULT_PROFILE, name)?;
        let found = found.with_context(|| format!("no tuning is stored for {name}"))?;
        let tuned = found.best(Goal::Wear).settings();
        for (device, percent) in [("roomy", 25), ("full", 90)] {
            for (variant, settings) in [("tuned", tuned.clone()), (FLASHVM, Settings::flashvm())] {
                let case = filling(&subject, &Sizing::on(DEFAULT_PROFILE), percent, settings);
                let row = Row::new(&subject, variant, case).baseline(variant != FLASHVM);
                rows.push(row.in_group(format!("{name}, {device}")));
            }
        }
    }
    Ok(rows)
}

fn budget() -> Result<Vec<Row>> {
    let subject = Subject::of(&Wear::WithFile);
    let sizing = Sizing {
        memory_percent: 70,
        ..Sizing::on(DEFAULT_PROFILE)
    };
    let row = |budget_mib: Option<u64>| {
        let settings = Settings {
            budget_bytes: budget_mib.map(|mib| mib << 20),
            ..Settings::flashvm().with("vm.swappiness", 100)
        };
        let variant = budget_mib.map_or("no budget".into(), |mib| format!("{mib} MiB a day"));
        // On the instruction clock the file would cost nothing, and idling would earn budget.
        let case = filling(&subject, &sizing, 25, settings).on_wall_clock();
        Row::new(&subject, variant, case).baseline(budget_mib.is_none())
    };
    Ok([None, Some(BUDGET_MIB)].map(row).into())
}
