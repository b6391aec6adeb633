// SPDX-License-Identifier: GPL-2.0

//! Single events to time, each on a machine of its own kind.

use std::fmt;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flashvm_ssd::{Options, Profile};
use flashvm_vm::{Bus, Command, Disk, Guest, Machine, sibling_binary};

use super::rig::{MIB, Rig};
use crate::trial::Measurement;

const TIB_IN_MIB: u64 = 1 << 20;
const CROWD: usize = 1000;
const POLL: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scenario {
    Swapon,
    Cost(Operation, Size),
    Hibernate,
    Resume,
    OutOfMemory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    PageOut,
    Fault,
    Discard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Small,
    LargeDevice,
    Crowded,
}

impl Operation {
    pub const ALL: [Self; 3] = [Self::PageOut, Self::Fault, Self::Discard];

    pub fn name(self) -> &'static str {
        match self {
            Self::PageOut => "allocation",
            Self::Fault => "fault",
            Self::Discard => "discard",
        }
    }
}

impl Size {
    pub const ALL: [Self; 3] = [Self::Small, Self::LargeDevice, Self::Crowded];

    pub fn name(self) -> &'static str {
        match self {
            Self::Small => "1 GiB",
            Self::LargeDevice => "1 TiB",
            Self::Crowded => "1,000 processes",
        }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Swapon => f.write_str("swapon"),
            Self::Cost(operation, size) => write!(f, "{}, {}", operation.name(), size.name()),
            Self::Hibernate => f.write_str("hibernate"),
            Self::Resume => f.write_str("test-resume"),
            Self::OutOfMemory => f.write_str("out-of-memory"),
        }
    }
}

impl Scenario {
    pub fn by_name(name: &str) -> Option<Self> {
        let costs =
            Operation::ALL.map(|operation| Size::ALL.map(|size| Self::Cost(operation, size)));
        let others = [
            Self::Swapon,
            Self::Hibernate,
            Self::Resume,
            Self::OutOfMemory,
        ];
        let mut all = costs.into_iter().flatten().chain(others);
        all.find(|scenario| scenario.to_string() == name)
    }

    pub(super) fn measure(self, machine: Machine, rig: &Rig) -> Result<Measurement> {
        let (machine, limit) = (
            self.equip(machine, rig.accel.time_factor())?,
            rig.time_limit,
        );
        let guest = machine.cmdline("no_console_suspend").boot()?;
        let (disk, load) = (guest.disk(0), sibling_binary("flashvm-load")?);
        guest.pin([&*load, "swapon".as_ref(), "sh".as_ref()])?;
        guest.sh(format!("mkswap {disk}"))?;
        let swapon = Command::new("swapon").args(["--discard=pages", disk]);
        let swapon = guest.run(swapon)?.success()?;

        let load = Command::new(load).time_limit(limit);
        let seconds = |command| -> Result<f64> {
            let report = guest.run(command)?.success()?.stdout;
            report.trim().parse().context("no time was reported")
        };
        let time_s = match self {
            Self::Swapon => swapon.elapsed.as_secs_f64(),
            Self::Cost(operation, size) => {
                let crowd = if size == Size::Crowded { CROWD } else { 0 };
                let costs = load.args(["costs", operation.name(), &crowd.to_string()]);
                seconds(costs)?
            }
            Self::OutOfMemory => {
                guest.leave_memory(32)?;
                seconds(load.arg("last-fault"))?
            }
            // Neither the agent nor 9p works after a resume.
            Self::Hibernate | Self::Resume => return self.hibernate(&guest, load, limit),
        };
        let pages_written = guest.vmstat()?.get("pswpout")?;
        guest.shutdown()?;
        Ok(Measurement {
            time_s,
            pages_written,
            ..Measurement::default()
        })
    }

    fn equip(self, machine: Machine, time_factor: f64) -> Result<Machine> {
        let modelled = |mib: u64| -> Result<Disk> {
            let options = Options {
                time_factor,
                ..Options::new(mib * MIB)
            };
            Ok(Disk::modelled(Bus::Nvme, Profile::load("nvme")?, options))
        };
        let (memory_mib, disk) = match self {
            Self::Swapon | Self::Cost(_, Size::LargeDevice) => {
                (512, Disk::new(Bus::Nvme, TIB_IN_MIB))
            }
            Self::Cost(..) => (512, Disk::new(Bus::Nvme, 1024)),
            Self::Hibernate | Self::Resume => (384, modelled(512)?),
            Self::OutOfMemory => (128, modelled(128)?),
        };
        Ok(machine.memory_mib(memory_mib).disk(disk))
    }

    /// The guest's clock goes back with the image, so this goes by the host's.
    fn hibernate(self, guest: &Guest, load: Command, limit: Duration) -> Result<Measurement> {
        let _running = guest.spawn(load.arg("hibernate"))?;
        let start = Instant::now();
        let logged = |words: &str| {
            while !guest.console().contains(words) {
                ensure!(start.elapsed() < limit, "the guest did not log `{words}`");
                thread::sleep(POLL);
            }
            Ok(Instant::now())
        };
        let asked = logged("hibernation entry")?;
        let written = logged("Image saving done")?;
        let resumed = logged("hibernation exit")?;
        logged("memory is intact")?;

        let time = match self {
            Self::Hibernate => written - asked,
            _ => resumed - written,
        };
        Ok(Measurement {
            time_s: time.as_secs_f64(),
            ..Measurement::default()
        })
    }
}
