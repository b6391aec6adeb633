// SPDX-License-Identifier: GPL-2.0

//! Medians, spreads and ties.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

const SIGNIFICANCE: f64 = 0.05;

/// One quantity over the repeats of one case.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub median: f64,
    pub min: f64,
    pub max: f64,
    pub count: usize,
    #[serde(skip)]
    pub mean: f64,
    /// The square of the mean's standard error.
    #[serde(skip)]
    pub doubt: f64,
}

/// How one summary stands to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    Lower,
    Higher,
    Tie,
    /// A single run has no spread to judge by.
    Unknown,
}

impl Summary {
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<f64> = samples.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len();
        Some(Self {
            min: *sorted.first()?,
            max: *sorted.last()?,
            median: f64::midpoint(sorted[(count - 1) / 2], sorted[count / 2]),
            count,
            mean: (&sorted).mean(),
            doubt: (&sorted).variance() / count as f64,
        })
    }

    pub fn spread(&self) -> f64 {
        self.max - self.min
    }

    /// By Welch's test, so that more rounds see a smaller difference.
    pub fn against(&self, other: &Self) -> Difference {
        if self.count < 2 || other.count < 2 {
            return Difference::Unknown;
        }
        let doubt = self.doubt + other.doubt;
        let share = |it: &Self| (it.doubt / doubt).powi(2) / (it.count - 1) as f64;
        // Samples that do not vary at all have no distribution, and need no margin.
        let margin = StudentsT::new(0.0, 1.0, (share(self) + share(other)).recip())
            .map_or(0.0, |t| {
                t.inverse_cdf(1.0 - SIGNIFICANCE / 2.0) * doubt.sqrt()
            });
        if (self.mean - other.mean).abs() <= margin {
            Difference::Tie
        } else if self.mean < other.mean {
            Difference::Lower
        } else {
            Difference::Higher
        }
    }
}

pub fn geometric_mean(ratios: &[f64]) -> Option<f64> {
    let logs: f64 = ratios.iter().map(|ratio| ratio.ln()).sum();
    (!ratios.is_empty()).then(|| (logs / ratios.len() as f64).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(ours: &[f64], theirs: &[f64]) -> Difference {
        let of = |samples: &[f64]| Summary::of(samples.iter().copied()).unwrap();
        of(ours).against(&of(theirs))
    }

    #[test]
    fn summarises_odd_even_and_empty_samples() {
        let odd = Summary::of([9.0, 1.0, 2.0]).unwrap();
        assert_eq!((odd.median, odd.spread(), odd.count), (2.0, 8.0, 3));
        assert_eq!(Summary::of([4.0, 1.0, 2.0, 9.0]).unwrap().median, 3.0);
        assert_eq!(Summary::of([]), None);
    }

    #[test]
    fn a_difference_beyond_the_spread_counts_both_ways() {
        assert_eq!(compare(&[5.0, 6.0], &[9.0, 10.0]), Difference::Lower);
        assert_eq!(compare(&[9.0, 10.0], &[5.0, 6.0]), Difference::Higher);
    }

    #[test]
    fn scattered_samples_tie_however_far_the_medians_are() {
        assert_eq!(compare(&[1.0, 1.0, 5.0], &[4.0, 8.0, 8.0]), Difference::Tie);
    }

    #[test]
    fn a_gap_inside_one_spread_ties() {
        assert_eq!(compare(&[1.0, 5.0, 5.0], &[6.0, 6.0, 6.1]), Difference::Tie);
    }

    #[test]
    fn more_rounds_see_three_percent_through_the_same_noise() {
        let (ours, theirs) = ([92.0, 97.0, 102.0], [95.0, 100.0, 105.0]);
        assert_eq!(compare(&ours, &theirs), Difference::Tie);
        assert_eq!(
            compare(&ours.repeat(7), &theirs.repeat(7)),
            Difference::Lower
        );
        assert_eq!(compare(&[3.0, 3.0], &[3.0, 3.0]), Difference::Tie);
    }

    #[test]
    fn a_single_run_decides_nothing() {
        assert_eq!(compare(&[1.0], &[50.0, 51.0]), Difference::Unknown);
    }

    #[test]
    fn a_win_and_an_equal_loss_cancel() {
        assert!((geometric_mean(&[4.0, 0.25]).unwrap() - 1.0).abs() < 1e-12);
        assert_eq!(geometric_mean(&[]), None);
    }
}
