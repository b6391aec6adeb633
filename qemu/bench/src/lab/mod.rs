// SPDX-License-Identifier: GPL-2.0

//! Runs each case in a fresh guest, on the SSD model.

mod configure;
mod failure;
mod fault_log;
mod image;
mod interference;
mod latency;
mod profile;
mod program;
mod rig;
mod scenario;
mod snapshot;
mod stopwatch;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use flashvm_ssd::{Options, ProfileFile};
use flashvm_vm::{Bus, Disk, Guest, Machine};

use crate::case::{self, Case, Kernel, Settings};
use crate::results::{Clock, Method};
use crate::session::Lab;
use crate::trial::Trial;
use failure::Failure;
pub use fault_log::Fault;
use image::{Image, sha256};
pub use program::{Program, Survey};
use rig::MIB;
pub use rig::{Rig, TIME_LIMIT_S, bus};
pub use scenario::{Operation, Scenario, Size};

/// What a guest needs besides its workload: the kernel, the agent and `/tmp`.
const BASE_MEMORY_MIB: u64 = 128;

/// What the name in a [`Case`] stands for.
pub enum Task {
    Program(Program),
    /// Reads and writes of the bare disk, interleaved.
    Interference {
        write_percent: u32,
    },
    Scenario(Scenario),
}

pub struct QemuLab {
    kernel: Image,
    reference_kernel: Option<Image>,
    rig: Rig,
    profiles: BTreeMap<String, ProfileFile>,
    tasks: BTreeMap<String, Task>,
}

impl QemuLab {
    pub fn new(kernel: &Path, rig: Rig) -> Result<Self> {
        Ok(Self {
            kernel: Image::copy_of(kernel)?,
            reference_kernel: None,
            rig,
            profiles: BTreeMap::new(),
            tasks: BTreeMap::new(),
        })
    }

    pub fn set_reference_kernel(&mut self, image: &Path) -> Result<()> {
        self.reference_kernel = Some(Image::copy_of(image)?);
        Ok(())
    }

    pub fn add_profile(&mut self, name: &str, profile: ProfileFile) {
        self.profiles.insert(name.to_owned(), profile);
    }

    pub fn add_task(&mut self, name: &str, task: Task) {
        self.tasks.insert(name.to_owned(), task);
    }

    pub fn has_task(&self, name: &str) -> bool {
        self.tasks.contains_key(name)
    }

    pub fn method(&self) -> Result<Method> {
        let digest = |(name, file): (&String, &ProfileFile)| {
            Ok((name.clone(), sha256(format!("{:?}", file.parse()?))))
        };
        Ok(Method {
            kernel_sha256: self.kernel.sha256.clone(),
            reference_kernel_sha256: self
                .reference_kernel
                .as_ref()
                .map(|image| image.sha256.clone()),
            clock: self.rig.clock,
            bus: self.rig.bus.to_string(),
            accelerator: self.rig.accel.to_string(),
            cpus: self.rig.cpus,
            time_factor: self.rig.accel.time_factor(),
            time_limit_s: self.rig.time_limit.as_secs(),
            profiles: self.profiles.iter().map(digest).collect::<Result<_>>()?,
        })
    }

