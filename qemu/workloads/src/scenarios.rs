// SPDX-License-Identifier: GPL-2.0

//! Programs that crowd each other out, judged by how long their user waits.

use anyhow::Result;

use crate::job::{Phases, RESPONSES};
use crate::pins::Pins;
use crate::programs::{Memcached, Postgres, Redis};
use crate::{Job, Kind, Mib, Workload, script};

const SERVICE_MIB: u64 = 8;
const HOG_MIB: u64 = 120;
const HOG_PASSES: u8 = 10;

const SERVERS: [&dyn Workload; 3] = [&Redis, &Memcached::Lookup, &Postgres];
const ROUNDS: usize = 2;

/// A small service answers requests while a hog does a fixed amount of work.
pub struct Neighbour;

/// Three servers are used in turn. Each fits in half of their memory, and all three do not.
pub struct Switching;

/// `script`, in a folder of its own.
fn within(folder: &str, script: &str) -> String {
    format!("(\nmkdir -p {folder}\ncd {folder}\n{script}\n)\n")
}

impl Workload for Neighbour {
    fn name(&self) -> &str {
        "neighbour"
    }

    fn kind(&self) -> Kind {
        Kind::Scenario
    }

    fn packages(&self) -> &[&str] {
        &[]
    }

    fn footprint(&self) -> Mib {
        Mib(SERVICE_MIB + HOG_MIB)
    }

    fn build(&self) -> Result<Job> {
        let load = script::load()?;
        let service = script::staged(&format!("{load} service {SERVICE_MIB} {RESPONSES}"));
        let hog = script::staged(&format!("{load} rewrite {HOG_MIB} {HOG_PASSES}"));
        let phases = Phases {
            set_up: format!("{}\n{}", service.set_up, within("hog", &hog.set_up)),
            // The service works from one line of input to the next.
            run: format!("echo 1<>next\n{}{}", within("hog", &hog.run), service.run),
            answer: format!("{}\n{}", service.answer, within("hog", &hog.answer)),
        };
        Job::checked_against_host(Pins::new()?.program("mkdir")?.into_vec(), phases)
    }
}

impl Workload for Switching {
    fn name(&self) -> &str {
        "switching"
    }

    fn kind(&self) -> Kind {
        Kind::Scenario
    }

    fn packages(&self) -> &[&str] {
        &[]
    }

    fn footprint(&self) -> Mib {
        Mib(SERVERS.iter().map(|server| server.footprint().0).sum())
    }

    fn build(&self) -> Result<Job> {
        let (load, mut pins) = (script::load()?, Pins::new()?.program("mkdir")?);
        let (mut set_up, mut round, mut answer) = (String::new(), String::new(), String::new());
        for server in SERVERS {
            let (job, folder) = (server.prepare()?, server.name());
            pins = job.files_to_pin.iter().try_fold(pins, Pins::file)?;
            let turn = script::quote(&job.phases.run)?;
            set_up += &within(folder, &job.phases.set_up);
            round += &within(
                folder,
                &format!("{load} timed ../{RESPONSES} sh -ec {turn}"),
            );
            answer += &within(folder, &job.phases.answer);
        }
        let phases = Phases {
            set_up,
            run: round.repeat(ROUNDS),
            answer,
        };
        Job::checked_against_host(pins.into_vec(), phases)
    }
}
