// SPDX-License-Identifier: GPL-2.0

//! Draws the scenario of a seed.

use std::ops::RangeInclusive;

use fastrand::Rng;
use flashvm_guest_tests::{Action, Kind};

use crate::scenario::{MIB, Make, Pattern, Program, ROOT, Scenario, Step, Work};

pub const MOST_SWAP_MIB: usize = 14;

/// The cgroups, and those of them that programs go into.
const TREES: [(&[&str], &[&str]); 5] = [
    (&["/a"], &["/a"]),
    (&["/a"], &["/a", ROOT]),
    (&["/a", "/b"], &["/a", "/b"]),
    (&["/a", "/a/x", "/a/y"], &["/a/x", "/a/y"]),
    (&["/a", "/a/x", "/a/y", "/b"], &["/a/x", "/a/y", "/b"]),
];

pub fn draw(seed: u32) -> Scenario {
    let mut dice = Dice(Rng::with_seed(seed.into()));
    let memory_mib = dice.0.usize(10..=18);
    let swap = dice.0.usize(5..=MOST_SWAP_MIB) * MIB;
    let (cgroups, leaves) = dice.pick(&TREES);

    // Either swap could just about take the data, or memory cannot.
    let data = match dice.chance(80) {
        true => dice.share(swap.min((memory_mib - 2) * MIB), 60..=100),
        false => memory_mib * MIB + dice.share(swap, 0..=40),
    };
    let count = dice.pick(&[1, 1, 2, 2, 3]);
    let (anonymous, shmem) = (Make::Pages(Kind::Anonymous), Make::Pages(Kind::Shmem));
    let mut programs: Vec<_> = (0..count)
        .map(|_| Program {
            make: dice.pick(&[
                anonymous,
                anonymous,
                anonymous,
                anonymous,
                shmem,
                Make::Perl,
            ]),
            pages: dice.share(data / count, 85..=105),
            cgroup: dice.pick(leaves),
        })
        .collect();
    let steps = Story::tell(&mut dice, cgroups, &programs, memory_mib * MIB + swap);
    programs.push(Program {
        make: dice.pick(&[anonymous, anonymous, anonymous, shmem]),
        pages: memory_mib * MIB + swap,
        cgroup: dice.pick(leaves),
    });

    Scenario {
        memory_mib,
        swap,
        discard: dice.chance(50),
        multi_gen: dice.chance(50),
        zswap: dice.chance(15),
        large_kib: dice.pick(&[64, 64, 2048]),
        cgroups: cgroups.into(),
        programs,
        steps,
    }
}

struct Dice(Rng);

impl Dice {
    fn chance(&mut self, percent: u8) -> bool {
        self.0.u8(..100) < percent
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.0.usize(..options.len())]
    }

    /// Some percentage of `pages`, in quarters of a MiB.
    fn share(&mut self, pages: usize, percent: RangeInclusive<usize>) -> usize {
        (pages * self.0.usize(percent) / 100).next_multiple_of(MIB / 4)
    }
}

/// Programs fill their memory. A few times over, they lose it and use some of it again, and the
/// rules change. Then one more takes all the room that there is.
struct Story<'a> {
    dice: &'a mut Dice,
    cgroups: &'a [&'static str],
    programs: &'a [Program],
    /// Locked pages can be neither paged out nor freed.
    has_locked: Vec<bool>,
    steps: Vec<Step>,
}