    /// Tries FlashVM's settings in one guest, so that a mistake costs seconds
    /// and does not show up half way through a run.
    pub fn check_settings<'a>(&self, all: impl IntoIterator<Item = &'a Settings>) -> Result<()> {
        let mut flashvm = all
            .into_iter()
            .filter(|settings| settings.kernel == Kernel::Flashvm && !settings.sysctls.is_empty())
            .peekable();
        if flashvm.peek().is_none() {
            return Ok(());
        }
        let guest = self.machine(Kernel::Flashvm, 0)?.boot()?;
        flashvm.try_for_each(|settings| configure::sysctls(&guest, settings))?;
        guest.shutdown()
    }

    /// Runs a program with ample memory, to learn its footprint and answer.
    pub fn survey(&self, program: &Program) -> Result<Survey> {
        let guest = self.machine(Kernel::Stock, program.room_mib(1)?)?.boot()?;
        program.survey(&guest, self.rig.time_limit)
    }

    /// Runs a program, and returns its faults.
    pub fn faults(&self, case: &Case) -> Result<Vec<Fault>> {
        let Some(Task::Program(program)) = self.tasks.get(&case.workload) else {
            bail!("{} is no program", case.workload);
        };
        let guest = self.boot(case, program.room_mib(1)?)?;
        configure::for_swapping(&guest, case)?;
        fault_log::start(&guest)?;
        program.confine(&guest, case)?;
        program.run_untimed(&guest, self.rig.time_limit)?;
        fault_log::stop(&guest)
    }

    fn machine(&self, kernel: Kernel, workload_mib: u64) -> Result<Machine> {
        let machine = match kernel {
            Kernel::Flashvm => Machine::new(self.kernel.path()),
            Kernel::Stock => Machine::new(self.kernel.path()).cmdline("flashvm=off"),
            Kernel::Reference => Machine::new(
                self.reference_kernel
                    .as_ref()
                    .context("no reference kernel")?
                    .path(),
            ),
        };
        Ok(machine
            .accel(self.rig.accel)
            .cpus(self.rig.cpus)
            .memory_mib(BASE_MEMORY_MIB + workload_mib))
    }

    fn model(&self, disk: &case::Disk) -> Result<flashvm_clock::Disk> {
        let profile = self.profiles.get(&disk.profile);
        let time_factor = self.rig.accel.time_factor();
        Ok(flashvm_clock::Disk {
            profile: profile.context("unknown profile")?.clone(),
            options: Options {
                aged: !disk.empty,
                discard_cost: disk.discard_ms.map(Duration::from_millis),
                time_factor: if disk.stretched { time_factor } else { 1.0 },
                ..Options::new(disk.size_mib * MIB)
            },
        })
    }

    fn on_a_bus(&self, disk: &case::Disk) -> Result<Disk> {
        let model = self.model(disk)?;
        let profile = model.profile.parse()?;
        // NVMe has no way to say that a disk rotates.
        let bus = match disk.bus.as_deref().map_or(Ok(self.rig.bus), bus)? {
            Bus::Nvme if profile.rotates() => Bus::Sata,
            bus => bus,
        };
        Ok(Disk::modelled(bus, profile, model.options))
    }

    fn boot(&self, case: &Case, workload_mib: u64) -> Result<Guest> {
        let machine = self.machine(case.settings.kernel, workload_mib)?;
        let disk = case.disk.as_ref();
        match disk {
            _ if !self.needs_quiet(case) => {
                machine.instruction_clock(disk.map(|disk| self.model(disk)).transpose()?)
            }
            Some(disk) => machine.disk(self.on_a_bus(disk)?),
            None => machine,
        }
        .boot()
    }
}

impl Lab for QemuLab {
    fn needs_quiet(&self, case: &Case) -> bool {
        self.rig.clock == Clock::Wall || case.wall_clock
    }

    fn run(&self, case: &Case, cut_off: Option<Duration>) -> Result<Trial> {
        match self.tasks.get(&case.workload).context("unknown workload")? {
            Task::Program(program) => {
                let guest = self.boot(case, program.room_mib(case.instances)?)?;
                configure::for_swapping(&guest, case)?;
                program.confine(&guest, case)?;
                let outcome = program.measure(&guest, case, cut_off, self.rig.time_limit);
                Ok(failure::conclude(guest, outcome))
            }
            Task::Interference { write_percent } => {
                let guest = self.boot(case, interference::MEMORY_MIB)?;
                let outcome = interference::measure(&guest, *write_percent);
                Ok(failure::conclude(guest, outcome))
            }
            Task::Scenario(scenario) => {
                let machine = self.machine(case.settings.kernel, 0)?;
                Ok(match scenario.measure(machine, &self.rig) {
                    Ok(measurement) => Trial::Passed(Box::new(measurement)),
                    Err(error) => Failure::from(error).into(),
                })
            }
        }
    }
}
