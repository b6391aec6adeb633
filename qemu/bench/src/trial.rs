// SPDX-License-Identifier: GPL-2.0

//! What came of running one case in one fresh guest.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Trial {
    /// The workload finished with the right answer.
    Passed(Box<Measurement>),
    /// Stopped once it was far behind another trial.
    CutOff {
        after_s: f64,
    },
    Failed {
        cause: Cause,
        detail: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    WrongAnswer,
    OomKill,
    Hang,
    /// The program or the guest ended in some other error.
    Error,
}

/// Counts cover the timed part of the workload, and the whole guest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    pub time_s: f64,
    pub idle_s: f64,
    pub system_s: f64,
    pub user_s: Option<f64>,
    /// For each page that went to or came from swap, zswap included.
    pub kernel_instructions_per_page: Option<f64>,
    /// Instructions by function, in a case that asks for them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kernel_profile: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub responses: Option<Responses>,
    pub swap_faults: Option<u64>,
    pub fault_p50_us: Option<f64>,
    pub fault_p99_us: Option<f64>,
    pub major_faults: u64,
    pub pages_read: u64,
    pub pages_written: u64,
    pub read_requests: u64,
    pub write_requests: u64,
    /// Pages that were flagged as zero in place of being written.
    pub zero_pages: u64,
    pub host_bytes_read: u64,
    pub host_bytes_written: u64,
    pub flash_bytes: u64,
    pub write_amplification: Option<f64>,
    /// How many times smaller LZ4 would make the pages that were written.
    pub compression_ratio: Option<f64>,
    pub discard_commands: u64,
    /// What the device holds of freed pages, in a case that ends with idling.
    pub stale_bytes: Option<u64>,
    /// By path under `/sys/kernel/mm/flashvm/`.
    pub flashvm_counters: BTreeMap<String, u64>,
}

/// How long a scenario's user had to wait.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Responses {
    pub count: usize,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
}

impl Responses {
    /// The percentiles are by nearest rank.
    pub fn of(mut times_ms: Vec<f64>) -> Option<Self> {
        times_ms.sort_by(f64::total_cmp);
        let count = times_ms.len();
        let percentile = |percent: usize| times_ms[(count * percent).div_ceil(100) - 1];
        (count > 0).then(|| Self {
            count,
            p50_ms: percentile(50),
            p99_ms: percentile(99),
            max_ms: percentile(100),
        })
    }
}

impl Trial {
    pub fn measurement(&self) -> Option<&Measurement> {
        match self {
            Self::Passed(measurement) => Some(measurement),
            Self::CutOff { .. } | Self::Failed { .. } => None,
        }
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Passed(measurement) => write!(f, "{:.2} s", measurement.time_s),
            Self::CutOff { after_s } => write!(f, "cut off after {after_s:.1} s"),
            Self::Failed { cause, detail } => write!(f, "FAILED, {cause}: {detail}"),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WrongAnswer => "wrong answer",
            Self::OomKill => "OOM kill",
            Self::Hang => "hang",
            Self::Error => "error",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn responses_are_ranked() {
        let it = Responses::of((1..=200).rev().map(f64::from).collect()).unwrap();
        assert_eq!((it.p50_ms, it.p99_ms, it.max_ms), (100.0, 198.0, 200.0));
        assert_eq!(Responses::of(Vec::new()), None);
    }
}
