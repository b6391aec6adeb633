// SPDX-License-Identifier: GPL-2.0

//! Everything that happens around the programs.

use std::time::Duration;

use anyhow::Result;
use fastrand::Rng;
use flashvm_guest_tests::SETTINGS;
use flashvm_ssd::{Command as Request, Fault};
use flashvm_vm::{Command, Errno, Guest, Injection, Injector, Process, Signal, Swap, errno};

use crate::round::{DISKS, Plan};
use crate::tally::{Count, Tally};
use crate::victims::{CGROUPS, Victims};

/// The kernel's own settings. Those that this kernel lacks are passed over.
const KERNEL_SETTINGS: [(&str, &[&str]); 10] = [
    ("/proc/sys/vm/swappiness", &["10", "60", "200"]),
    ("/proc/sys/vm/compact_memory", &["1"]),
    ("/sys/kernel/mm/lru_gen/enabled", &["y", "n"]),
    ("/sys/kernel/mm/ksm/run", &["1", "0"]),
    ("/sys/module/zswap/parameters/enabled", &["Y", "N", "N"]),
    ("/sys/module/zswap/parameters/shrinker_enabled", &["Y", "N"]),
    (
        "/sys/kernel/mm/transparent_hugepage/shmem_enabled",
        &["always", "never", "never"],
    ),
    (
        "/sys/kernel/mm/transparent_hugepage/hugepages-16kB/enabled",
        &["always", "madvise", "never"],
    ),
    (
        "/sys/kernel/mm/transparent_hugepage/hugepages-64kB/enabled",
        &["madvise", "never"],
    ),
    (
        "/sys/kernel/mm/transparent_hugepage/hugepages-64kB/shmem_enabled",
        &["always", "never"],
    ),
];

const LIMITS: [(&str, &[&str]); 4] = [
    ("memory.max", &["max", "max", "12M", "20M"]),
    ("memory.high", &["max", "max", "max", "12M"]),
    ("memory.swap.max", &["max", "max", "24M", "48M"]),
    ("memory.swap.high", &["max", "max", "max", "48M"]),
];

/// A `swapon` or a `swapoff` that is under way.
struct Job<'guest> {
    process: Process<'guest>,
    counts_as: Count,
}

pub struct Chaos<'guest> {
    guest: &'guest Guest,
    plan: Plan,
    rng: Rng,
    allocations: [Injector<'guest>; 2],
    policies: Injector<'guest>,
    job: Option<Job<'guest>>,
}

impl<'guest> Chaos<'guest> {
    pub fn new(guest: &'guest Guest, plan: Plan, rng: Rng) -> Result<Self> {
        for disk in 0..DISKS {
            guest.swapon(guest.disk(disk), Swap::new().discard())?;
        }

        // The agent must not be hit, so only the tasks that are marked are.
        let allocations = [
            guest.injector(Injection::Slab)?,
            guest.injector(Injection::Pages)?,
        ];
        for injector in &allocations {
            injector.set("task-filter", "Y")?;
        }
        guest.sh("echo 1 >$(dirname $(grep -lx kswapd0 /proc/[0-9]*/comm))/make-it-fail")?;

        Ok(Self {
            guest,
            plan,
            rng,
            allocations,
            policies: guest.injector(Injection::Policy)?,
            job: None,
        })
    }

    /// Does one thing.
    pub fn strike(&mut self, victims: &mut Victims, tally: &mut Tally) -> Result<()> {
        if self
            .job
            .as_ref()
            .is_some_and(|job| !job.process.is_running())
        {
            self.await_job(tally)?;
        }
        // One number for each strike, so that a seed's choices do not depend on timing.
        let rng = &mut self.rng.fork();
        match (rng.u8(..100), victims.pick()) {
            (0..40, _) => self.set_one_of(&SETTINGS, "", rng, tally)?,
            (40..50, _) => self.set_one_of(&KERNEL_SETTINGS, "", rng, tally)?,
            (50..58, _) => {
                let cgroup = format!("{}/", CGROUPS[rng.usize(1..CGROUPS.len())]);
                self.set_one_of(&LIMITS, &cgroup, rng, tally)?;
            }
            (58..70, _) => self.upset_a_disk(rng),
            (70..80, _) => self.add_or_remove_a_disk(rng)?,
            (80..86, Some(victim)) if self.plan.allocations_fail => {
                victims.expose_to_failures(victim);
                self.fail_allocations(rng)?;
            }
            (86..92, _) if self.plan.policies_fail => {
                self.policies.fail_percent(pick(&[0, 0, 1, 20], rng))?;
            }
            (92..98, Some(victim)) => victims.move_to_some_cgroup(victim),
            (98.., Some(victim)) => victims.kill(victim)?,
            _ => {}
        }
        Ok(())
    }

