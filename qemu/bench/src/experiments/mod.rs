// SPDX-License-Identifier: GPL-2.0

//! Experiments with a fixed set-up: the paper's at a small scale, and those on discards, wear and
//! safety.

mod discard;
mod paper;
mod safety;
mod tasks;
mod wear;

use anyhow::{Context, Result};

use crate::metric::Metric;
use crate::plan::{Plan, REPEATS};
use crate::results::{Row, Study};
use crate::subject::Subject;
pub use tasks::equip;

pub struct Experiment {
    /// On the command line and in results.
    pub name: &'static str,
    pub title: &'static str,
    pub set_up: &'static str,
    /// What the paper found, if it made this experiment.
    pub paper: Option<&'static str>,
    /// The paper's figures, by the group and variant that they stand beside.
    pub figures: &'static [(&'static str, &'static str, &'static str)],
    /// How Linux 7.3 changes the outcome.
    pub linux_7_3: Option<&'static str>,
    /// The first is plotted, and given as a share of the baseline's.
    pub metrics: &'static [Metric],
    pub rows: fn() -> Result<Vec<Row>>,
}

/// The experiments that one command runs.
#[derive(Clone, Copy, Debug)]
pub enum Series {
    Paper,
    Discard,
    Wear,
    Safety,
}

impl Series {
    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Discard => "discard",
            Self::Wear => "wear",
            Self::Safety => "safety",
        }
    }

    pub fn all(self) -> &'static [Experiment] {
        match self {
            Self::Paper => paper::ALL,
            Self::Discard => discard::ALL,
            Self::Wear => wear::ALL,
            Self::Safety => safety::ALL,
        }
    }

    pub fn names(self) -> Vec<&'static str> {
        self.all()
            .iter()
            .map(|experiment| experiment.name)
            .collect()
    }

    pub fn by_name(self, name: &str) -> Result<&'static Experiment> {
        let found = self.all().iter().find(|experiment| experiment.name == name);
        found.with_context(|| format!("no experiment is called `{name}`"))
    }

    pub fn repeats(self) -> u32 {
        match self {
            Self::Paper => 1,
            Self::Discard | Self::Wear | Self::Safety => REPEATS,
        }
    }

    /// The `chosen` experiments, or all. Their files' names start with `run`.
    pub fn plans(self, run: &str, chosen: &[String], repeats: u32) -> Result<Vec<Plan>> {
        let wanted =
            |it: &&Experiment| chosen.is_empty() || chosen.iter().any(|name| name == it.name);
        let plan = |experiment: &Experiment| {
            Ok(Plan {
                name: format!("{run}-{}", experiment.name),
                study: self.study(experiment),
                repeats,
                rows: (experiment.rows)()?,
            })
        };
        self.all().iter().filter(wanted).map(plan).collect()
    }

    fn study(self, experiment: &Experiment) -> Study {
        let experiment = experiment.name.to_owned();
        match self {
            Self::Paper => Study::Paper { experiment },
            Self::Discard => Study::Discard { experiment },
            Self::Wear => Study::Wear { experiment },
            Self::Safety => Study::Safety { experiment },
        }
    }
}

/// The experiment that a study is, if it is one.
pub fn of(study: &Study) -> Result<Option<&'static Experiment>> {
    let (series, name) = match study {
        Study::Paper { experiment } => (Series::Paper, experiment),
        Study::Discard { experiment } => (Series::Discard, experiment),
        Study::Wear { experiment } => (Series::Wear, experiment),
        Study::Safety { experiment } => (Series::Safety, experiment),
        _ => return Ok(None),
    };
    series.by_name(name).map(Some)
}

fn subject(name: &str) -> Result<Subject> {
    flashvm_workloads::by_name(name).map(Subject::of)
}

impl Experiment {
    /// What the paper reports in `row`'s place.
    pub fn figure(&self, row: &Row) -> Option<&'static str> {
        let mut figures = self.figures.iter();
        let found =
            figures.find(|(group, variant, _)| row.group == *group && row.variant == *variant);
        found.map(|(_, _, text)| *text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_group_has_one_baseline_and_every_figure_a_row() {
        for experiment in [paper::ALL, discard::ALL, wear::ALL, safety::ALL]
            .into_iter()
            .flatten()
        {
            let rows = (experiment.rows)().unwrap();
            for group in rows.chunk_by(|a, b| a.group == b.group) {
                let baselines = group.iter().filter(|row| row.baseline).count();
                assert_eq!(baselines, 1, "{}: {}", experiment.name, group[0].group);
            }
            for (group, variant, _) in experiment.figures {
                let found = rows
                    .iter()
                    .any(|row| row.group == *group && row.variant == *variant);
                assert!(found, "{}: {group}, {variant}", experiment.name);
            }
        }
    }
}
