// SPDX-License-Identifier: GPL-2.0

//! One trial, for tests.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::case::{Case, Settings};
use crate::experiments::equip;
use crate::lab::{QemuLab, Rig};
use crate::results::Clock;
use crate::session::Lab;
use crate::subject::DEFAULT_PROFILE;
use crate::subject::{Sizing, Subject};
use crate::trial::{Measurement, Trial};

/// Runs a built-in workload once on FlashVM, as the comparison would, with a profile if the
/// clock can give one. Fails unless the answer is right and the kernel, the model and the
/// latency probe all saw it swap. No time is judged.
pub fn check_one_case(kernel: &Path, workload: &str, clock: Clock) -> Result<Measurement> {
    let subject = Subject::of(flashvm_workloads::by_name(workload)?);
    let settings = Settings {
        latency_probe: true,
        ..Settings::flashvm()
    };
    let case = Case {
        wall_clock: clock == Clock::Wall,
        profiled: clock == Clock::Instructions,
        ..subject.swapping(&Sizing::on(DEFAULT_PROFILE), settings)
    };
    let mut lab = QemuLab::new(kernel, Rig::INSTRUCTIONS)?;
    equip(&mut lab, [&case])?;
    let measurement = match lab.run(&case, None)? {
        Trial::Passed(measurement) => *measurement,
        other => bail!("{workload}: {other}"),
    };
    let faults = measurement.swap_faults.unwrap_or(0);
    ensure!(
        measurement.pages_read > 0 && measurement.read_requests > 0 && faults > 0,
        "swapping went unseen: {measurement:?}"
    );
    Ok(measurement)
}
