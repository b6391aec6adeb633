// SPDX-License-Identifier: GPL-2.0

//! Stand-ins for guests, in host tests.

use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Result, ensure};
use flashvm_workloads::Kind;

use crate::case::{Case, Settings};
use crate::journal::Journal;
use crate::results::{Clock, Method, Results, Row, Study};
use crate::session::{Lab, Session};
use crate::subject::{Sizing, Subject};
use crate::sync::lock;
use crate::trial::{Cause, Measurement, Trial};

pub struct FakeLab {
    model: Box<dyn Fn(&Case) -> Trial + Sync>,
    ran: Mutex<Vec<Case>>,
    /// The number of trials after which the host fails.
    pub lasts: usize,
}

impl FakeLab {
    pub fn new(model: impl Fn(&Case) -> Trial + Sync + 'static) -> Self {
        Self {
            model: Box::new(model),
            ran: Mutex::default(),
            lasts: usize::MAX,
        }
    }

    pub fn ran(&self) -> Vec<Case> {
        lock(&self.ran).clone()
    }
}

impl Lab for FakeLab {
    fn run(&self, case: &Case, cut_off: Option<Duration>) -> Result<Trial> {
        ensure!(self.ran().len() < self.lasts, "interrupted");
        lock(&self.ran).push(case.clone());
        let trial = (self.model)(case);
        let after_s = cut_off.map_or(f64::INFINITY, |limit| limit.as_secs_f64());
        let too_slow = trial.measurement().is_some_and(|it| it.time_s > after_s);
        Ok(if too_slow {
            Trial::CutOff { after_s }
        } else {
            trial
        })
    }

    fn needs_quiet(&self, case: &Case) -> bool {
        case.wall_clock
    }
}

pub fn with_session<T>(lab: &FakeLab, body: impl FnOnce(&Session) -> T) -> T {
    with_jobs(lab, 1, body)
}

pub fn with_jobs<T>(lab: &FakeLab, jobs: usize, body: impl FnOnce(&Session) -> T) -> T {
    let dir = tempfile::tempdir().unwrap();
    let journal = Journal::open(&dir.path().join("journal"), &"test".into(), false).unwrap();
    body(&Session::new(lab, journal, jobs))
}

pub fn subject(name: &str) -> Subject {
    Subject {
        name: name.to_owned(),
        footprint_mib: 100,
        kind: Kind::Program,
        needs_swap: false,
    }
}

pub fn case(workload: &str) -> Case {
    subject(workload).swapping(&Sizing::on("p"), Settings::stock())
}

pub fn took(time_s: f64) -> Trial {
    Trial::Passed(Box::new(Measurement {
        time_s,
        ..Measurement::default()
    }))
}

pub fn failed() -> Trial {
    Trial::Failed {
        cause: Cause::OomKill,
        detail: "Killed process 70".to_owned(),
    }
}

pub fn results(study: Study, repeats: u32, rows: Vec<Row>) -> Results {
    let method = Method {
        kernel_sha256: "ab".repeat(32),
        reference_kernel_sha256: None,
        clock: Clock::Instructions,
        bus: "nvme".to_owned(),
        accelerator: "tcg".to_owned(),
        cpus: 1,
        time_factor: 10.0,
        time_limit_s: 60,
        profiles: [("p".to_owned(), "cd".repeat(32))].into(),
    };
    Results {
        study,
        method,
        repeats,
        notes: Vec::new(),
        rows,
    }
}
