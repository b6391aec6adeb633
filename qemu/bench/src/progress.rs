// SPDX-License-Identifier: GPL-2.0

//! A line for each finished trial, with the time left, and a spinner for each one in hand.

use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressFinish};

use crate::sync::lock;

pub struct Progress {
    spinners: MultiProgress,
    counts: Mutex<Counts>,
}

/// What a trial added to the length of the run.
pub struct Cost {
    pub alone: bool,
    pub seconds: f64,
}

/// Trials that need the host to themselves take many times as long as the others, so the two
/// kinds have a pace each.
#[derive(Default)]
struct Counts {
    together: Count,
    alone: Count,
}

#[derive(Default)]
struct Count {
    done: usize,
    expected: usize,
    spent_s: f64,
}

impl Count {
    fn remaining(&self) -> usize {
        self.expected.saturating_sub(self.done)
    }

    /// Unknown until one has finished.
    fn left_s(&self) -> Option<f64> {
        match (self.remaining(), self.done) {
            (0, _) => Some(0.0),
            (_, 0) => None,
            (remaining, done) => Some(self.spent_s / done as f64 * remaining as f64),
        }
    }
}

impl Counts {
    fn add(&mut self, cost: Cost) {
        let count = match cost.alone {
            true => &mut self.alone,
            false => &mut self.together,
        };
        count.done += 1;
        count.spent_s += cost.seconds;
    }

    fn done(&self) -> usize {
        self.together.done + self.alone.done
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let done = self.done();
        let total = done + self.together.remaining() + self.alone.remaining();
        let parts = [self.together.left_s(), self.alone.left_s()];
        let roughly = if parts.contains(&None) {
            "over"
        } else {
            "about"
        };
        let left = HumanDuration(Duration::from_secs_f64(parts.iter().flatten().sum()));
        write!(f, "{done}/{total}, {roughly} {left} left")
    }
}

impl Progress {
    /// Takes the trials of an earlier, interrupted run.
    pub fn new(earlier: impl Iterator<Item = Cost>) -> Self {
        let mut counts = Counts::default();
        earlier.for_each(|cost| counts.add(cost));
        if counts.done() > 0 {
            eprintln!("Resuming; trials finished so far: {}", counts.done());
        }
        Self {
            spinners: MultiProgress::new(),
            counts: Mutex::new(counts),
        }
    }

    pub fn expect(&self, together: usize, alone: usize) {
        let mut counts = lock(&self.counts);
        counts.together.expected = together;
        counts.alone.expected = alone;
    }

    pub fn begin(&self, label: &str) -> ProgressBar {
        let spinner = ProgressBar::new_spinner()
            .with_finish(ProgressFinish::AndClear)
            .with_message(label.to_owned());
        let spinner = self.spinners.add(spinner);
        // Seldom, so as to take nothing from the guest.
        spinner.enable_steady_tick(Duration::from_secs(1));
        spinner
    }

    pub fn end(&self, spinner: ProgressBar, line: &str, cost: Cost) {
        drop(spinner);
        let mut counts = lock(&self.counts);
        counts.add(cost);
        self.spinners.suspend(|| eprintln!("[{counts}] {line}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trials_that_run_alone_have_a_pace_of_their_own() {
        let mut counts = Counts::default();
        counts.together.expected = 11;
        counts.alone.expected = 4;
        let cost = |alone, seconds| Cost { alone, seconds };
        counts.add(cost(false, 60.0));
        assert_eq!(counts.to_string(), "1/15, over 10 minutes left");
        counts.add(cost(true, 600.0));
        assert_eq!(counts.to_string(), "2/15, about 40 minutes left");
    }
}
