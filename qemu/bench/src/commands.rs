// SPDX-License-Identifier: GPL-2.0

//! Carries out a command line.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flashvm_kbuild::{guest_kernel, oom_fix_only_kernel, packages, repo_root};
use flashvm_vm::Bus;
use flashvm_workloads::Kind;
use serde_json::{Value, json};

use crate::args::{Args, Command, Compare, FlashVm, Out, Run, Sweep, Workloads};
use crate::case::Settings;
use crate::comparison::Comparison;
use crate::driver::Driver;
use crate::experiments::{Series, equip};
use crate::lab::{QemuLab, Rig};
use crate::output::Output;
use crate::plan::REPEATS;
use crate::plan::{self, Extent};
use crate::report::Places;
use crate::results::{Clock, Study};
use crate::search::Goal;
use crate::selection::Selection;
use crate::tuned::TunedStore;
use crate::{fault_trace, json, present, publish, report};

/// Fails if any trial did, after reporting all of them.
pub fn run(args: Args) -> Result<()> {
    match args.command {
        None => compare(&args.compare),
        Some(Command::Sweep {
            sweep: what,
            flashvm,
            workloads,
            run,
        }) => sweep(&what, &flashvm, &workloads, &run),
        Some(Command::CrossCheck {
            reference_kernel,
            workloads,
            run,
        }) => cross_check(reference_kernel, &workloads, run),
        Some(Command::Profile {
            flashvm,
            workloads,
            run,
        }) => profile(&flashvm, &workloads, run),
        Some(Command::Ablate {
            flashvm,
            workloads,
            run,
        }) => ablate(&flashvm, &workloads, &run),
        Some(Command::ClockCheck { workloads, run }) => clock_check(&workloads, run),
        Some(Command::Overhead { workloads, run }) => overhead(&workloads, &run),
        Some(Command::Paper { experiments, run }) => experiment(Series::Paper, &experiments, &run),
        Some(Command::Discard { experiments, run }) => {
            experiment(Series::Discard, &experiments, &run)
        }
        Some(Command::Wear { experiments, run }) => experiment(Series::Wear, &experiments, &run),
        Some(Command::Safety { experiments, run }) => {
            experiment(Series::Safety, &experiments, &run)
        }
        Some(Command::Trace { workloads, out }) => trace(&workloads, out),
        Some(Command::Model { out }) => model(&out),
        Some(Command::Publish { run }) => publish::run(&on_instructions(run, "publish")?),
        Some(Command::Show { file }) => show(&file),
        Some(Command::Report { dir }) => {
            let places = dir.map_or_else(|| Ok(Places::standard()), |dir| Places::at(&dir))?;
            report::write(&places)?;
            println!("{}", places.page().display());
            Ok(())
        }
    }
}

fn on_instructions(run: Run, command: &str) -> Result<Run> {
    ensure!(
        run.clock != Some(Clock::Wall) && run.bus.is_none(),
        "{command} needs the instruction clock, and so takes neither --clock wall nor --bus"
    );
    Ok(Run {
        clock: Some(Clock::Instructions),
        ..run
    })
}

fn compare(args: &Compare) -> Result<()> {
    let selection = Selection::new(&args.workloads)?;
    let (kind, repeats) = if args.quick {
        ("quick", 1)
    } else {
        ("comparison", REPEATS)
    };
    let goal = if args.goal == Goal::Wear { "-wear" } else { "" };
    let name = format!("{kind}{goal}-{}", selection.name());
    let mut driver = Driver::new(&args.run, &name, repeats)?;
    let comparison = Comparison {
        sizing: selection.sizing.clone(),
        flashvm: args.flashvm.settings(),
        extent: match (args.quick, args.no_zswap) {
            (true, _) => Extent::Quick,
            (false, true) => Extent::WithoutZswap,
            (false, false) => Extent::Full,
        },
        goal: args.goal,
        store: args
            .tuned
            .as_deref()
            .map_or_else(TunedStore::standard, TunedStore::at),
        tuned_on: args.tuned_on.clone(),
        search_again: args.search,
        keep_searches: selection.is_standard() && is_usual(&driver.rig),
    };
    driver.lab.check_settings([&comparison.flashvm])?;
    if let Some(profile) = &args.tuned_on {
        driver.notes.push(format!(
            "``tuned`` has the settings that were found on {profile}."
        ));
    }
    driver.parameters["latency_probe"] = json!(args.latency);
    driver.parameters["extent"] = json!(comparison.extent);
    driver.parameters["sysctls"] = json!(comparison.flashvm.sysctls);
    let subjects = driver.prepare(&selection)?;

    let repeats = driver.repeats;
    let study = Study::Comparison {
        goal: args.goal,
        quick: args.quick,
    };
    driver.parameters["study"] = json!(study);
    driver.run_one(study, |session| {
        let mut rows = comparison.rows(session, &subjects, repeats)?;
        for row in &mut rows {
            row.case.settings.latency_probe = args.latency && row.case.swaps();
        }
        Ok(rows)
    })
}

fn is_usual(rig: &Rig) -> bool {
    rig.bus == Bus::Nvme && rig.cpus == 1
}

fn profile(flashvm: &FlashVm, workloads: &Workloads, run: Run) -> Result<()> {
    let selection = Selection::of_programs(workloads)?;
    let name = format!("profile-{}", selection.name());
    let mut driver = Driver::new(&on_instructions(run, "profile")?, &name, 1)?;
    let comparison = Comparison {
        flashvm: flashvm.settings(),
        ..Comparison::quick(selection.sizing.clone())
    };
    driver.lab.check_settings([&comparison.flashvm])?;
    driver.parameters["sysctls"] = json!(flashvm.sysctls);
    let subjects = driver.prepare(&selection)?;
    driver.run_one(Study::Profile, |session| {
        let mut rows = comparison.rows(session, &subjects, 1)?;
        rows.iter_mut().for_each(|row| row.case.profiled = true);
        Ok(rows)
    })
}

