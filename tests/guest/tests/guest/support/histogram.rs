// SPDX-License-Identifier: GPL-2.0

//! Counting a tracepoint's events in the guest, which loses none of them.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use flashvm_vm::Guest;

/// The tracepoints' `lru` for the list that anonymous pages are evicted from.
pub const INACTIVE_ANON: usize = 0;

/// Counts an event by the values of some of its fields.
pub struct Histogram<'guest, const FIELDS: usize> {
    guest: &'guest Guest,
    dir: String,
}

impl<'guest, const FIELDS: usize> Histogram<'guest, FIELDS> {
    /// Replaces any earlier histogram of the same event.
    pub fn start(guest: &'guest Guest, event: &str, fields: [&str; FIELDS]) -> Result<Self> {
        let dir = format!("/sys/kernel/tracing/events/{event}");
        guest.write(
            format!("{dir}/trigger"),
            format!("hist:keys={}", fields.join(",")),
        )?;
        Ok(Self { guest, dir })
    }

    pub fn counts(&self) -> Result<BTreeMap<[usize; FIELDS], usize>> {
        let text = self.guest.read(format!("{}/hist", self.dir))?;
        // A row looks like `{ first: 1, second: 2 } hitcount: 3`.
        let rows = text.lines().filter(|line| line.starts_with('{'));
        rows.map(|row| {
            let words = row.split([' ', ',']);
            let mut numbers: Vec<usize> = words.filter_map(|word| word.parse().ok()).collect();
            let count = numbers.pop();
            let parsed = numbers.try_into().ok().zip(count);
            parsed.with_context(|| format!("cannot parse `{row}`"))
        })
        .collect()
    }
}
