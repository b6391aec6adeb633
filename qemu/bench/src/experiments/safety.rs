// SPDX-License-Identifier: GPL-2.0

//! Times that FlashVM must not make longer, and costs that must not grow.

use anyhow::Result;

use super::Experiment;
use crate::case::{Case, Settings};
use crate::lab::{Operation, Scenario, Size};
use crate::metric::{PAGES_WRITTEN, TIME_MS};
use crate::plan::FLASHVM;
use crate::results::Row;

pub const ALL: &[Experiment] = &[
    Experiment {
        name: "swapon",
        title: "swapon on 1 TiB",
        set_up: "``swapon --discard=pages`` on a sparse NVMe disk without the model, in a guest \
                 with 512 MiB.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[TIME_MS],
        rows: || Ok(against_stock("swapon", Scenario::Swapon).into()),
    },
    Experiment {
        name: "scale",
        title: "The cost of each operation, as the system grows",
        set_up: "FlashVM on the same disk, with 1 GiB or 1 TiB, and alone or beside 1,000 \
                 sleeping processes that have each faulted from swap. One program pages out \
                 64 MiB, reads it back at random, and frees every other run of 16 pages. The \
                 time of the discards is the CPU's, and leaves out the engine's waits.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[TIME_MS],
        rows: scale,
    },
    Experiment {
        name: "hibernation",
        title: "Hibernation with discards pending",
        set_up: "A program has 64 MiB in memory, and has just freed 48 MiB of swap on the \
                 ``nvme`` device. The guest hibernates with ``test_resume``. The times run from \
                 the request until the image is written, and from there until the tasks run.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[TIME_MS],
        rows: || {
            let steps = [("write", Scenario::Hibernate), ("resume", Scenario::Resume)];
            let rows = steps.map(|(group, step)| against_stock(group, step));
            Ok(rows.into_iter().flatten().collect())
        },
    },
    Experiment {
        name: "oom",
        title: "When swap really is full",
        set_up: "A program fills 32 MiB of memory and 128 MiB of swap on the ``nvme`` device. \
                 The time is that of its last page fault, which the OOM killer ends.",
        paper: None,
        figures: &[],
        linux_7_3: None,
        metrics: &[TIME_MS, PAGES_WRITTEN],
        rows: || Ok(against_stock("full", Scenario::OutOfMemory).into()),
    },
];

fn row(group: &str, variant: &str, scenario: Scenario, settings: Settings) -> Row {
    Row {
        group: group.to_owned(),
        variant: variant.to_owned(),
        baseline: false,
        program: false,
        case: Case::new(&scenario.to_string(), settings).on_wall_clock(),
        once: false,
        trials: Vec::new(),
    }
}

fn against_stock(group: &str, scenario: Scenario) -> [Row; 2] {
    [
        row(group, "stock", scenario, Settings::stock()).baseline(true),
        row(group, FLASHVM, scenario, Settings::flashvm()),
    ]
}

fn scale() -> Result<Vec<Row>> {
    let rows = Operation::ALL.into_iter().flat_map(|operation| {
        Size::ALL.map(|size| {
            let scenario = Scenario::Cost(operation, size);
            row(operation.name(), size.name(), scenario, Settings::flashvm())
                .baseline(size == Size::Small)
        })
    });
    Ok(rows.collect())
}
