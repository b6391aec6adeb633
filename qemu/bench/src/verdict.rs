// SPDX-License-Identifier: GPL-2.0

//! How a row stands to its baseline, in words.

use crate::metric::Metric;
use crate::results::Row;
use crate::stats::Difference;

/// What a lower and a higher value are called.
pub type Words = [&'static str; 2];
pub const SPEED: Words = ["faster", "slower"];
pub const AMOUNT: Words = ["less", "more"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    ours: f64,
    baseline: f64,
    pub difference: Difference,
}

impl Verdict {
    /// There is none if a trial of either row failed: the survivors would flatter it.
    pub fn of(row: &Row, baseline: &Row, metric: &Metric) -> Option<Self> {
        let (ours, theirs) = (row.summary(metric)?, baseline.summary(metric)?);
        (row.failures() + baseline.failures() == 0).then(|| Self {
            ours: ours.median,
            baseline: theirs.median,
            difference: ours.against(&theirs),
        })
    }

    /// Above 1 when the row's value is the lower.
    pub fn gain(&self) -> f64 {
        self.baseline / self.ours
    }

    /// The row's value as a percentage of the baseline's.
    pub fn share(&self) -> Option<String> {
        let tie = if self.difference == Difference::Tie {
            ", a tie"
        } else {
            ""
        };
        (self.baseline > 0.0).then(|| format!("{:.0}%{tie}", 100.0 / self.gain()))
    }

    /// Whether [`Verdict::share`] would round to nothing.
    pub fn is_sliver(&self) -> bool {
        self.difference != Difference::Tie && self.gain() > 200.0
    }

    pub fn describe(&self, words: Words) -> String {
        if self.difference == Difference::Tie || self.ours == self.baseline {
            "tie".to_owned()
        } else if self.ours == 0.0 || self.baseline == 0.0 {
            words[usize::from(self.ours > self.baseline)].to_owned()
        } else {
            describe_gain(self.gain(), words)
        }
    }
}

/// A loss is worded like a win: "2.00× slower", never "0.50×".
pub fn describe_gain(gain: f64, [lower, higher]: Words) -> String {
    if gain >= 1.0 {
        format!("{gain:.2}× {lower}")
    } else {
        format!("{:.2}× {higher}", gain.recip())
    }
}
