// SPDX-License-Identifier: GPL-2.0

//! Benchmarks FlashVM against the stock kernel, in guests on modelled flash.
//!
//! A *case* is a workload, a machine and some settings, and a *trial* is one
//! run of it in a fresh guest. A *study* plans *rows* of cases, and gives each
//! row one trial a *round*. Every trial goes into a journal, so a study resumes
//! by planning again and finding most of its trials there.

mod args;
mod case;
mod commands;
mod comparison;
mod driver;
mod experiments;
mod fault_trace;
mod journal;
mod json;
mod lab;
mod means;
mod metric;
mod output;
mod plan;
mod plot;
mod present;
mod progress;
mod publish;
mod report;
mod results;
mod rounds;
#[cfg(test)]
mod samples;
mod search;
mod section;
mod selection;
mod session;
mod smoke;
mod stats;
mod subject;
mod sync;
#[cfg(test)]
mod testing;
mod trial;
mod tuned;
mod verdict;

pub use args::Args;
pub use commands::run;
pub use results::Clock;
pub use smoke::check_one_case;
pub use trial::Measurement;
