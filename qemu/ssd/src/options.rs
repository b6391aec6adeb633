// SPDX-License-Identifier: GPL-2.0

//! What a caller chooses about a device, beyond its profile.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

/// How many times slower a guest computes under TCG than its host does.
///
/// `scripts/bench model` measures it. Results taken with different factors
/// cannot be compared, so it does not follow the machine.
pub const TCG_TIME_FACTOR: f64 = 10.0;

const SECTOR_BYTES: u64 = 512;
const MAX_SIZE_BYTES: u64 = 1 << 40;
const MAX_TIME_FACTOR: f64 = 1000.0;

/// How to set a device up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// The capacity that the guest sees: a multiple of 512.
    pub size_bytes: u64,
    /// Start full, and in the steady state of random overwrites.
    pub aged: bool,
    /// Multiplies every device time, unless the profile is never stretched.
    /// At 0 the device answers at once, and still counts.
    pub time_factor: f64,
    /// Fill discarded blocks with [`POISON`](crate::POISON). Otherwise they
    /// keep their data.
    pub poison: bool,
    /// Replaces the profile's fixed cost of a discard command.
    pub discard_cost: Option<Duration>,
    /// An existing raw image of `size_bytes` that holds the data, in place of
    /// anonymous memory. It is up to date whenever a request has completed.
    pub image: Option<PathBuf>,
}

impl Options {
    /// A new device of this size, in memory, at the profile's own speed.
    pub fn new(size_bytes: u64) -> Self {
        Self {
            size_bytes,
            aged: false,
            time_factor: 1.0,
            poison: false,
            discard_cost: None,
            image: None,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (size, factor) = (self.size_bytes, self.time_factor);
        ensure!(
            (1..=MAX_SIZE_BYTES).contains(&size) && size.is_multiple_of(SECTOR_BYTES),
            "a disk's size must be a multiple of {SECTOR_BYTES} bytes, above 0 and at most 1 TiB, \
             not {size}"
        );
        ensure!(
            (0.0..=MAX_TIME_FACTOR).contains(&factor),
            "the time factor must be between 0 and {MAX_TIME_FACTOR}, not {factor}"
        );
        Ok(())
    }
}
