// SPDX-License-Identifier: GPL-2.0

//! A machine, its programs and what happens to them, as data and in words. Sizes are in pages.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use fastrand::Rng;
use flashvm_guest_tests::{Action, Kind, PAGE_BYTES};

pub const MIB: usize = (1 << 20) / PAGE_BYTES;

/// The path of the root cgroup. Those of the others start with a slash.
pub const ROOT: &str = "";

#[derive(Clone, Debug)]
pub struct Scenario {
    /// What is free before the programs touch their pages.
    pub memory_mib: usize,
    pub swap: usize,
    pub discard: bool,
    pub multi_gen: bool,
    pub zswap: bool,
    /// The size of the large folios that a program may ask for.
    pub large_kib: usize,
    /// Each comes after its parent.
    pub cgroups: Vec<&'static str>,
    /// The last one does nothing but [`Step::Grow`].
    pub programs: Vec<Program>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug)]
pub struct Program {
    pub make: Make,
    pub pages: usize,
    pub cgroup: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Make {
    Pages(Kind),
    /// It only writes, rewrites and checks.
    Perl,
}

#[derive(Clone, Debug)]
pub enum Step {
    Swappiness(u8),
    /// Writes a cgroup's file, such as `memory.swap.max`. `None` is no limit.
    Limit(&'static str, &'static str, Option<usize>),
    /// Asks `memory.reclaim` for so much.
    Reclaim(&'static str, usize),
    /// These programs work at once.
    Work(Vec<(usize, Work)>),
    End(usize),
    /// The last program writes so many new pages.
    Grow(usize),
}

#[derive(Clone, Debug)]
pub enum Work {
    Apply(Action, Pattern),
    Fork,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Forwards(Range<usize>),
    Backwards(Range<usize>),
    /// The first `run` of `every` so many pages.
    Runs {
        end: usize,
        run: usize,
        every: usize,
    },
    Random {
        end: usize,
        count: usize,
        seed: u64,
    },
}

impl Pattern {
    pub fn pages(&self) -> Vec<usize> {
        match *self {
            Self::Forwards(ref range) => range.clone().collect(),
            Self::Backwards(ref range) => range.clone().rev().collect(),
            Self::Runs { end, run, every } => (0..end).filter(|page| page % every < run).collect(),
            Self::Random { end, count, seed } => {
                let mut rng = Rng::with_seed(seed);
                (0..count).map(|_| rng.usize(..end)).collect()
            }
        }
    }
}

/// Programs go by letters, from A.
pub fn name(program: usize) -> char {
    char::from(b'A' + program as u8)
}

fn size(pages: usize) -> String {
    format!("{:.2} MiB", pages as f64 / MIB as f64)
}

fn place(cgroup: &str) -> &str {
    if cgroup == ROOT { "the root" } else { cgroup }
}

impl Display for Pattern {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Forwards(range) => write!(f, "pages {range:?}"),
            Self::Backwards(range) => write!(f, "pages {range:?} backwards"),
            Self::Runs { run, every, .. } => write!(f, "the first {run} of every {every} pages"),
            Self::Random { count, .. } => write!(f, "{count} random pages"),
        }
    }
}

impl Display for Work {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self::Apply(action, pattern) = self else {
            return write!(f, "forks, and both read everything");
        };
        match action {
            Action::Write => write!(f, "writes {pattern}"),
            Action::Rewrite => write!(f, "writes {pattern} as they were"),
            Action::Check => write!(f, "reads {pattern}"),
            Action::Zero => write!(f, "zeroes {pattern}"),
            Action::Free => write!(f, "frees {pattern}"),
            Action::PageOut => write!(f, "pages out {pattern}"),
            Action::Lock => write!(f, "locks {pattern}"),
            Action::LockOnFault => write!(f, "locks {pattern} on fault"),
            Action::AllowLarge => write!(f, "allows large folios for {pattern}"),
            other => write!(f, "takes {pattern} through {other:?}"),
        }
    }
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Self::Swappiness(value) => write!(f, "vm.swappiness becomes {value}"),
            Self::Limit(cgroup, file, pages) => {
                let value = pages.map_or("max".into(), size);
                write!(f, "{file} of {cgroup} becomes {value}")
            }
            Self::Reclaim(cgroup, pages) => {
                write!(
                    f,
                    "up to {} are reclaimed from {}",
                    size(pages),
                    place(cgroup)
                )
            }
            Self::Work(ref all) => {
                let each = all
                    .iter()
                    .map(|(who, work)| format!("{} {work}", name(*who)));
                f.write_str(&each.collect::<Vec<_>>().join(", while "))
            }
            Self::End(who) => write!(f, "{} is ended, since stock loses it next", name(who)),
            Self::Grow(pages) => write!(f, "the last program grows by {}", size(pages)),
        }
    }
}

impl Display for Scenario {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(
            f,
            "  {} MiB of memory, {} of swap{}, {}, zswap {}, large folios of {} KiB",
            self.memory_mib,
            size(self.swap),
            if self.discard { " with discards" } else { "" },
            if self.multi_gen {
                "MGLRU"
            } else {
                "the classic LRU"
            },
            if self.zswap { "on" } else { "off" },
            self.large_kib,
        )?;
        for (index, program) in self.programs.iter().enumerate() {
            let what = match program.make {
                Make::Pages(Kind::Anonymous) => "anonymous memory",
                Make::Pages(Kind::Shmem) => "shmem",
                Make::Perl => "Perl's strings",
            };
            let (who, pages, cgroup) = (name(index), program.pages, place(program.cgroup));
            writeln!(
                f,
                "  {who}, in {cgroup}, has room for {pages} pages of {what}"
            )?;
        }
        let mut steps = self.steps.iter().enumerate();
        steps.try_for_each(|(index, step)| writeln!(f, "  {index:2}. {step}"))
    }
}