impl<'a> Story<'a> {
    fn tell(
        dice: &'a mut Dice,
        cgroups: &'a [&'static str],
        programs: &'a [Program],
        room: usize,
    ) -> Vec<Step> {
        let mut story = Self {
            dice,
            cgroups,
            programs,
            has_locked: vec![false; programs.len()],
            steps: Vec::new(),
        };
        story.begin();
        for _ in 0..story.dice.0.usize(1..=2) {
            story.take_memory();
            story.change_rules(25);
            for _ in 0..story.dice.0.usize(1..=2) {
                story.work();
            }
            story.lock();
            story.change_rules(50);
        }
        story.steps.push(Step::Grow(room));
        if story.dice.chance(50) {
            story.work();
        }
        story.steps
    }

    fn begin(&mut self) {
        let swappiness = self.dice.pick(&[0, 0, 1, 60, 60, 60, 100, 200]);
        self.steps.push(Step::Swappiness(swappiness));
        for &cgroup in self.cgroups {
            for (file, percent) in [
                ("memory.max", 45),
                ("memory.high", 8),
                ("memory.min", 25),
                ("memory.low", 15),
                ("memory.swap.max", 35),
                ("memory.swap.high", 8),
            ] {
                if self.dice.chance(percent) {
                    self.limit(cgroup, file);
                }
            }
        }
        for (who, program) in self.programs.iter().enumerate() {
            if program.make == Make::Pages(Kind::Anonymous) && self.dice.chance(20) {
                self.apply(who, Action::AllowLarge, Pattern::Forwards(0..program.pages));
            }
            // Later writes make it grow.
            let filled = program.pages * self.dice.pick(&[3, 4, 4, 4]) / 4;
            self.apply(who, Action::Write, Pattern::Forwards(0..filled));
        }
    }

    /// The pages of the programs in and below a cgroup.
    fn data_in(&self, cgroup: &str) -> usize {
        let inside = self
            .programs
            .iter()
            .filter(|p| p.cgroup.starts_with(cgroup));
        inside.map(|program| program.pages).sum()
    }

    fn limit(&mut self, cgroup: &'static str, file: &'static str) {
        let data = self.data_in(cgroup);
        let pages = match file {
            "memory.max" | "memory.high" => self.dice.share(data, 50..=150) + 3 * MIB,
            "memory.min" | "memory.low" => self.dice.share(data, 50..=130),
            _ => self.dice.share(data, 90..=140),
        };
        self.steps.push(Step::Limit(cgroup, file, Some(pages)));
    }

    fn change_rules(&mut self, percent: u8) {
        if !self.dice.chance(percent) {
            return;
        }
        let cgroup = self.dice.pick(self.cgroups);
        let lowered = self.dice.share(self.data_in(cgroup), 0..=80);
        let swap_limit = self.dice.pick(&["memory.swap.max", "memory.swap.high"]);
        let step = match self.dice.0.u8(..10) {
            0 | 1 => Step::Swappiness(self.dice.pick(&[0, 0, 60])),
            2 => Step::Limit(cgroup, "memory.swap.max", Some(0)),
            3 | 4 => Step::Limit(cgroup, swap_limit, Some(lowered)),
            5 => Step::Limit(cgroup, swap_limit, None),
            6 => return self.limit(cgroup, "memory.max"),
            _ => return self.limit(cgroup, "memory.min"),
        };
        self.steps.push(step);
    }

    fn take_memory(&mut self) {
        for (who, program) in self.programs.iter().enumerate() {
            let can_page_out = program.make != Make::Perl && !self.has_locked[who];
            let all = self.data_in(program.cgroup);
            let pages = match self.dice.0.u8(..10) {
                0 => continue,
                1 | 2 if can_page_out => {
                    self.apply(who, Action::PageOut, Pattern::Forwards(0..program.pages));
                    continue;
                }
                3 => self.dice.share(all, 30..=80),
                _ => 2 * all,
            };
            self.steps.push(Step::Reclaim(program.cgroup, pages));
        }
    }

    fn work(&mut self) {
        let first = self.dice.0.usize(..self.programs.len());
        let mut all = Vec::new();
        for who in 0..self.programs.len() {
            if who == first || self.dice.chance(50) {
                all.push((who, self.work_of(who)));
            }
        }
        self.steps.push(Step::Work(all));
    }

    fn work_of(&mut self, who: usize) -> Work {
        let Program { make, pages, .. } = self.programs[who];
        let action = match self.dice.0.u8(..20) {
            0 if make != Make::Perl => return Work::Fork,
            1 if make != Make::Perl => Action::Zero,
            2 if make != Make::Perl && !self.has_locked[who] => Action::Free,
            3..=5 => Action::Write,
            6..=8 => Action::Rewrite,
            _ => Action::Check,
        };
        Work::Apply(action, self.pattern(pages))
    }

    fn pattern(&mut self, end: usize) -> Pattern {
        let rng = &mut self.dice.0;
        match rng.u8(..10) {
            0..=2 => Pattern::Forwards(0..end),
            3 => Pattern::Backwards(0..end),
            4 => Pattern::Forwards(rng.usize(..end / 4)..rng.usize(end / 3..end)),
            5 | 6 => {
                let run = self.dice.pick(&[1, 4, 20, 20, 40]);
                let every = run * self.dice.0.usize(2..=6);
                Pattern::Runs { end, run, every }
            }
            _ => Pattern::Random {
                end,
                seed: rng.u64(..),
                count: self.dice.pick(&[40, 60, 100, 200, 500]),
            },
        }
    }

    fn lock(&mut self) {
        for (who, program) in self.programs.iter().enumerate() {
            if program.make != Make::Perl && self.dice.chance(25) {
                let action = self.dice.pick(&[Action::Lock, Action::LockOnFault]);
                let end = program.pages / self.dice.pick(&[1, 1, 2]);
                self.apply(who, action, Pattern::Forwards(0..end));
                self.has_locked[who] = true;
            }
        }
    }

    fn apply(&mut self, who: usize, action: Action, pattern: Pattern) {
        let work = Work::Apply(action, pattern);
        self.steps.push(Step::Work(vec![(who, work)]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_always_gives_the_same_scenario() {
        assert_eq!(draw(7).to_string(), draw(7).to_string());
        assert_ne!(draw(7).to_string(), draw(8).to_string());
    }

    #[test]
    fn programs_stay_within_their_pages() {
        for scenario in (0..1000).map(draw) {
            for step in &scenario.steps {
                let Step::Work(all) = step else { continue };
                for (who, work) in all {
                    if let Work::Apply(_, pattern) = work {
                        let last = pattern.pages().into_iter().max().unwrap();
                        assert!(last < scenario.programs[*who].pages, "{scenario}");
                    }
                }
            }
        }
    }
}
