// SPDX-License-Identifier: GPL-2.0

//! The workloads that only the experiments use.

use anyhow::Result;
use flashvm_kbuild::packages;
use flashvm_ssd::ProfileFile;
use flashvm_workloads::{Host, Instance, Kind, Mib, UserCommand, Wear, Workload};

use crate::case::Case;
use crate::lab::{Program, QemuLab, Scenario, Task};
use crate::subject::Subject;

const MIX: &str = "write-percent-";
const SMALL_IMAGEMAGICK: &str = "imagemagick-small";

/// A sixth of the pixels of `imagemagick`, so that several can run at once.
const SMALL_RESIZE: &str =
    "convert -limit memory 256MiB -limit area 128MP rose: -resize 208x140! -resize 500% ppm:-";
const SMALL_FOOTPRINT: Mib = Mib(10);

pub const CHURN: &str = "churn";
pub const SHORT_CHURN: &str = "short-churn";
/// Four regions of 10 MiB are mapped at a time.
const CHURN_FOOTPRINT: Mib = Mib(40);

pub fn churn(name: &str) -> Subject {
    Subject {
        name: name.to_owned(),
        footprint_mib: CHURN_FOOTPRINT.0,
        kind: Kind::Program,
        needs_swap: false,
    }
}

pub fn mix(write_percent: u32) -> Subject {
    Subject {
        name: format!("{MIX}{write_percent}"),
        footprint_mib: 0,
        kind: Kind::Pattern,
        needs_swap: true,
    }
}

pub fn small_imagemagick() -> Subject {
    Subject {
        name: SMALL_IMAGEMAGICK.to_owned(),
        footprint_mib: SMALL_FOOTPRINT.0,
        kind: Kind::Program,
        needs_swap: false,
    }
}

/// Gives `lab` the built-in profiles and the tasks that `cases` name.
pub fn equip<'a>(lab: &mut QemuLab, cases: impl IntoIterator<Item = &'a Case>) -> Result<()> {
    for case in cases {
        if let Some(disk) = &case.disk {
            lab.add_profile(&disk.profile, ProfileFile::load(&disk.profile)?);
        }
        if !lab.has_task(&case.workload) {
            lab.add_task(&case.workload, task(&case.workload)?);
        }
    }
    Ok(())
}

/// Prepares any workload that an experiment names.
fn task(name: &str) -> Result<Task> {
    if let Some(scenario) = Scenario::by_name(name) {
        return Ok(Task::Scenario(scenario));
    }
    if let Some(percent) = name.strip_prefix(MIX) {
        packages::ensure(&["fio"])?;
        return Ok(Task::Interference {
            write_percent: percent.parse()?,
        });
    }
    if let Some(workload) = Wear::ALL.iter().find(|workload| workload.name() == name) {
        return Program::prepare(workload).map(Task::Program);
    }
    let program = match name {
        SMALL_IMAGEMAGICK => small_resize(),
        CHURN => churning(92),
        SHORT_CHURN => churning(20),
        _ => Program::prepare(flashvm_workloads::by_name(name)?),
    };
    program.map(Task::Program)
}

/// The program checks its own pages.
fn churning(regions: u32) -> Result<Program> {
    let load = flashvm_vm::sibling_binary("flashvm-load")?;
    Program::prepare(&UserCommand {
        argv: vec![
            load.display().to_string(),
            CHURN.to_owned(),
            regions.to_string(),
        ],
        footprint: CHURN_FOOTPRINT,
    })
}

fn small_resize() -> Result<Program> {
    let full_size = Program::prepare(flashvm_workloads::by_name("imagemagick")?)?;
    let argv = SMALL_RESIZE.split(' ').map(String::from).collect();
    let mut program = Program::prepare(&UserCommand {
        argv,
        footprint: SMALL_FOOTPRINT,
    })?;
    // These include the modules that ImageMagick loads as it runs.
    program.files_to_pin = full_size.files_to_pin;

    let (host, instance) = (&Host::new()?, Instance::default());
    program.job.set_up(host, instance)?;
    program.job.run(host, instance)?;
    program.answer = Some(program.job.check(host, instance)?);
    Ok(program)
}
