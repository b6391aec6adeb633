// SPDX-License-Identifier: GPL-2.0

//! How long a drive lasts at swap's rate.

use serde::Serialize;

use super::smart::Smart;

/// The percentage is a whole number, which some drives round up from their first write. From
/// here on, that costs the endurance no more than a fifth.
const LEAST_PERCENT: u64 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Rating,
    Smart,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Life {
    pub source: Source,
    pub endurance_bytes: u64,
    pub left_bytes: u64,
    /// `None` if swap writes nothing, or its rate is unknown.
    pub left_days: Option<u64>,
    /// Only swap's own writes are known.
    pub upper_bound: bool,
    #[serde(skip)]
    pub swap_is_idle: bool,
}

/// What swap has written to a drive, in all its areas.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub total_bytes: u64,
    pub bytes_per_day: Option<u64>,
}

impl Usage {
    pub fn and(self, other: Self) -> Self {
        let rates = self.bytes_per_day.zip(other.bytes_per_day);
        Self {
            total_bytes: self.total_bytes.saturating_add(other.total_bytes),
            bytes_per_day: rates.map(|(own, other)| own.saturating_add(other)),
        }
    }
}

impl Life {
    pub fn estimate(rating: Option<u64>, smart: Smart, swap: Usage) -> Option<Self> {
        let (source, endurance_bytes, used) = match rating {
            Some(rating) => {
                let by_percent = rating.saturating_mul(smart.percent_used.unwrap_or(0)) / 100;
                // Swap's record may go back to an earlier drive.
                let written = smart.written_bytes.unwrap_or(swap.total_bytes);
                (Source::Rating, rating, written.max(by_percent))
            }
            None => {
                let written = smart.written_bytes?;
                let percent = smart.percent_used.filter(|&it| it >= LEAST_PERCENT)?;
                let endurance = written.saturating_mul(100) / percent;
                (Source::Smart, endurance, written)
            }
        };
        let left_bytes = endurance_bytes.saturating_sub(used);
        Some(Self {
            source,
            endurance_bytes,
            left_bytes,
            left_days: (swap.bytes_per_day).and_then(|rate| left_bytes.checked_div(rate)),
            upper_bound: smart == Smart::default(),
            swap_is_idle: swap.bytes_per_day == Some(0),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(rating: Option<u64>, written: Option<u64>, percent: Option<u64>) -> Option<u64> {
        let smart = Smart {
            written_bytes: written,
            percent_used: percent,
        };
        let swap = Usage {
            total_bytes: 100,
            bytes_per_day: Some(10),
        };
        Life::estimate(rating, smart, swap)?.left_days
    }

    #[test]
    fn a_rating_is_reduced_by_all_that_is_known_to_be_written() {
        assert_eq!(days(Some(1000), None, None), Some(90));
        assert_eq!(days(Some(1000), Some(400), Some(1)), Some(60));
        assert_eq!(days(Some(1000), None, Some(50)), Some(50));
        assert_eq!(days(Some(1000), Some(100), Some(95)), Some(5));
        assert_eq!(days(Some(1000), Some(4000), None), Some(0));
        assert_eq!(days(Some(1000), Some(20), Some(0)), Some(98));
    }

    #[test]
    fn smart_alone_needs_some_wear_to_go_by() {
        assert_eq!(days(None, Some(400), Some(20)), Some(160));
        assert_eq!(days(None, Some(400), Some(120)), Some(0));
        assert_eq!(days(None, Some(400), Some(1)), None);
        assert_eq!(days(None, None, Some(20)), None);
    }
}
