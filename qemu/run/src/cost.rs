// SPDX-License-Identifier: GPL-2.0

//! What a run cost, and the table that shows it.

use std::time::Duration;

use anyhow::Result;
use flashvm_ssd::{Ssd, Stats};
use flashvm_table::Table;
use flashvm_vm::{Counters, Guest, Output};
use indicatif::{HumanBytes, HumanCount};

/// The counters before a run.
pub struct Meter<'guest> {
    guest: &'guest Guest,
    vmstat: Counters,
    flash: Option<Stats>,
}

pub struct Cost {
    time: Duration,
    major_faults: u64,
    pages_read: u64,
    pages_written: u64,
    flash: Option<Stats>,
}

impl<'guest> Meter<'guest> {
    pub fn start(guest: &'guest Guest) -> Result<Self> {
        Ok(Self {
            guest,
            vmstat: guest.vmstat()?,
            flash: guest.ssd(0).map(Ssd::stats),
        })
    }

    pub fn stop(self, output: &Output) -> Result<Cost> {
        let now = Self::start(self.guest)?;
        let vmstat = now.vmstat.since(&self.vmstat);
        Ok(Cost {
            time: output.elapsed,
            major_faults: vmstat.get("pgmajfault")?,
            pages_read: vmstat.get("pswpin")?,
            pages_written: vmstat.get("pswpout")?,
            flash: now.flash.zip(self.flash).map(|(now, before)| now - before),
        })
    }
}

impl Cost {
    fn rows(&self) -> Vec<(&'static str, String)> {
        let mut rows = vec![
            ("Time", format!("{:.1} s", self.time.as_secs_f64())),
            ("Major faults", HumanCount(self.major_faults).to_string()),
            ("Pages read", HumanCount(self.pages_read).to_string()),
            ("Pages written", HumanCount(self.pages_written).to_string()),
        ];
        if let Some(flash) = self.flash {
            let amplification = flash.write_amplification();
            let amplification = amplification.map_or("-".into(), |ratio| format!("{ratio:.2}"));
            rows.push((
                "Written to flash",
                HumanBytes(flash.flash_write_bytes).to_string(),
            ));
            rows.push(("Write amplification", amplification));
        }
        rows
    }
}

/// Sets costs side by side, each under its heading.
pub fn table(columns: &[(&str, &Cost)]) -> String {
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (_, cost) in columns {
        for (index, (label, cell)) in cost.rows().into_iter().enumerate() {
            if index == rows.len() {
                rows.push(vec![label.into()]);
            }
            rows[index].push(cell);
        }
    }
    let mut table = Table::new(&[""], columns.iter().map(|&(heading, _)| heading));
    table.extend(rows);
    table.to_string().trim_end().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(pages_written: u64, flash: Option<Stats>) -> Cost {
        Cost {
            time: Duration::from_millis(1500),
            major_faults: 1,
            pages_read: 2,
            pages_written,
            flash,
        }
    }

    fn row<'a>(table: &'a str, label: &str) -> Option<Vec<&'a str>> {
        let cells = table.lines().find_map(|line| line.strip_prefix(label))?;
        Some(cells.split_whitespace().collect())
    }

    #[test]
    fn columns_keep_their_order() {
        let worn = Stats {
            host_write_bytes: 4096,
            flash_write_bytes: 6144,
            ..Stats::default()
        };
        let (on, off) = (cost(0, Some(Stats::default())), cost(1234, Some(worn)));
        let table = table(&[("on", &on), ("off", &off)]);
        assert_eq!(row(&table, " ").unwrap(), ["on", "off"]);
        assert_eq!(row(&table, "Pages written").unwrap(), ["0", "1,234"]);
        assert_eq!(row(&table, "Write amplification").unwrap(), ["-", "1.50"]);
    }

    #[test]
    fn a_plain_image_has_no_flash_rows() {
        let table = table(&[("on", &cost(5, None))]);
        assert_eq!(row(&table, "Time").unwrap(), ["1.5", "s"]);
        assert_eq!(row(&table, "Written to flash"), None);
    }
}
