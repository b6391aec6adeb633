// SPDX-License-Identifier: GPL-2.0

//! What is known about a workload before it is prepared.

use std::fmt;

use anyhow::Result;

use crate::Job;

/// An amount of memory in mebibytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mib(pub u64);

impl fmt::Display for Mib {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MiB", self.0)
    }
}

/// What makes a workload swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A real program. It swaps when given less memory than its footprint.
    Program,
    /// A synthetic access pattern. It pages itself out during set-up, if the
    /// guest has swap, and needs room for its whole footprint.
    Pattern,
    /// A synthetic access pattern that swaps as a program does, for want of memory.
    Crowded,
    /// Programs that crowd each other out. It reports how long its user waited.
    Scenario,
}

/// How a real program goes through its memory. Results are given for each kind apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Mostly in passes over its data, a garbage collector's included.
    Sweeping,
    /// Mostly by hashes, trees and pointers.
    Random,
    /// It has slept through being swapped out, and now has room again.
    Waking,
}

/// Something to benchmark.
pub trait Workload: Sync {
    /// The name on the command line and in results.
    fn name(&self) -> &str;

    /// Whether it is a real program or an access pattern.
    fn kind(&self) -> Kind {
        Kind::Program
    }

    /// This follows from what the program does, and not from how it fares.
    fn order(&self) -> Order {
        Order::Sweeping
    }

    /// The Debian packages that it needs.
    fn packages(&self) -> &[&str];

    /// The peak anonymous memory of one instance.
    fn footprint(&self) -> Mib;

    /// Whether the measured part is `swapoff`. Such a workload needs swap,
    /// runs as a single instance, and takes the per-device counters with it.
    fn turns_swap_off(&self) -> bool {
        false
    }

    /// Builds the input and the right answer, or finds them in the cache.
    /// [`Self::packages`] must be installed.
    fn build(&self) -> Result<Job>;

    /// Installs any missing package, then calls [`Self::build`].
    fn prepare(&self) -> Result<Job> {
        flashvm_kbuild::packages::ensure(self.packages())?;
        self.build()
    }
}
