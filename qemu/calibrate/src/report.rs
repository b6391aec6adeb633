// SPDX-License-Identifier: GPL-2.0

//! The outcome of the check, and its text.

use std::fmt;

use flashvm_ssd::reference::{Figure, TOLERANCE};
use flashvm_table::Table;
use serde::{Deserialize, Serialize};

use crate::{Amplification, Slowdown, Speed};

/// How a figure compares with its reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    /// Too slow, because the emulator is.
    Capped,
    Fail,
}

impl Verdict {
    pub(crate) fn of(deviation: f64) -> Self {
        if deviation.abs() <= TOLERANCE {
            Self::Pass
        } else {
            Self::Fail
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "ok",
            Self::Capped => "capped",
            Self::Fail => "FAIL",
        })
    }
}

/// What [`check_model`](crate::check_model) found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The factor by which the devices were stretched.
    pub time_factor: f64,
    pub slowdowns: Vec<Slowdown>,
    pub speeds: Vec<Speed>,
    pub amplifications: Vec<Amplification>,
}

impl Report {
    /// Whether every figure is within the tolerance, or capped. The measured
    /// time factor belongs to the host, and is not judged.
    pub fn passed(&self) -> bool {
        let speeds = self.speeds.iter().map(Speed::verdict);
        let amplifications = self.amplifications.iter().map(Amplification::verdict);
        speeds.chain(amplifications).all(|v| v != Verdict::Fail)
    }

    /// The geometric mean of the slowdowns.
    pub fn measured_time_factor(&self) -> f64 {
        let logs = self.slowdowns.iter().map(|s| s.factor().ln());
        (logs.sum::<f64>() / self.slowdowns.len() as f64).exp()
    }

    /// Paragraphs and tables with no heading, to go in a section of a page.
    pub fn to_rst(&self) -> String {
        self.text(Table::to_rst)
    }

    fn text(&self, show: impl Fn(&Table) -> String) -> String {
        let mut slowdowns = Table::new(&["Program"], ["Host", "Guest", "Factor"]);
        slowdowns.extend(self.slowdowns.iter().map(slowdown_row));
        let numbers = ["Paper", "Guest", "Off by", "Emulator", "Result"];
        let mut speeds = Table::new(&["Device", "Figure"], numbers);
        speeds.extend(self.speeds.iter().map(speed_row));
        let numbers = ["Spare", "Formula", "Guest", "Off by", "Result"];
        let mut amplifications = Table::new(&["Device"], numbers);
        amplifications.extend(self.amplifications.iter().map(amplification_row));

        format!(
            "Device times are stretched by {}. On this host, a guest under TCG computes\n\
             {:.1} times more slowly (the geometric mean of these, in seconds of CPU time).\n\
             \n{}\n\
             fio in a guest against the paper's Table 2, with the stretch taken out and a\n\
             tolerance of {:.0}%. \"Emulator\" is the most that the emulator allows or, for\n\
             latency, what it adds. A figure is \"capped\" where that accounts for a miss.\n\
             \n{}\n\
             Write amplification of uniform random writes against the closed form.\n\
             \n{}",
            self.time_factor,
            self.measured_time_factor(),
            show(&slowdowns),
            100.0 * TOLERANCE,
            show(&speeds),
            show(&amplifications)
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(Table::to_string))
    }
}

fn slowdown_row(slowdown: &Slowdown) -> [String; 4] {
    [
        slowdown.program.clone(),
        format!("{:.2}", slowdown.host_cpu_seconds),
        format!("{:.2}", slowdown.guest_cpu_seconds),
        format!("{:.1}", slowdown.factor()),
    ]
}

fn speed_row(speed: &Speed) -> [String; 7] {
    let (label, decimals) = match speed.figure {
        Figure::SequentialRead => ("sequential read, MB/s", 1),
        Figure::SequentialWrite => ("sequential write, MB/s", 1),
        Figure::RandomRead => ("random reads a second", 0),
        Figure::RandomWrite => ("random writes a second", 0),
        Figure::Latency => ("latency, ms", 3),
    };
    let paper = match speed.paper.clone().into_inner() {
        (low, high) if low < high => format!("{low}-{high}"),
        (value, _) => value.to_string(),
    };
    [
        speed.profile.clone(),
        label.into(),
        paper,
        format!("{:.decimals$}", speed.measured),
        percent(speed.deviation()),
        format!("{:.decimals$}", speed.emulator),
        speed.verdict().to_string(),
    ]
}

fn amplification_row(amplification: &Amplification) -> [String; 6] {
    [
        amplification.profile.clone(),
        format!("{:.1}%", 100.0 * amplification.spare),
        format!("{:.2}", amplification.closed_form),
        format!("{:.2}", amplification.measured),
        percent(amplification.deviation()),
        amplification.verdict().to_string(),
    ]
}

fn percent(deviation: f64) -> String {
    format!("{:+.1}%", 100.0 * deviation)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(amplification: f64) -> Report {
        let slowdown = |guest_cpu_seconds| Slowdown {
            program: "xz".into(),
            host_cpu_seconds: 1.0,
            guest_cpu_seconds,
        };
        Report {
            time_factor: 10.0,
            slowdowns: vec![slowdown(4.0), slowdown(16.0)],
            speeds: vec![Speed {
                profile: "seagate".into(),
                figure: Figure::RandomRead,
                paper: 120.0..=300.0,
                measured: 60.0,
                emulator: 61.0,
            }],
            amplifications: vec![Amplification {
                profile: "nvme".into(),
                spare: 0.25,
                closed_form: 2.0,
                measured: amplification,
            }],
        }
    }

    #[test]
    fn a_capped_figure_passes_and_a_wrong_one_does_not() {
        assert!(report(2.25).passed());
        assert!(!report(2.5).passed());
        assert!(!report(f64::NAN).passed());
    }

    #[test]
    fn the_text_has_the_mean_and_each_verdict() {
        let text = report(2.5).to_rst();
        for part in [
            "8.0 times more slowly",
            "seagate  random reads a second  120-300     60  -50.0%        61  capped",
            "nvme    25.0%     2.00   2.50  +25.0%    FAIL",
        ] {
            assert!(text.contains(part), "{text}");
        }
    }

    #[test]
    fn a_report_survives_json() {
        let json = serde_json::to_string(&report(2.25)).unwrap();
        assert_eq!(serde_json::from_str::<Report>(&json).unwrap(), report(2.25));
    }
}
