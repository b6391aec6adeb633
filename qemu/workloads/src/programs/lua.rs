// SPDX-License-Identifier: GPL-2.0

//! A Lua program that keeps a log in its heap.

use anyhow::Result;

use crate::data::log::Log;
use crate::pins::Pins;
use crate::{Job, Mib, Order, Workload, cache, script};

const SOURCE: &str = include_str!("../../programs/requests.lua");
const SEED: u64 = 5;

/// More than half of the footprint, so that at half it displaces all of the sleeper.
const HOG: Mib = Mib(36);

pub enum Lua {
    /// Sweeps a large heap.
    Report,
    /// Sleeps while another program takes the memory, then wakes.
    Resume,
}

impl Workload for Lua {
    fn name(&self) -> &str {
        match self {
            Self::Report => "lua",
            Self::Resume => "resume",
        }
    }

    fn order(&self) -> Order {
        match self {
            Self::Report => Order::Sweeping,
            Self::Resume => Order::Waking,
        }
    }

    fn packages(&self) -> &[&str] {
        &["lua5.4"]
    }

    fn footprint(&self) -> Mib {
        match self {
            Self::Report => Mib(48),
            Self::Resume => Mib(64),
        }
    }

    fn build(&self) -> Result<Job> {
        let (task, log_bytes) = match self {
            Self::Report => ("report", 23 << 20),
            Self::Resume => ("sessions", 13 << 20),
        };
        let program = script::quote(cache::file("requests.lua", SOURCE.as_bytes())?)?;
        let log = script::quote(cache::file(
            "requests.log",
            &Log::new(SEED).text(log_bytes),
        )?)?;
        let mut phases = script::staged(&format!("lua5.4 {program} {task} {log}"));
        if let Self::Resume = self {
            phases.set_up += &format!("\n{} hog {}", script::load()?, HOG.0);
        }
        Job::checked_against_host(Pins::new()?.program("lua5.4")?.into_vec(), phases)
    }
}
