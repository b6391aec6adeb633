// SPDX-License-Identifier: GPL-2.0

//! The kernel's counters.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use flashvm_agent::{Reply, Request};
use procfs::{FromRead, VmStat};

use crate::Guest;

const FLASHVM: &str = "/sys/kernel/mm/flashvm";

/// Named counters, as they stood at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counters(BTreeMap<String, u64>);

impl Counters {
    /// One counter. A name that the kernel lacks is an error, not a zero.
    pub fn get(&self, name: &str) -> Result<u64> {
        let value = self.0.get(name).copied();
        value.with_context(|| format!("the kernel has no counter named {name}"))
    }

    /// How much each counter has grown. One that fell shows zero.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        let growth = self.iter().map(|(name, value)| {
            let before = earlier.0.get(name).copied().unwrap_or(0);
            (name.to_owned(), value.saturating_sub(before))
        });
        Self(growth.collect())
    }

    /// Every counter, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0.iter().map(|(name, value)| (name.as_str(), *value))
    }
}

impl Guest {
    /// A file under `/proc`, as one of `procfs`'s types.
    pub fn proc<T: FromRead>(&self, file: &str) -> Result<T> {
        let text = self.read(format!("/proc/{file}"))?;
        T::from_read(text.as_bytes()).with_context(|| format!("cannot understand /proc/{file}"))
    }

    /// `/proc/vmstat`.
    pub fn vmstat(&self) -> Result<Counters> {
        let counters = self.proc::<VmStat>("vmstat")?.0.into_iter();
        let counters = counters.map(|(name, value)| Ok((name, value.try_into()?)));
        counters.collect::<Result<_>>().map(Counters)
    }

    /// FlashVM's counters for the whole system.
    pub fn flashvm_stats(&self) -> Result<Counters> {
        self.counter_files(&format!("{FLASHVM}/stats"))
    }

    /// FlashVM's counters for one swap area. The kernel numbers areas from 0,
    /// in the order of `swapon`.
    pub fn flashvm_device_stats(&self, swap_type: u32) -> Result<Counters> {
        self.counter_files(&format!("{FLASHVM}/devices/{swap_type}/stats"))
    }

    /// Starts no program, which would disturb the memory being measured.
    fn counter_files(&self, dir: &str) -> Result<Counters> {
        let reply = self.call(Request::List { dir: dir.into() });
        let Reply::Names(names) = reply.with_context(|| format!("cannot list {dir}"))? else {
            unreachable!("the agent answers a listing with names");
        };
        let counters = names.into_iter().map(|name| {
            let value = self.read(format!("{dir}/{name}"))?.trim().parse();
            let value = value.with_context(|| format!("{dir}/{name} is not a counter"))?;
            Ok((name, value))
        });
        counters.collect::<Result<_>>().map(Counters)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn since_gives_the_growth() {
        let at =
            |out, free| Counters([("pswpout".into(), out), ("nr_free_pages".into(), free)].into());
        let (before, after) = (at(10, 50), at(25, 20));
        let growth = after.since(&before);
        assert_eq!(growth.get("pswpout").unwrap(), 15);
        assert_eq!(growth.get("nr_free_pages").unwrap(), 0);
    }

    #[test]
    fn a_missing_counter_is_named() {
        let missing = Counters::default().get("pswpin").unwrap_err();
        assert!(missing.to_string().contains("pswpin"));
    }
}
