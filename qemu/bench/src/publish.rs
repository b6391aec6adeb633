// SPDX-License-Identifier: GPL-2.0

//! The one run that the results page rests on. It is kept to what two cores do in two hours.

use std::fs;

use anyhow::{Context, Result};
use flashvm_workloads::Kind;

use crate::args::Run;
use crate::case::Settings;
use crate::comparison::Comparison;
use crate::driver::Driver;
use crate::experiments::{Series, equip};
use crate::plan::{self, Extent, FLASHVM};
use crate::plan::{Plan, REPEATS};
use crate::report::{self, Places};
use crate::results::{Results, Row, Study};
use crate::search::Goal;
use crate::session::Session;
use crate::subject::DEFAULT_PROFILE;
use crate::subject::{Sizing, Subject};

pub fn run(args: &Run) -> Result<()> {
    let mut driver = Driver::new(args, "publish", REPEATS)?;
    let repeats = driver.repeats;
    let mut experiments = Vec::new();
    for series in [Series::Wear, Series::Discard, Series::Paper] {
        experiments.extend(series.plans(series.name(), &[], 1)?);
    }
    let sizing = Sizing::on(DEFAULT_PROFILE);
    let rows = experiments.iter().flat_map(|plan| &plan.rows);
    let workloads = subjects(|_| true).into_iter();
    let cases: Vec<_> = (rows.map(|row| row.case.clone()))
        .chain(workloads.map(|subject| subject.swapping(&sizing, Settings::stock())))
        .collect();
    equip(&mut driver.lab, &cases)?;

    let plan = |session: &Session| {
        experiments.extend(comparisons(session, &sizing, repeats)?);
        Ok(experiments)
    };
    driver.run(plan, replace_results)
}

fn subjects(wanted: impl Fn(Kind) -> bool) -> Vec<Subject> {
    let all = flashvm_workloads::all().iter().map(|&it| Subject::of(it));
    all.filter(|subject| wanted(subject.kind)).collect()
}

/// Trials that several of these have in common are made once.
fn comparisons(session: &Session, sizing: &Sizing, repeats: u32) -> Result<Vec<Plan>> {
    let is_real = |kind| matches!(kind, Kind::Program | Kind::Scenario);
    let real = subjects(is_real);
    let quick = |subjects: &[Subject]| Comparison::quick(sizing.clone()).rows(session, subjects, 1);
    let plan = |name: &str, study, repeats, rows: Vec<Row>| Plan {
        name: name.to_owned(),
        study,
        repeats,
        rows,
    };
    let comparison = |quick| Study::Comparison {
        goal: Goal::Time,
        quick,
    };

    let full = Comparison {
        extent: Extent::Full,
        keep_searches: true,
        ..Comparison::quick(sizing.clone())
    };
    // This also makes any search that the patterns lack.
    let mut rivals = full.rows(session, &subjects(|_| true), repeats)?;
    rivals.retain(|row| real.iter().any(|subject| subject.name == row.group));
    for row in &mut rivals {
        row.once = row.case.settings.zswap || !(row.baseline || row.variant == FLASHVM);
    }
    let patterns = quick(&subjects(|kind| !is_real(kind)))?;
    let both = plan::on_both_clocks(&quick(&subjects(|kind| kind == Kind::Program))?);
    Ok(vec![
        plan("comparison", comparison(false), repeats, rivals),
        plan("patterns", comparison(true), 1, patterns),
        plan("clock-check", Study::ClockCheck, 1, both),
    ])
}

fn replace_results(studies: Vec<(String, Results)>) -> Result<()> {
    let places = Places::standard();
    for dir in [&places.data, &places.plots] {
        let failure = || format!("cannot empty {}", dir.display());
        fs::create_dir_all(dir).with_context(failure)?;
        fs::remove_dir_all(dir).with_context(failure)?;
        fs::create_dir(dir).with_context(failure)?;
    }
    for (name, results) in studies {
        results.save_small(&places.data.join(format!("{name}.json")))?;
    }
    report::write(&places)
}