fn ablate(flashvm: &FlashVm, workloads: &Workloads, run: &Run) -> Result<()> {
    let selection = Selection::of_programs(workloads)?;
    let mut driver = Driver::new(run, &format!("ablation-{}", selection.name()), 1)?;
    driver.parameters["sysctls"] = json!(flashvm.sysctls);
    driver.run_each(Study::Ablation, &selection, |subject| {
        plan::ablation(subject, &selection.sizing, &flashvm.settings())
    })
}

fn clock_check(workloads: &Workloads, run: Run) -> Result<()> {
    let selection = Selection::of_programs(workloads)?;
    let name = format!("clock-check-{}", selection.name());
    let mut driver = Driver::new(&on_instructions(run, "clock-check")?, &name, REPEATS)?;
    let subjects = driver.prepare(&selection)?;
    driver.run_one(Study::ClockCheck, |session| {
        let rows = Comparison::quick(selection.sizing.clone()).rows(session, &subjects, 1)?;
        Ok(plan::on_both_clocks(&rows))
    })
}

fn sweep(sweep: &Sweep, flashvm: &FlashVm, workloads: &Workloads, run: &Run) -> Result<()> {
    let selection = Selection::new(workloads)?;
    let name = format!(
        "sweep-{}-{}",
        sweep.sysctl.trim_start_matches("vm."),
        selection.name()
    );
    let mut driver = Driver::new(run, &name, REPEATS)?;
    driver.parameters["values"] = json!(sweep.values);
    driver.parameters["sysctls"] = json!(flashvm.sysctls);
    let study = Study::Sweep {
        sysctl: sweep.sysctl.clone(),
    };
    driver.run_each(study, &selection, |subject| {
        plan::sweep(
            subject,
            &selection.sizing,
            &flashvm.settings(),
            &sweep.sysctl,
            &sweep.values,
        )
    })
}

fn cross_check(reference: Option<PathBuf>, workloads: &Workloads, run: Run) -> Result<()> {
    let selection = Selection::new(workloads)?;
    // The reference kernel has no driver for the instruction clock.
    ensure!(
        run.clock != Some(Clock::Instructions),
        "cross-check needs the wall clock"
    );
    let run = &Run {
        clock: Some(Clock::Wall),
        ..run
    };
    let mut driver = Driver::new(run, &format!("cross-check-{}", selection.name()), REPEATS)?;
    let enabled = Settings::flashvm().with("vm.flashvm_enabled", 1);
    driver.lab.check_settings([&enabled])?;
    let reference = reference.map_or_else(oom_fix_only_kernel, Ok)?;
    driver.lab.set_reference_kernel(&reference)?;
    driver.run_each(Study::CrossCheck, &selection, |subject| {
        plan::cross_check(subject, &selection.sizing)
    })
}

fn overhead(workloads: &Workloads, run: &Run) -> Result<()> {
    let selection = Selection::new(workloads)?;
    let driver = Driver::new(run, &format!("overhead-{}", selection.name()), REPEATS)?;
    driver.run_each(Study::Overhead, &selection, |subject| {
        plan::overhead(subject, &selection.sizing)
    })
}

fn experiment(series: Series, chosen: &[String], run: &Run) -> Result<()> {
    let mut driver = Driver::new(run, series.name(), series.repeats())?;
    driver.parameters["experiments"] = json!(chosen);
    let plans = series.plans(&driver.name, chosen, driver.repeats)?;
    let cases = || {
        plans
            .iter()
            .flat_map(|plan| &plan.rows)
            .map(|row| &row.case)
    };
    driver
        .lab
        .check_settings(cases().map(|case| &case.settings))?;
    equip(&mut driver.lab, cases())?;
    driver.run(|_| Ok(plans), |_| Ok(()))
}

fn show(file: &Path) -> Result<()> {
    if file.file_stem() == Some(report::MODEL.as_ref()) {
        println!("{}", json::read::<flashvm_calibrate::Report>(file)?);
        return Ok(());
    }
    for section in present::sections("", &json::read(file)?)? {
        print!("\n{section}");
    }
    Ok(())
}

fn trace(workloads: &Workloads, out: Option<PathBuf>) -> Result<()> {
    let dir = out.unwrap_or_else(|| repo_root().join("tests/policy/traces"));
    fs::create_dir_all(&dir).with_context(|| format!("cannot make {}", dir.display()))?;
    packages::ensure_qemu()?;
    let mut lab = QemuLab::new(&guest_kernel()?, Rig::INSTRUCTIONS)?;
    let selection = Selection::new(workloads)?;
    // Without readahead, every page that the program needs is a major fault.
    let settings = Settings::stock().with("vm.page-cluster", 0);
    for subject in selection.prepare(&mut lab, &Value::Null)?.0 {
        if subject.kind == Kind::Program {
            let faults = lab.faults(&subject.swapping(&selection.sizing, settings.clone()))?;
            let path = dir.join(format!("{}.trace", subject.name));
            fs::write(&path, fault_trace::encode(&faults))
                .with_context(|| format!("cannot write {}", path.display()))?;
            println!("{}", path.display());
        }
    }
    Ok(())
}

fn model(out: &Out) -> Result<()> {
    let path = Output::open(out.dir.as_deref())?.results(report::MODEL);
    packages::ensure_qemu()?;
    let report = flashvm_calibrate::check_model(&guest_kernel()?)?;
    json::write(&path, &report)?;
    println!("{report}\nResults: {}", path.display());
    ensure!(report.passed(), "the model misses a reference figure");
    Ok(())
}
