// SPDX-License-Identifier: GPL-2.0

//! Plays a scenario in a guest, and leaves the guest ready for the next.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flashvm_guest_tests::{Action, PAGE_BYTES, Request};
use flashvm_vm::{Bus, Disk, Errno, Guest, Machine, errno, sibling_binary};

use crate::draw::MOST_SWAP_MIB;
use crate::running::{Fate, PAGES_PROGRAM, Running};
use crate::scenario::{MIB, Scenario, Step, Work, name};

const CGROUPS: &str = "/sys/fs/cgroup";
const THP: &str = "/sys/kernel/mm/transparent_hugepage";

/// The last program grows by so much at a time.
const GROWTH: usize = MIB / 2;

/// A cgroup is charged so many pages at a time, and may be over a limit by that for a moment.
const CHARGE_BATCH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// Stock, which goes on past a loss, until the last program has grown.
    Probe,
    Stock,
    FlashVm,
}

/// A program that did not get through a step.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub step: usize,
    pub program: usize,
    pub fate: Fate,
    /// The pages that the last program had by then.
    pub grown: usize,
}

pub fn boot(kernel: &Path) -> Result<Guest> {
    let guest = Machine::new(kernel)
        .memory_mib(Machine::MIN_MEMORY_MIB)
        .disk(Disk::new(Bus::Nvme, MOST_SWAP_MIB as u64))
        .boot()?;
    let tools = [
        "sh", "mkdir", "rmdir", "mkswap", "swapon", "swapoff", "perl",
    ]
    .map(Path::new);
    guest.pin(tools.into_iter().chain([&*sibling_binary(PAGES_PROGRAM)?]))?;
    // The console is slow.
    guest.sysctl("vm.oom_dump_tasks", 0)?;
    Ok(guest)
}

/// The losses, in order. With FlashVM, every page of the survivors is checked.
pub fn play(guest: &Guest, scenario: &Scenario, side: Side) -> Result<Vec<Loss>> {
    let mut stage = Stage::set(guest, scenario, side)?;
    for (index, step) in scenario.steps.iter().enumerate() {
        stage.step = index;
        let taken = stage.take(step).and_then(|()| stage.find_bystanders());
        taken.with_context(|| format!("in step {index}, on {side:?}"))?;
        if side == Side::Stock {
            stage.watch_swap_max()?;
        }
        let is_over = match side {
            Side::Probe => matches!(step, Step::Grow(_)),
            Side::Stock | Side::FlashVm => !stage.losses.is_empty(),
        };
        if is_over {
            break;
        }
    }
    if side == Side::FlashVm {
        stage.check_survivors().context("in the last check")?;
    }
    stage.clear()
}

struct Stage<'a> {
    guest: &'a Guest,
    scenario: &'a Scenario,
    programs: Vec<Option<Running<'a>>>,
    /// By cgroup and file.
    limits: BTreeMap<(&'static str, &'static str), usize>,
    /// The pages of each cgroup that were in swap alone after the last step.
    swapped: BTreeMap<&'static str, usize>,
    step: usize,
    grown: usize,
    oom_kills: u64,
    losses: Vec<Loss>,
}

