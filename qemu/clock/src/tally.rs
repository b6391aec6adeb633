// SPDX-License-Identifier: GPL-2.0

//! Where a guest's time has gone.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Instructions that the guest has executed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub user: u64,
    /// By the address at which their basic block starts.
    pub kernel: BTreeMap<u64, u64>,
}

/// The time between the guest's two writes to [`COUNTING`](crate::COUNTING).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub elapsed: Duration,
    pub counts: Counts,
}

impl Counts {
    pub(crate) fn since(mut self, earlier: &Self) -> Self {
        self.user -= earlier.user;
        self.kernel.retain(|address, count| {
            *count -= earlier.kernel.get(address).unwrap_or(&0);
            *count > 0
        });
        self
    }
}

impl Tally {
    pub fn user(&self) -> Duration {
        Duration::from_nanos(self.counts.user)
    }

    pub fn kernel(&self) -> Duration {
        Duration::from_nanos(self.counts.kernel.values().sum())
    }

    /// A block that faults half way is counted whole, so the others may be a little too large.
    pub fn idle(&self) -> Duration {
        self.elapsed.saturating_sub(self.user() + self.kernel())
    }
}
