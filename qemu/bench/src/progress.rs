// SPDX-License-Identifier: GPL-2.0

//! A line for each finished trial, with the time left, and a spinner for each one in hand.

use std::sync::Mutex;
use std::time::Duration;

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressFinish};

use crate::session::lock;

pub struct Progress {
    spinners: MultiProgress,
    count: Mutex<Count>,
}

struct Count {
    done: usize,
    total: usize,
    spent_s: f64,
}

impl Progress {
    /// Takes what each trial of an earlier, interrupted run added to its length.
    pub fn new(earlier_s: impl ExactSizeIterator<Item = f64>) -> Self {
        let done = earlier_s.len();
        if done > 0 {
            eprintln!("Resuming; trials finished so far: {done}");
        }
        Self {
            spinners: MultiProgress::new(),
            count: Mutex::new(Count {
                done,
                total: done,
                spent_s: earlier_s.sum(),
            }),
        }
    }

    pub fn expect(&self, total: usize) {
        lock(&self.count).total = total;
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

    pub fn end(&self, spinner: ProgressBar, line: &str, spent_s: f64) {
        drop(spinner);
        let mut count = lock(&self.count);
        count.done += 1;
        count.spent_s += spent_s;
        let (done, total) = (count.done, count.total.max(count.done));
        let left = Duration::from_secs_f64(count.spent_s / done as f64 * (total - done) as f64);
        let left = HumanDuration(left);
        self.spinners
            .suspend(|| eprintln!("[{done}/{total}, about {left} left] {line}"));
    }
}
