// SPDX-License-Identifier: GPL-2.0

//! Readies a lab for the workloads and the profile on the command line.

use std::path::Path;

use anyhow::{Context, Result};
use flashvm_ssd::{Profile, ProfileFile};
use flashvm_workloads::{Kind, Mib, UserCommand, Workload};
use serde_json::{Value, json};

use crate::args::Workloads;
use crate::lab::{Program, QemuLab, Survey, Task};
use crate::subject::{Sizing, Subject};

/// The room that a command has while its footprint is measured.
const SURVEY_MIB: u64 = 2048;
/// With more workloads than this, a run's name gives only their number.
const NAMED_WORKLOADS: usize = 4;

pub struct Selection<'a> {
    args: &'a Workloads,
    profile: ProfileFile,
    pub sizing: Sizing,
    /// Whether it has only the real programs, unless workloads are named.
    programs_only: bool,
}

impl<'a> Selection<'a> {
    pub fn new(args: &'a Workloads) -> Result<Self> {
        let profile = ProfileFile::load(&args.profile)?;
        let parsed = profile.parse()?;
        // A file must not be taken for the built-in profile of the same name.
        let name = if Profile::built_in_names().any(|name| name == args.profile) {
            args.profile.clone()
        } else {
            format!("custom-{}", parsed.name())
        };
        let sizing = Sizing {
            profile: name,
            memory_percent: args.memory_percent,
            swap_percent: args.swap_percent,
        };
        Ok(Self {
            args,
            profile,
            sizing,
            programs_only: false,
        })
    }

    pub fn of_programs(args: &'a Workloads) -> Result<Self> {
        Ok(Self {
            programs_only: true,
            ..Self::new(args)?
        })
    }

    /// Whether a search on this selection belongs in the store.
    pub fn is_standard(&self) -> bool {
        self.args.command.is_empty() && self.sizing == Sizing::on(&self.args.profile)
    }

    /// Tells this selection from others in a file name.
    pub fn name(&self) -> String {
        let mut words = vec![self.sizing.profile.clone()];
        if self.sizing.memory_percent != Sizing::MEMORY_PERCENT {
            words.push(format!("memory{}", self.sizing.memory_percent));
        }
        if self.sizing.swap_percent != Sizing::SWAP_PERCENT {
            words.push(format!("swap{}", self.sizing.swap_percent));
        }
        match self.args.only.len() {
            0 => words.extend(self.args.command.first().map(|_| "command".to_owned())),
            1..=NAMED_WORKLOADS => words.extend(self.args.only.iter().cloned()),
            count => words.push(format!("{count}-workloads")),
        }
        words.join("-")
    }

    /// Returns the subjects, and their part of the journal's parameters.
    /// `unfinished` is that part of the run that is being resumed.
    pub fn prepare(&self, lab: &mut QemuLab, unfinished: &Value) -> Result<(Vec<Subject>, Value)> {
        lab.add_profile(&self.sizing.profile, self.profile.clone());
        let mut parameters = json!({ "sizing": self.sizing, "command": self.args.command });
        let subjects = if self.args.command.is_empty() {
            self.built_in(lab)?
        } else {
            // A second survey would differ a little, and so prevent the resumption.
            let earlier = serde_json::from_value(unfinished["survey"].clone()).ok();
            let (subject, survey) = self.command(lab, earlier)?;
            parameters["survey"] = json!(survey);
            parameters["ignore_output"] = json!(self.args.ignore_output);
            vec![subject]
        };
        let sized =
            |subject: &Subject| format!("{} ({})", subject.name, Mib(subject.footprint_mib));
        parameters["workloads"] = subjects.iter().map(sized).collect();
        Ok((subjects, parameters))
    }

    fn built_in(&self, lab: &mut QemuLab) -> Result<Vec<Subject>> {
        let only = &self.args.only;
        let mut subjects = Vec::new();
        for &workload in flashvm_workloads::all() {
            let name = workload.name();
            let usual = !self.programs_only || workload.kind() == Kind::Program;
            if (only.is_empty() && usual) || only.iter().any(|chosen| chosen == name) {
                let program = Program::prepare(workload);
                let program = program.with_context(|| format!("cannot prepare {name}"))?;
                lab.add_task(name, Task::Program(program));
                subjects.push(Subject::of(workload));
            }
        }
        Ok(subjects)
    }

    fn command(&self, lab: &mut QemuLab, earlier: Option<Survey>) -> Result<(Subject, Survey)> {
        let footprint = Mib(self.args.footprint.unwrap_or(SURVEY_MIB));
        let command = UserCommand {
            argv: self.args.command.clone(),
            footprint,
        };
        let mut program = Program::prepare(&command)?;
        let survey = match earlier {
            Some(survey) => survey,
            None => {
                let name = Path::new(&command.argv[0]).display();
                eprintln!("Running {name} with ample memory");
                lab.survey(&program)
                    .with_context(|| format!("{name} fails even with ample memory"))?
            }
        };
        program.footprint_mib = self.args.footprint.unwrap_or(survey.footprint_mib.max(1));
        program.answer = (!self.args.ignore_output).then(|| survey.answer.clone());
        let subject = Subject {
            footprint_mib: program.footprint_mib,
            ..Subject::of(&command)
        };
        lab.add_task(command.name(), Task::Program(program));
        Ok((subject, survey))
    }
}
