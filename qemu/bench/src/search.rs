// SPDX-License-Identifier: GPL-2.0

//! The search for the stock kernel's best settings, one setting at a time.

use std::fmt;
use std::time::Duration;

use anyhow::Result;
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::case::{Case, Settings};
use crate::journal::Stage;
use crate::session::Session;
use crate::trial::{Measurement, Trial};

/// Each is tried on the fastest tuning so far. The likeliest gain comes first,
/// so that later trials are short and cut off early.
const CHANGES: [fn(&mut Tuning); 6] = [
    |t| t.page_cluster = 5,
    |t| t.page_cluster = 0,
    |t| t.mglru = true,
    |t| t.swappiness = 150,
    |t| t.swappiness = 10,
    |t| t.discard = true,
];

/// A change must gain this share to be taken, or noise would choose.
const MARGIN: f64 = 0.03;
/// A trial is stopped at this multiple of the best time.
const CUT_OFF: f64 = 1.25;

/// The trials of one search.
pub const LENGTH: usize = 1 + CHANGES.len();

/// What tuned stock is tuned for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Goal {
    /// The shortest time
    Time,
    /// The fewest bytes written to flash
    Wear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tuning {
    pub page_cluster: u8,
    pub mglru: bool,
    pub swappiness: u8,
    pub discard: bool,
}

impl Tuning {
    /// The guest kernel's defaults.
    pub const STOCK: Self = Self {
        page_cluster: 3,
        mglru: false,
        swappiness: 60,
        discard: false,
    };

    /// Defaults are left unsaid, so that stock and a tuning that changes
    /// nothing are the same case and run once.
    pub fn settings(self) -> Settings {
        let mut settings = Settings {
            mglru: self.mglru,
            discard: self.discard,
            ..Settings::stock()
        };
        if self.page_cluster != Self::STOCK.page_cluster {
            settings = settings.with("vm.page-cluster", self.page_cluster);
        }
        if self.swappiness != Self::STOCK.swappiness {
            settings = settings.with("vm.swappiness", self.swappiness);
        }
        settings
    }
}

impl fmt::Display for Tuning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settings().fmt(f)
    }
}

/// What a search found, and the trials that it rests on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Found {
    pub fastest: Tuning,
    pub least_writing: Tuning,
    pub tried: Vec<Tried>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tried {
    pub tuning: Tuning,
    #[serde(flatten)]
    pub trial: Trial,
}

impl Found {
    pub fn best(&self, goal: Goal) -> Tuning {
        match goal {
            Goal::Time => self.fastest,
            Goal::Wear => self.least_writing,
        }
    }
}

/// Searches on `base`, whose own settings are ignored. Gives `None` if no
/// trial passed.
pub fn search(session: &Session, base: &Case) -> Result<Option<Found>> {
    let mut tried = Vec::new();
    let mut measure = |tuning: Tuning, best_s: Option<f64>| -> Result<Option<f64>> {
        let case = base.with_settings(tuning.settings());
        let label = format!("{}, search, {tuning}", base.workload);
        // Discarding decides the wear of an aged device, so that trial must finish.
        let best_s = best_s.filter(|_| !tuning.discard);
        let cut_off = best_s.map(|best| Duration::from_secs_f64(best * CUT_OFF));
        let trial = session.measure(Stage::Search, &label, &case, cut_off)?;
        let time_s = trial.measurement().map(|measurement| measurement.time_s);
        tried.push(Tried { tuning, trial });
        Ok(time_s)
    };

    let mut fastest = Tuning::STOCK;
    let mut best_s = measure(fastest, None)?;
    for change in CHANGES {
        let mut tuning = fastest;
        change(&mut tuning);
        if let Some(time_s) = measure(tuning, best_s)?
            && best_s.is_none_or(|best| beats(time_s, best))
        {
            (fastest, best_s) = (tuning, Some(time_s));
        }
    }
    Ok(least_writing(&tried, fastest).map(|least_writing| Found {
        fastest,
        least_writing,
        tried,
    }))
}

fn beats(cost: f64, best: f64) -> bool {
    cost < best * (1.0 - MARGIN)
}

/// Chooses among the trials that finished, and keeps to the fastest unless
/// another writes clearly less.
fn least_writing(tried: &[Tried], fastest: Tuning) -> Option<Tuning> {
    let cost = |measurement: &Measurement| measurement.flash_bytes as f64;
    let finished = || {
        let tried = tried.iter();
        tried.filter_map(|tried| Some((tried.tuning, cost(tried.trial.measurement()?))))
    };
    let (_, usual) = finished().find(|&(tuning, _)| tuning == fastest)?;
    let (tuning, least) = finished().min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(if beats(least, usual) { tuning } else { fastest })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FakeLab, case, failed, took, with_session};

    fn search_with(
        model: impl Fn(&Settings) -> Trial + Sync + 'static,
    ) -> (Option<Found>, FakeLab) {
        let lab = FakeLab::new(move |case| model(&case.settings));
        let found = with_session(&lab, |session| search(session, &case("w")).unwrap());
        (found, lab)
    }

    fn page_cluster(settings: &Settings) -> &str {
        let value = settings.sysctls.get("vm.page-cluster");
        value.map_or("3", String::as_str)
    }

    #[test]
    fn gains_add_up_and_slow_trials_are_cut_off() {
        let (found, lab) = search_with(|settings| {
            let base = match page_cluster(settings) {
                "0" => 40.0,
                "3" => 20.0,
                _ => 10.0,
            };
            took(if settings.mglru { base / 2.0 } else { base })
        });
        let found = found.unwrap();
        let expected = Tuning {
            page_cluster: 5,
            mglru: true,
            ..Tuning::STOCK
        };
        assert_eq!(found.fastest, expected);
        assert_eq!(found.tried[2].trial, Trial::CutOff { after_s: 12.5 });
        assert_eq!(lab.ran().len(), LENGTH);
    }

    #[test]
    fn a_gain_inside_the_margin_leaves_stock_alone() {
        let (found, _) = search_with(|settings| took(if settings.discard { 9.9 } else { 10.0 }));
        assert_eq!(found.unwrap().fastest.settings(), Settings::stock());
    }

    fn wrote(time_s: f64, flash_bytes: u64) -> Trial {
        Trial::Passed(Box::new(Measurement {
            time_s,
            flash_bytes,
            ..Default::default()
        }))
    }

    #[test]
    fn the_least_writing_need_not_be_the_fastest() {
        let (found, _) = search_with(|settings| {
            if settings.mglru {
                wrote(11.0, 50)
            } else {
                wrote(10.0, 100)
            }
        });
        let found = found.unwrap();
        assert!(!found.best(Goal::Time).mglru);
        assert!(found.best(Goal::Wear).mglru);
    }

    #[test]
    fn discard_counts_for_wear_however_slow_it_is() {
        let (found, _) = search_with(|settings| {
            if settings.discard {
                wrote(90.0, 50)
            } else {
                wrote(10.0, 100)
            }
        });
        assert!(found.unwrap().best(Goal::Wear).discard);
    }

    #[test]
    fn failures_are_kept_and_never_win() {
        let (found, _) = search_with(|settings| if settings.mglru { took(9.0) } else { failed() });
        let found = found.unwrap();
        assert!(found.fastest.mglru);
        assert_eq!(found.tried[0].trial, failed());
        assert_eq!(search_with(|_| failed()).0, None);
    }
}