    /// Leaves the programs in peace, and counts the faults.
    pub fn end(mut self, tally: &mut Tally) -> Result<()> {
        for ssd in (0..DISKS).filter_map(|disk| self.guest.ssd(disk)) {
            ssd.set_faults(Vec::new());
        }
        for injector in &self.allocations {
            injector.fail_percent(0)?;
            tally.count(Count::FailedAllocations, injector.count()?);
        }
        self.policies.fail_percent(0)?;
        tally.count(Count::WrongAnswers, self.policies.count()?);

        self.guest.release_memory()?;
        for cgroup in &CGROUPS[1..] {
            for (limit, _) in LIMITS {
                self.guest.write(format!("{cgroup}/{limit}"), "max")?;
            }
        }
        self.await_job(tally)
    }

    fn set_one_of(
        &self,
        settings: &[(&str, &[&str])],
        dir: &str,
        rng: &mut Rng,
        tally: &mut Tally,
    ) -> Result<()> {
        let (path, values) = pick(settings, rng);
        match self.guest.write(format!("{dir}{path}"), pick(values, rng)) {
            Ok(()) => tally.count(Count::Settings, 1),
            // A device may have gone, and memory may be short.
            Err(error)
                if matches!(
                    errno(&error),
                    Some(Errno::ENOENT | Errno::ENODEV | Errno::EACCES | Errno::ENOMEM)
                ) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn upset_a_disk(&self, rng: &mut Rng) {
        let delay = Duration::from_millis(pick(&[5, 50, 500], rng));
        let fault = match rng.u8(..12) {
            0..2 => Fault::delay(Request::Read, delay),
            2..4 => Fault::delay(Request::Write, delay),
            4..7 => Fault::delay(Request::Discard, delay * 2),
            7 => Fault::fail(Request::Discard),
            8..10 if self.plan.reads_fail => Fault::fail(Request::Read),
            _ => Fault::fail(Request::Write),
        };
        // Drivers other than NVMe's try a request six times.
        let fault = fault.after(rng.u64(..4)).times(pick(&[1, 2, 8], rng));
        if let Some(ssd) = self.guest.ssd(rng.usize(..DISKS)) {
            ssd.set_faults(vec![fault]);
        }
    }

    fn fail_allocations(&self, rng: &mut Rng) -> Result<()> {
        // Many paths are taken only after two failures in a row.
        let rates = [(0, false), (30, false), (100, false), (1, true), (10, true)];
        let (percent, even_those_that_sleep) = pick(&rates, rng);
        let injector = &self.allocations[rng.usize(..2)];
        injector.fail_percent(percent)?;
        injector.set("ignore-gfp-wait", u8::from(!even_those_that_sleep))
    }

    /// Starts a job, or now and then interrupts the one that is under way.
    fn add_or_remove_a_disk(&mut self, rng: &mut Rng) -> Result<()> {
        if let Some(job) = &self.job {
            return match rng.u8(..3) {
                0 => job.process.signal(Signal::SIGINT),
                _ => Ok(()),
            };
        }

        let swaps = self.guest.read("/proc/swaps")?;
        let mut disks = (0..DISKS).map(|disk| self.guest.disk(disk));
        let (counts_as, command) = match disks.find(|disk| !swaps.contains(disk)) {
            Some(disk) => {
                let discard = pick(&["", "--discard", "--discard=pages"], rng);
                let priority = rng.u8(..2);
                (
                    Count::Swapons,
                    format!("swapon -p{priority} {discard} {disk}"),
                )
            }
            None => {
                let disk = self.guest.disk(rng.usize(..DISKS));
                (Count::Swapoffs, format!("swapoff {disk}"))
            }
        };
        let script = format!(
            "echo {} >/proc/self/make-it-fail; exec {command}",
            rng.u8(..2)
        );
        self.job = Some(Job {
            process: self.guest.spawn(Command::shell(script))?,
            counts_as,
        });
        Ok(())
    }

    /// A job may fail, for want of memory or of a working disk.
    fn await_job(&mut self, tally: &mut Tally) -> Result<()> {
        if let Some(Job { process, counts_as }) = self.job.take() {
            tally.count(counts_as, process.wait()?.status.success().into());
        }
        Ok(())
    }
}

fn pick<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    choices[rng.usize(..choices.len())]
}
