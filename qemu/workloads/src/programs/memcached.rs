// SPDX-License-Identifier: GPL-2.0

//! memcached stores, or looks up, items of 1 KiB under random keys.

use anyhow::Result;

use crate::data::Records;
use crate::job::Phases;
use crate::pins::Pins;
use crate::{Job, Mib, Order, Workload, script};

const ITEMS: usize = 52_000;
const LOOKUPS: usize = 8_000;

/// How many items are read back to check a store. Reading all of them would
/// take longer than storing them did.
const SPOT_CHECKS: usize = 1_000;

/// The memory limit is well above the data, so that nothing is evicted.
const SERVER: &str = "memcached --user=root --unix-socket=socket --memory-limit=256";

pub enum Memcached {
    Store,
    Lookup,
}

impl Workload for Memcached {
    fn name(&self) -> &str {
        match self {
            Self::Store => "memcached-store",
            Self::Lookup => "memcached-lookup",
        }
    }

    fn order(&self) -> Order {
        Order::Random
    }

    fn packages(&self) -> &[&str] {
        &["memcached"]
    }

    fn footprint(&self) -> Mib {
        Mib(64)
    }

    fn build(&self) -> Result<Job> {
        let lookups = match self {
            Self::Store => SPOT_CHECKS,
            Self::Lookup => LOOKUPS,
        };
        let load = script::load()?;
        let start = script::serve(SERVER);
        let store = format!("{load} memcached-store socket {ITEMS} >count");
        let look_up = format!("{load} memcached-lookup socket {ITEMS} {lookups} >digest");
        let report = "kill $(cat pid)\necho $(cat count digest)";
        let phases = match self {
            Self::Store => Phases {
                set_up: start,
                run: store,
                answer: format!("{look_up}\n{report}"),
            },
            Self::Lookup => Phases {
                set_up: format!("{start}\n{store}"),
                run: look_up,
                answer: report.into(),
            },
        };
        let digest = Records::cache_items().digest(Records::sample(lookups, ITEMS));
        Ok(Job {
            files_to_pin: Pins::new()?.program("memcached")?.into_vec(),
            phases,
            expected: Some(format!("{ITEMS} {digest}")),
        })
    }
}
