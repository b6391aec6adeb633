// SPDX-License-Identifier: GPL-2.0

//! Runs rows round by round, so that drift in the machine falls on all alike
//! and every finished round can be reported.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;

use crate::journal::Stage;
use crate::results::{Results, Row};
use crate::session::Session;
use crate::sync::lock;

/// Without a disk a program may thrash for ever, so it gets this multiple of its baseline's time.
pub const ZRAM_PATIENCE: f64 = 3.0;

/// One trial to make.
struct Job {
    round: u32,
    row: Row,
    /// The row that sets its cut-off.
    pace: Option<Row>,
}

/// Runs every round of each study in turn, and saves it to its path after each.
pub fn complete(session: &Session, studies: &mut [(PathBuf, Results)]) -> Result<()> {
    let jobs = jobs(studies.iter().map(|(_, results)| results));
    let searched = session.finished(Stage::Search);
    session.expect(searched.iter().chain(jobs.iter().map(|job| &job.row.case)));
    let studies = Mutex::new(studies);
    session.each(jobs.into_iter(), |job| {
        let mut cut_off = None;
        if let Some(pace) = &job.pace
            && let Some(pace) = measure(session, pace, 0, None)?
        {
            cut_off = Some(pace.mul_f64(ZRAM_PATIENCE));
        }
        measure(session, &job.row, job.round, cut_off)?;
        for (path, results) in lock(&studies).iter_mut() {
            while add_round(session, results) {
                results.save(path)?;
            }
        }
        Ok(())
    })
}

/// Returns the trial's time, if it passed.
fn measure(
    session: &Session,
    row: &Row,
    round: u32,
    cut_off: Option<Duration>,
) -> Result<Option<Duration>> {
    let label = format!("round {}, {}", round + 1, row.label());
    let trial = session.measure(Stage::Round(round), &label, &row.case, cut_off)?;
    Ok(trial
        .measurement()
        .map(|it| Duration::from_secs_f64(it.time_s)))
}

/// A group's rows run back to back, and each round starts one row further on, so that none
/// always goes first. Rows with the same case share their trials.
fn jobs<'a>(studies: impl Iterator<Item = &'a Results>) -> Vec<Job> {
    let mut jobs: Vec<Job> = Vec::new();
    for results in studies {
        for round in 0..results.repeats {
            for group in results.rows.chunk_by(|a, b| a.group == b.group) {
                let (early, late) = group.split_at(round as usize % group.len());
                for row in late
                    .iter()
                    .chain(early)
                    .filter(|row| row.is_in_round(round))
                {
                    if (jobs.iter()).all(|job| job.round != round || job.row.case != row.case) {
                        let pace = group.iter().find(|other| other.baseline);
                        jobs.push(Job {
                            round,
                            row: row.clone(),
                            pace: pace.filter(|_| row.case.zram_mib.is_some()).cloned(),
                        });
                    }
                }
            }
        }
    }
    jobs
}

/// Gives every row its next trial, if all of those are finished.
fn add_round(session: &Session, results: &mut Results) -> bool {
    let round = results.rounds() as u32;
    if round == results.repeats || results.rows.is_empty() {
        return false;
    }
    let mut rows = Vec::from_iter(results.rows.iter_mut().filter(|row| row.is_in_round(round)));
    let trials = rows
        .iter()
        .map(|row| session.find(Stage::Round(round), &row.case));
    let Some(trials) = trials.collect::<Option<Vec<_>>>() else {
        return false;
    };
    for (row, trial) in rows.iter_mut().zip(trials) {
        row.trials.push(trial);
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Case, Settings};
    use crate::journal::Journal;
    use crate::json;
    use crate::plan::{self, Extent};
    use crate::results::Study;
    use crate::search::Tuning;
    use crate::subject::Sizing;
    use crate::testing::{FakeLab, results, subject, took, with_session};
    use crate::trial::Trial;

    fn two_rounds(lab: &FakeLab, rows: Vec<Row>) -> Results {
        let dir = tempfile::tempdir().unwrap();
        let mut studies = [(dir.path().join("r"), results(Study::CrossCheck, 2, rows))];
        with_session(lab, |session| complete(session, &mut studies)).unwrap();
        let [(_, results)] = studies;
        results
    }

    fn comparison() -> Vec<Row> {
        let (sizing, flashvm, tuning) = (Sizing::on("p"), Settings::flashvm(), Tuning::STOCK);
        plan::comparison(&subject("w"), &sizing, &flashvm, Some(tuning), Extent::Full)
    }

    #[test]
    fn rounds_interleave_and_rotate() {
        let values = ["1", "2", "3"].map(String::from);
        let sweep = |name| {
            plan::sweep(
                &subject(name),
                &Sizing::on("p"),
                &Settings::flashvm(),
                "s",
                &values,
            )
        };
        let lab = FakeLab::new(|_| took(1.0));
        two_rounds(&lab, [sweep("a"), sweep("b")].concat());
        let name = |case: &Case| format!("{}{}", case.workload, case.settings.sysctls["s"]);
        let order: Vec<_> = lab.ran().iter().map(name).collect();
        assert_eq!(order.join(" "), "a1 a2 a3 b1 b2 b3 a2 a3 a1 b2 b3 b1");
    }

    #[test]
    fn an_interrupted_run_is_balanced_and_resumes_where_it_stopped() {
        let dir = tempfile::tempdir().unwrap();
        let (journal, saved) = (dir.path().join("journal"), dir.path().join("r.json"));
        let attempt = |lab: &FakeLab| {
            let rows = plan::cross_check(&subject("w"), &Sizing::on("p"));
            let journal = Journal::open(&journal, &"same".into(), false).unwrap();
            let mut studies = [(saved.clone(), results(Study::CrossCheck, 3, rows))];
            let outcome = complete(&Session::new(lab, journal, 1), &mut studies);
            let saved: Results = json::read(&saved).unwrap();
            let counts: Vec<_> = saved.rows.iter().map(|row| row.trials.len()).collect();
            (outcome.is_ok(), lab.ran().len(), counts)
        };
        let mut dying = FakeLab::new(|_| took(1.0));
        dying.lasts = 3;
        assert_eq!(attempt(&dying), (false, 3, vec![1, 1]));
        assert_eq!(attempt(&FakeLab::new(|_| took(1.0))), (true, 3, vec![3, 3]));
    }

    #[test]
    fn tuned_that_equals_stock_runs_once() {
        let lab = FakeLab::new(|_| took(1.0));
        let results = two_rounds(&lab, comparison());
        assert_eq!((results.rows.len(), results.rounds()), (8, 2));
        assert_eq!(lab.ran().len(), 2 * 6);
    }

    #[test]
    fn a_row_may_keep_to_the_first_round() {
        let mut rows = comparison();
        rows[0].once = true;
        let results = two_rounds(&FakeLab::new(|_| took(1.0)), rows);
        assert_eq!((results.rounds(), results.rows[0].trials.len()), (2, 1));
    }

    #[test]
    fn zram_that_thrashes_is_cut_off_and_fails_no_run() {
        let lab = FakeLab::new(|case| took(case.zram_mib.map_or(2.0, |_| 500.0)));
        let results = two_rounds(&lab, comparison());
        let zram = results.rows.iter().find(|row| row.variant == plan::ZRAM);
        assert_eq!(zram.unwrap().trials[1], Trial::CutOff { after_s: 6.0 });
        assert_eq!(results.failures(), 0);
    }
}
