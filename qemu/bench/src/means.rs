// SPDX-License-Identifier: GPL-2.0

//! Geometric means over the real programs.

use flashvm_workloads::Order;

use crate::metric::{Metric, PAGES_WRITTEN, TIME};
use crate::results::Row;
use crate::stats::geometric_mean;
use crate::verdict::{SPEED, Verdict, describe_gain};

/// What a variant gains over its baseline in each program: above 1 if its value is the lower.
pub struct Gains<'a>(pub Vec<(&'a Row, f64)>);

impl<'a> Gains<'a> {
    /// Leaves out the programs in which either side failed, or has none of `metric`.
    pub fn of(rows: &[&'a Row], variant: &str, metric: &Metric) -> Self {
        let gain = |&row: &&'a Row| {
            let gain = Verdict::of(row, row.baseline_in(rows)?, metric)?.gain();
            gain.is_normal().then_some((row, gain))
        };
        let programs = rows
            .iter()
            .filter(|row| row.program && row.variant == variant);
        Self(programs.filter_map(gain).collect())
    }

    pub fn mean(&self) -> Option<f64> {
        geometric_mean(&self.0.iter().map(|&(_, gain)| gain).collect::<Vec<_>>())
    }

    pub fn among(&self, orders: &[Order]) -> Self {
        let wanted = |(row, _): &&(&Row, f64)| {
            let workload = flashvm_workloads::by_name(&row.case.workload);
            workload.is_ok_and(|workload| orders.contains(&workload.order()))
        };
        Self(self.0.iter().filter(wanted).copied().collect())
    }
}

/// The mean over all programs, then over each kind if there are several, then the writes.
pub fn sentence(rows: &[&Row], variant: &str) -> Option<String> {
    let all = Gains::of(rows, variant, &TIME);
    let (count, mean) = (all.0.len(), describe_gain(all.mean()?, SPEED));
    let mut text = format!("Geometric mean over programs ({count}), ties included: {mean}.");
    for (words, orders) in [
        ("Those that sweep", &[Order::Sweeping][..]),
        ("Those that go at random", &[Order::Random]),
        (
            "Both kinds, without waking",
            &[Order::Sweeping, Order::Random],
        ),
    ] {
        let some = all.among(orders);
        if let Some(mean) = some.mean().filter(|_| some.0.len() < count) {
            text += &format!(
                " {words} ({}): {}.",
                some.0.len(),
                describe_gain(mean, SPEED)
            );
        }
    }
    if let Some(mean) = Gains::of(rows, variant, &PAGES_WRITTEN).mean() {
        text += &format!(" Pages written: {:.2} of the baseline's.", mean.recip());
    }
    Some(text)
}
