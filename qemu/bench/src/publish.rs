// SPDX-License-Identifier: GPL-2.0

//! The one run that the results page rests on.

use std::fs;

use anyhow::{Context, Result};
use flashvm_workloads::Kind;

use crate::args::{DEFAULT_PROFILE, Run};
use crate::case::Settings;
use crate::comparison::Comparison;
use crate::driver::{Driver, Plan, REPEATS};
use crate::experiments::Series;
use crate::plan::{self, Extent, FLASHVM};
use crate::report::{self, Places};
use crate::results::{Results, Row, Study};
use crate::search::Goal;
use crate::session::Session;
use crate::subject::{Sizing, Subject};

const OTHER_PROFILES: [&str; 2] = ["fast", "card"];

pub fn run(args: &Run) -> Result<()> {
    let mut driver = Driver::new(args, "publish", REPEATS)?;
    let repeats = driver.repeats;
    let mut experiments = Vec::new();
    for series in [Series::Wear, Series::Discard, Series::Paper, Series::Safety] {
        // Only the wall clock needs rounds to see through its noise.
        let rounds = if matches!(series, Series::Safety) {
            repeats
        } else {
            1
        };
        experiments.extend(series.plans(series.name(), &[], rounds)?);
    }
    let mut cases: Vec<_> = (experiments.iter().flat_map(|plan| &plan.rows))
        .map(|row| row.case.clone())
        .collect();
    for subject in subjects(|_| true) {
        let profiles = OTHER_PROFILES.into_iter().chain([DEFAULT_PROFILE]);
        cases.extend(profiles.map(|it| subject.swapping(&Sizing::on(it), Settings::stock())));
    }
    driver.lab.equip(&cases)?;

    let plan = |session: &Session| {
        let mut plans = comparisons(session, repeats)?;
        plans.extend(experiments);
        Ok(plans)
    };
    driver.run(plan, replace_results)
}

fn subjects(wanted: impl Fn(Kind) -> bool) -> Vec<Subject> {
    let all = flashvm_workloads::all().iter().map(|&it| Subject::of(it));
    all.filter(|subject| wanted(subject.kind)).collect()
}

/// Trials that several of these have in common are made once.
fn comparisons(session: &Session, repeats: u32) -> Result<Vec<Plan>> {
    let is_real = |kind| matches!(kind, Kind::Program | Kind::Scenario);
    let (real, programs) = (subjects(is_real), subjects(|kind| kind == Kind::Program));
    let sizing = Sizing::on(DEFAULT_PROFILE);
    let quick = |profile, subjects: &[Subject]| {
        let comparison = Comparison {
            tuned_on: Some(DEFAULT_PROFILE.to_owned()),
            ..Comparison::quick(Sizing::on(profile))
        };
        comparison.rows(session, subjects, 1)
    };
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
    let patterns = quick(DEFAULT_PROFILE, &subjects(|kind| !is_real(kind)))?;
    let mut plans = vec![
        plan("comparison", comparison(false), repeats, rivals),
        plan("patterns", comparison(true), 1, patterns),
    ];
    for profile in OTHER_PROFILES {
        let name = format!("quick-{profile}");
        plans.push(plan(&name, comparison(true), 1, quick(profile, &real)?));
    }
    let ablation = |subject| plan::ablation(subject, &sizing, &Settings::flashvm());
    let ablation = programs.iter().flat_map(ablation).collect();
    plans.push(plan("ablation", Study::Ablation, 1, ablation));
    let both = plan::on_both_clocks(&quick(DEFAULT_PROFILE, &programs)?);
    plans.push(plan("clock-check", Study::ClockCheck, repeats, both));
    Ok(plans)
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