impl<'a> Stage<'a> {
    fn set(guest: &'a Guest, scenario: &'a Scenario, side: Side) -> Result<Self> {
        let yes_if = |on| if on { "y" } else { "n" };
        guest.sysctl("vm.flashvm_enabled", u8::from(side == Side::FlashVm))?;
        guest.write("/sys/kernel/mm/lru_gen/enabled", yes_if(scenario.multi_gen))?;
        guest.write(
            "/sys/module/zswap/parameters/enabled",
            yes_if(scenario.zswap),
        )?;
        for kib in [64, 2048] {
            let when = if kib == scenario.large_kib {
                "madvise"
            } else {
                "never"
            };
            guest.write(format!("{THP}/hugepages-{kib}kB/enabled"), when)?;
        }

        let (disk, kib) = (guest.disk(0), scenario.swap * PAGE_BYTES / 1024);
        let discard = if scenario.discard { "--discard" } else { "" };
        let dirs = scenario.cgroups.iter().map(|cgroup| format!(" .{cgroup}"));
        let dirs: String = dirs.collect();
        guest.sh(format!(
            "mkswap {disk} {kib}; swapon {discard} {disk}; cd {CGROUPS}; mkdir{dirs}
             for dir in{dirs}; do echo +memory >$dir/../cgroup.subtree_control; done"
        ))?;

        let mut programs = Vec::new();
        for &program in &scenario.programs {
            let running = Running::start(guest, program)?;
            let members = format!("{CGROUPS}{}/cgroup.procs", program.cgroup);
            guest.write(members, running.pid().to_string())?;
            programs.push(Some(running));
        }
        guest.leave_memory(scenario.memory_mib as u64)?;
        Ok(Self {
            guest,
            scenario,
            programs,
            limits: BTreeMap::new(),
            swapped: BTreeMap::new(),
            step: 0,
            grown: 0,
            oom_kills: guest.vmstat()?.get("oom_kill")?,
            losses: Vec::new(),
        })
    }

    fn take(&mut self, step: &Step) -> Result<()> {
        match *step {
            Step::Swappiness(value) => self.guest.sysctl("vm.swappiness", value),
            Step::Limit(cgroup, file, pages) => self.limit(cgroup, file, pages),
            Step::Reclaim(cgroup, pages) => {
                let request = format!("{} swappiness=max", pages * PAGE_BYTES);
                let path = format!("{CGROUPS}{cgroup}/memory.reclaim");
                match self.guest.write(path, request) {
                    // There was less to reclaim than that.
                    Err(error) if errno(&error) == Some(Errno::EAGAIN) => Ok(()),
                    other => other,
                }
            }
            Step::Work(ref all) => self.ask(all.iter().map(|(who, work)| match work {
                Work::Apply(action, pattern) => (*who, Request::Apply(*action, pattern.pages())),
                Work::Fork => (*who, Request::Fork),
            })),
            Step::End(who) => self.programs[who].take().map_or(Ok(()), Running::end),
            Step::Grow(pages) => self.grow(pages),
        }
    }

    fn limit(&mut self, cgroup: &'static str, file: &'static str, to: Option<usize>) -> Result<()> {
        match to {
            Some(pages) => self.limits.insert((cgroup, file), pages),
            None => self.limits.remove(&(cgroup, file)),
        };
        let value = to.map_or("max".into(), |pages| (pages * PAGE_BYTES).to_string());
        self.guest.write(format!("{CGROUPS}{cgroup}/{file}"), value)
    }

    fn grow(&mut self, pages: usize) -> Result<()> {
        let (last, earlier) = (self.programs.len() - 1, self.losses.len());
        while self.grown < pages && self.losses.len() == earlier {
            let end = pages.min(self.grown + GROWTH);
            let more = Request::Apply(Action::Write, (self.grown..end).collect());
            self.ask([(last, more)])?;
            self.find_bystanders()?;
            // At memory.max it may be charged a page at a time, and sleep too briefly to notice.
            if self.losses.len() == earlier && self.is_over_high(last)? {
                self.lose(last, Fate::Throttled);
            }
            self.grown = end;
        }
        Ok(())
    }

    /// Has those of these programs that are left work at once.
    fn ask(&mut self, requests: impl IntoIterator<Item = (usize, Request)>) -> Result<()> {
        let mut asked = Vec::new();
        for (who, request) in requests {
            if let Some(running) = &self.programs[who] {
                running.send(&request)?;
                asked.extend(self.programs[who].take().map(|running| (who, running)));
            }
        }
        for (program, running) in asked {
            let answer = running.answer(|| self.is_over_high(program));
            let Some(fate) = answer.with_context(|| name(program))? else {
                self.programs[program] = Some(running);
                continue;
            };
            if fate != Fate::Killed {
                running.end()?;
            }
            self.lose(program, fate);
        }
        Ok(())
    }

