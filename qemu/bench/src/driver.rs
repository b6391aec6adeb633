// SPDX-License-Identifier: GPL-2.0

//! What all studies share: the lab, the journal, the rounds and the report.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::{Result, ensure};
use flashvm_kbuild::{guest_kernel, packages};
use flashvm_vm::{Accel, Bus};
use serde_json::{Value, json};

use crate::args::Run;
use crate::journal::Journal;
use crate::lab::{QemuLab, Rig};
use crate::output::Output;
use crate::plan::Plan;
use crate::results::{Clock, Results, Row, Study};
use crate::selection::Selection;
use crate::session::Session;
use crate::subject::Subject;
use crate::{present, rounds};

pub struct Driver {
    pub lab: QemuLab,
    pub name: String,
    /// Not a parameter: a resumed run may ask for more rounds or fewer.
    pub repeats: u32,
    /// What must be the same for a run to resume.
    pub parameters: Value,
    pub notes: Vec<String>,
    pub rig: Rig,
    output: Output,
    restart: bool,
    jobs: usize,
}

impl Driver {
    /// `usual_repeats` and `usual_name` apply unless `args` has others.
    pub fn new(args: &Run, usual_name: &str, usual_repeats: u32) -> Result<Self> {
        let output = Output::open(args.out.dir.as_deref())?;
        ensure!(
            args.bus.is_none() || args.clock != Some(Clock::Instructions),
            "--bus needs the wall clock: on the instruction clock the disk is on no bus"
        );
        packages::ensure_qemu()?;
        let kernel = guest_kernel()?;
        let rig = rig(args, || Accel::detect(&kernel))?;
        Ok(Self {
            lab: QemuLab::new(&kernel, rig)?,
            name: args.name.clone().unwrap_or_else(|| match rig.bus {
                Bus::Nvme => usual_name.to_owned(),
                bus => format!("{usual_name}-{bus}"),
            }),
            repeats: args.repeats.unwrap_or(usual_repeats),
            rig,
            jobs: match (rig.clock, args.jobs) {
                (Clock::Wall, _) => 1,
                (_, jobs) => jobs.map_or_else(flashvm_kbuild::jobs, NonZeroUsize::get),
            },
            parameters: json!({}),
            notes: Vec::from_iter(args.note.clone()),
            output,
            restart: args.restart,
        })
    }

    pub fn prepare(&mut self, selection: &Selection) -> Result<Vec<Subject>> {
        let unfinished = Journal::parameters(&self.output.journal(&self.name));
        let unfinished = unfinished.filter(|_| !self.restart).unwrap_or_default();
        let (subjects, parameters) = selection.prepare(&mut self.lab, &unfinished["selection"])?;
        self.parameters["selection"] = parameters;
        Ok(subjects)
    }

    /// Runs a study whose rows are known beforehand.
    pub fn run_each(
        mut self,
        study: Study,
        selection: &Selection,
        rows: impl Fn(&Subject) -> Vec<Row>,
    ) -> Result<()> {
        let rows: Vec<Row> = self.prepare(selection)?.iter().flat_map(rows).collect();
        self.lab
            .check_settings(rows.iter().map(|row| &row.case.settings))?;
        self.parameters["study"] = json!(study);
        self.run_one(study, |_| Ok(rows))
    }

    /// Runs a study that is named after the run.
    pub fn run_one(
        self,
        study: Study,
        rows: impl FnOnce(&Session) -> Result<Vec<Row>>,
    ) -> Result<()> {
        let (name, repeats) = (self.name.clone(), self.repeats);
        let plan = |session: &Session| {
            Ok(vec![Plan {
                name,
                study,
                repeats,
                rows: rows(session)?,
            }])
        };
        self.run(plan, |_| Ok(()))
    }

    /// Planning gets the session because it may need trials of its own. `keep` gets the
    /// finished studies, by name, while the run can still be resumed.
    pub fn run(
        mut self,
        plan: impl FnOnce(&Session) -> Result<Vec<Plan>>,
        keep: impl FnOnce(Vec<(String, Results)>) -> Result<()>,
    ) -> Result<()> {
        let method = self.lab.method()?;
        self.parameters["method"] = json!(method);
        let journal = self.output.journal(&self.name);
        let journal = Journal::open(&journal, &self.parameters, self.restart)?;
        let session = Session::new(&self.lab, journal, self.jobs);

        let (mut names, mut studies) = (Vec::new(), Vec::new());
        for plan in plan(&session)? {
            let results = Results {
                study: plan.study,
                method: method.clone(),
                repeats: plan.repeats,
                notes: self.notes.clone(),
                rows: plan.rows,
            };
            studies.push((self.output.results(&plan.name), results));
            names.push(plan.name);
        }
        rounds::complete(&session, &mut studies)?;

        for (name, (path, results)) in names.iter().zip(&studies) {
            for section in present::sections(name, results)? {
                self.output.write_plots(&section)?;
                print!("\n{section}");
            }
            println!("Results, with any plots beside them: {}", path.display());
        }
        let failures: usize = studies.iter().map(|(_, results)| results.failures()).sum();
        let finished = studies.into_iter().map(|(_, results)| results);
        keep(names.into_iter().zip(finished).collect())?;
        session.finish()?;
        ensure!(failures == 0, "failed trials: {failures}");
        Ok(())
    }
}

/// Under KVM the wall clock is quiet enough, and it has no blind spots.
fn rig(args: &Run, detect: impl FnOnce() -> Result<Accel>) -> Result<Rig> {
    let accel = match args.clock {
        Some(Clock::Instructions) => Accel::Tcg,
        _ => detect()?,
    };
    let usual = if accel == Accel::Kvm || args.bus.is_some() || args.cpus > 1 {
        Clock::Wall
    } else {
        Clock::Instructions
    };
    let clock = args.clock.unwrap_or(usual);
    ensure!(
        clock == Clock::Wall || args.cpus == 1,
        "the instruction clock has one CPU, so --cpus {} needs --clock wall",
        args.cpus
    );
    Ok(Rig {
        clock,
        accel,
        bus: args.bus.unwrap_or(Bus::Nvme),
        cpus: args.cpus,
        time_limit: Duration::from_secs(args.time_limit),
    })
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::Args;

    #[test]
    fn instructions_are_counted_unless_kvm_works_or_the_wall_clock_is_wanted() {
        use Accel::{Kvm, Tcg};
        use Clock::{Instructions, Wall};
        for (options, found, expected) in [
            ("", Tcg, (Instructions, Tcg)),
            ("", Kvm, (Wall, Kvm)),
            ("--clock wall", Tcg, (Wall, Tcg)),
            ("--bus sata", Tcg, (Wall, Tcg)),
            ("--cpus 2", Tcg, (Wall, Tcg)),
            ("--clock instructions", Kvm, (Instructions, Tcg)),
        ] {
            let args = Args::parse_from(format!("bench {options}").split_whitespace());
            let rig = rig(&args.compare.run, || Ok(found)).unwrap();
            assert_eq!((rig.clock, rig.accel), expected, "{options}");
        }
        let both = Args::parse_from(["bench", "--clock=instructions", "--cpus=2"]);
        assert!(rig(&both.compare.run, || Ok(Tcg)).is_err());
    }
}
