// SPDX-License-Identifier: GPL-2.0

//! One guest, from boot to the last check.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;
use flashvm_ssd::{Options, Profile};
use flashvm_vm::{Bus, Disk, Guest, Machine, sibling_binary};

use crate::chaos::Chaos;
use crate::tally::{Count, Tally};
use crate::victims::{self, Victims};

pub const DISKS: usize = 2;

const PAUSE: Duration = Duration::from_millis(200);

/// What stays the same throughout a round.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub cpus: u32,
    pub memory_mib: u64,
    pub disks: [(Bus, u64); DISKS],
    /// Only then may a program get `SIGBUS`.
    pub reads_fail: bool,
    /// Only then may a program fail by itself.
    pub allocations_fail: bool,
    pub policies_fail: bool,
}

impl Plan {
    fn new(rng: &mut Rng) -> Self {
        Self {
            cpus: [1, 1, 2, 2, 2, 4][rng.usize(..6)],
            memory_mib: rng.u64(16..=32),
            disks: [(); DISKS].map(|()| (Bus::FLASH[rng.usize(..3)], rng.u64(40..=128))),
            reads_fail: rng.u8(..3) == 0,
            allocations_fail: rng.bool(),
            policies_fail: rng.u8(..3) == 0,
        }
    }

    fn boot(&self, kernel: &Path) -> Result<Guest> {
        let mut machine = Machine::new(kernel)
            .find_leaks()
            .memory_mib(128)
            .cpus(self.cpus);
        for (bus, mib) in self.disks {
            let options = Options {
                time_factor: 0.0,
                poison: true,
                ..Options::new(mib << 20)
            };
            machine = machine.disk(Disk::modelled(bus, Profile::load("nvme")?, options));
        }
        machine.cmdline("nvme_core.max_retries=0").boot()
    }
}

pub fn run(kernel: &Path, seed: u32, time: Duration, tally: &mut Tally) -> Result<()> {
    let mut rng = Rng::with_seed(seed.into());
    let plan = Plan::new(&mut rng);
    println!("seed {seed}: {plan:?}");

    let guest = plan.boot(kernel)?;
    if let Err(error) = torture(&guest, plan, rng, time, tally) {
        // This adds every stack to the log.
        guest.halt();
        eprintln!("The guest's log:\n{}", guest.console());
        return Err(error);
    }
    guest.shutdown()
}

fn torture(
    guest: &Guest,
    plan: Plan,
    mut rng: Rng,
    time: Duration,
    tally: &mut Tally,
) -> Result<()> {
    let mut victims = Victims::new(guest, plan, rng.fork())?;
    let mut chaos = Chaos::new(guest, plan, rng)?;
    let victim = sibling_binary(victims::PROGRAM)?;
    let tools = ["sh", "ls", "swapon", "swapoff"].map(Path::new);
    guest.leave_host(tools.into_iter().chain([&*victim]))?;
    guest.leave_memory(plan.memory_mib)?;

    let start = Instant::now();
    while start.elapsed() < time {
        victims.watch(tally)?;
        chaos.strike(&mut victims, tally)?;
        thread::sleep(PAUSE);
    }
    tally.count(Count::Seconds, start.elapsed().as_secs());

    chaos.end(tally)?;
    victims.finish(tally)?;
    count_traffic(guest, tally)?;
    turn_swap_off(guest)
}

fn count_traffic(guest: &Guest, tally: &mut Tally) -> Result<()> {
    let vmstat = guest.vmstat()?;
    tally.count(Count::Written, vmstat.get("pswpout")?);
    tally.count(Count::ReadBack, vmstat.get("pswpin")?);
    for ssd in (0..DISKS).filter_map(|disk| guest.ssd(disk)) {
        let stats = ssd.stats();
        tally.count(Count::Discards, stats.discard_commands);
        tally.count(Count::DiskErrors, stats.failed_requests);
        tally.count(Count::DiskDelays, stats.delayed_requests);
    }
    Ok(())
}

/// With a slot that has leaked, this never ends.
fn turn_swap_off(guest: &Guest) -> Result<()> {
    // `swapoff --all` would not find those that were named under the host's root.
    let swaps = guest.read("/proc/swaps")?;
    for disk in (0..DISKS).map(|disk| guest.disk(disk)) {
        if swaps.contains(disk) {
            guest.swapoff(disk)?;
        }
    }
    let left = guest.sh("ls /sys/kernel/mm/flashvm/devices")?;
    ensure!(left.is_empty(), "FlashVM still has the devices {left}");
    Ok(())
}