    fn is_over_high(&self, program: usize) -> Result<bool> {
        let own = self.scenario.programs[program].cgroup;
        for (&(cgroup, file), &high) in &self.limits {
            if let Some(counter) = file.strip_suffix(".high")
                && own.starts_with(cgroup)
            {
                let bytes = self
                    .guest
                    .read(format!("{CGROUPS}{cgroup}/{counter}.current"))?;
                if bytes.trim().parse::<usize>()? / PAGE_BYTES > high + CHARGE_BATCH {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Finds a cgroup whose use of swap has risen to more than its limit in this step.
    fn watch_swap_max(&mut self) -> Result<()> {
        for &cgroup in &self.scenario.cgroups {
            let read = |file| self.guest.read(format!("{CGROUPS}{cgroup}/memory.{file}"));
            let stat = read("stat")?;
            let cached = stat.lines().find_map(|l| l.strip_prefix("swapcached "));
            let cached: usize = cached.context("no swapcached in memory.stat")?.parse()?;
            let charged: usize = read("swap.current")?.trim().parse()?;
            let now = charged.saturating_sub(cached) / PAGE_BYTES;
            let before = self.swapped.insert(cgroup, now).unwrap_or(now);
            let mut programs = self.scenario.programs.iter();
            if let Some(&limit) = self.limits.get(&(cgroup, "memory.swap.max"))
                && now > limit.max(before) + CHARGE_BATCH
                && let Some(program) = programs.position(|p| p.cgroup.starts_with(cgroup))
            {
                self.lose(program, Fate::PastSwapMax);
            }
        }
        Ok(())
    }

    fn lose(&mut self, program: usize, fate: Fate) {
        self.losses.push(Loss {
            step: self.step,
            program,
            fate,
            grown: self.grown,
        });
    }

    /// Finds the programs that were killed for another's sake.
    fn find_bystanders(&mut self) -> Result<()> {
        let kills = self.guest.vmstat()?.get("oom_kill")?;
        if kills == self.oom_kills {
            return Ok(());
        }
        self.oom_kills = kills;
        let nothing = |who| (who, Request::Apply(Action::Check, Vec::new()));
        self.ask((0..self.programs.len()).map(nothing))
    }

    fn check_survivors(&mut self) -> Result<()> {
        self.guest.release_memory()?;
        for (cgroup, file) in self.limits.clone().into_keys() {
            if file.ends_with(".max") || file.ends_with(".high") {
                self.limit(cgroup, file, None)?;
            }
        }
        let mut sizes: Vec<_> = self.scenario.programs.iter().map(|p| p.pages).collect();
        sizes.pop();
        sizes.push(self.grown);
        let check = |(who, pages)| (who, Request::Apply(Action::Check, (0..pages).collect()));
        let earlier = self.losses.len();
        self.ask(sizes.into_iter().enumerate().map(check))?;
        // After a loss, another kill may have been under way.
        ensure!(earlier > 0 || self.losses.is_empty(), "{:?}", self.losses);
        Ok(())
    }

    fn clear(self) -> Result<Vec<Loss>> {
        self.guest.release_memory()?;
        self.programs
            .into_iter()
            .flatten()
            .try_for_each(Running::end)?;
        let dirs = self.scenario.cgroups.iter().rev();
        let dirs: String = dirs.map(|cgroup| format!(" .{cgroup}")).collect();
        // A forked child may outlive its parent for a moment.
        self.guest.sh(format!(
            "cd {CGROUPS}
             for dir in{dirs}; do
                 while read -r _ <$dir/cgroup.procs; do echo 1 >$dir/cgroup.kill; done
             done
             swapoff {}; rmdir{dirs}",
            self.guest.disk(0)
        ))?;
        Ok(self.losses)
    }
}
