// SPDX-License-Identifier: GPL-2.0

//! The contents of a results file.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use flashvm_workloads::Kind;
use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::json;
use crate::metric::{self, Metric};
use crate::search::Goal;
use crate::stats::Summary;
use crate::subject::Subject;
use crate::trial::{Cause, Trial};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub study: Study,
    pub method: Method,
    /// The rounds asked for. An interrupted run has fewer trials in each row.
    pub repeats: u32,
    /// Sentences about the run's conditions.
    #[serde(default)]
    pub notes: Vec<String>,
    pub rows: Vec<Row>,
}

/// The question that a run answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Study {
    Comparison { goal: Goal, quick: bool },
    Sweep { sysctl: String },
    CrossCheck,
    Overhead,
    Profile,
    Ablation,
    ClockCheck,
    Paper { experiment: String },
    Discard { experiment: String },
    Wear { experiment: String },
    Safety { experiment: String },
}

/// What a guest's time is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    /// A nanosecond for each instruction, whatever else the host does
    Instructions,
    /// The host's time, with the disk behind one of QEMU's controllers
    #[default]
    Wall,
}

/// What all the trials of a run share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Method {
    pub kernel_sha256: String,
    pub reference_kernel_sha256: Option<String>,
    #[serde(default)]
    pub clock: Clock,
    /// This and the time factor concern trials on the wall clock.
    pub bus: String,
    pub accelerator: String,
    pub cpus: u32,
    pub time_factor: f64,
    pub time_limit_s: u64,
    /// A digest of each profile's parameters, by its name.
    pub profiles: BTreeMap<String, String>,
}

/// One case and its trials, one a round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// Rows of one group are compared with each other.
    pub group: String,
    pub variant: String,
    /// Whether the rest of its group is judged against this row.
    pub baseline: bool,
    /// Whether it is a real program, and so counts in the geometric mean.
    pub program: bool,
    pub case: Case,
    /// It has a trial in the first round only.
    #[serde(default)]
    pub once: bool,
    pub trials: Vec<Trial>,
}

impl Row {
    pub fn new(subject: &Subject, variant: impl Into<String>, case: Case) -> Self {
        Self {
            group: subject.name.clone(),
            variant: variant.into(),
            baseline: false,
            program: subject.kind == Kind::Program,
            case,
            once: false,
            trials: Vec::new(),
        }
    }

    pub fn baseline(self, baseline: bool) -> Self {
        Self { baseline, ..self }
    }

    /// The baseline of its group.
    pub fn baseline_in<'a>(&self, rows: &[&'a Self]) -> Option<&'a Self> {
        let mut rows = rows.iter().copied();
        rows.find(|other| other.baseline && other.group == self.group)
    }

    pub fn in_group(self, group: impl Into<String>) -> Self {
        Self {
            group: group.into(),
            ..self
        }
    }

    pub fn is_in_round(&self, round: u32) -> bool {
        round == 0 || !self.once
    }

    pub fn label(&self) -> String {
        format!("{}, {}", self.group, self.full_variant())
    }

    pub fn full_variant(&self) -> String {
        let zswap = if self.case.settings.zswap {
            " with zswap"
        } else {
            ""
        };
        format!("{}{zswap}", self.variant)
    }

    pub fn failures(&self) -> usize {
        self.trials
            .iter()
            .filter(|trial| trial.measurement().is_none())
            .count()
    }

    /// Whether `trial` shows only that zram is too small for the program, which is a result.
    pub fn overflows(&self, trial: &Trial) -> bool {
        let no_room = match trial {
            Trial::Passed(_) => false,
            Trial::CutOff { .. } => true,
            Trial::Failed { cause, .. } => *cause == Cause::OomKill,
        };
        no_room && self.case.zram_mib.is_some()
    }

    /// Covers the trials that passed; see [`Self::failures`] for the rest.
    pub fn summary(&self, metric: &Metric) -> Option<Summary> {
        let passed = self.trials.iter().filter_map(Trial::measurement);
        Summary::of(passed.filter_map(metric.read))
    }
}

impl Results {
    /// Adds each row's `summary`, which readers of the file may want and this
    /// tool works out afresh.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut content = serde_json::to_value(self)?;
        for (index, row) in self.rows.iter().enumerate() {
            let metrics = [
                metric::TIMES,
                metric::FAULTS,
                metric::TRAFFIC,
                metric::RESPONSES,
            ]
            .concat();
            let summary: BTreeMap<_, _> = metrics
                .iter()
                .filter_map(|metric| Some((metric.name, row.summary(metric)?)))
                .collect();
            content["rows"][index]["summary"] = serde_json::to_value(summary)?;
        }
        json::write(path, &content)
    }

    /// Leaves out the summaries, and those of FlashVM's counters that no table shows.
    pub fn save_small(mut self, path: &Path) -> Result<()> {
        for trial in self.rows.iter_mut().flat_map(|row| &mut row.trials) {
            if let Trial::Passed(measurement) = trial {
                let counters = &mut measurement.flashvm_counters;
                counters.retain(|name, _| metric::COUNTERS.contains(&name.as_str()));
            }
        }
        json::write_small(path, &self)
    }

    pub fn rounds(&self) -> usize {
        self.rows
            .iter()
            .filter(|row| !row.once)
            .map(|row| row.trials.len())
            .min()
            .unwrap_or(0)
    }

    pub fn failures(&self) -> usize {
        let failures =
            |row: &Row| row.failures() - row.trials.iter().filter(|it| row.overflows(it)).count();
        self.rows.iter().map(failures).sum()
    }
}
