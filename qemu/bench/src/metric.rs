// SPDX-License-Identifier: GPL-2.0

//! The quantities that tables and plots show.

use crate::trial::Measurement;

const MIB: f64 = (1 << 20) as f64;
const PAGE_BYTES: f64 = 4096.0;

const KEPT_BYTES: &str = "stats/kept_avoided_bytes";
const UNCHANGED_BYTES: &str = "stats/unchanged_avoided_bytes";
const OVERRUN_BYTES: &str = "stats/budget_overrun_bytes";
const CHANGED_PAGES: &str = "stats/changed_pages";
/// Those of FlashVM's counters that a metric reads.
pub const COUNTERS: [&str; 4] = [KEPT_BYTES, UNCHANGED_BYTES, OVERRUN_BYTES, CHANGED_PAGES];

#[derive(Clone, Copy, Debug)]
pub struct Metric {
    /// The key in a row's `summary`.
    pub name: &'static str,
    pub heading: &'static str,
    decimals: usize,
    pub read: fn(&Measurement) -> Option<f64>,
}

impl Metric {
    const fn new(
        name: &'static str,
        heading: &'static str,
        decimals: usize,
        read: fn(&Measurement) -> Option<f64>,
    ) -> Self {
        Self {
            name,
            heading,
            decimals,
            read,
        }
    }

    pub fn format(&self, value: f64) -> String {
        format!("{value:.*}", self.decimals)
    }
}

pub const TIME: Metric = Metric::new("time_s", "Time s", 2, |m| Some(m.time_s));
pub const TIME_MS: Metric = Metric::new("time_ms", "Time ms", 0, |m| Some(m.time_s * 1e3));
pub const IDLE: Metric = Metric::new("idle_s", "Idle s", 2, |m| Some(m.idle_s));
pub const SYSTEM: Metric = Metric::new("system_s", "Kernel s", 2, |m| Some(m.system_s));
pub const USER: Metric = Metric::new("user_s", "User s", 2, |m| m.user_s);
pub const PER_PAGE: Metric = Metric::new("kernel_instructions_per_page", "Instr./page", 0, |m| {
    m.kernel_instructions_per_page
});
pub const RESPONSE_P50: Metric = Metric::new("response_p50_ms", "Median ms", 1, |m| {
    Some(m.responses?.p50_ms)
});
pub const RESPONSE_P99: Metric = Metric::new("response_p99_ms", "p99 ms", 1, |m| {
    Some(m.responses?.p99_ms)
});
pub const RESPONSE_MAX: Metric = Metric::new("response_max_ms", "Worst ms", 1, |m| {
    Some(m.responses?.max_ms)
});
pub const FAULT_P50: Metric = Metric::new("fault_p50_us", "p50 µs", 0, |m| m.fault_p50_us);
pub const FAULT_P99: Metric = Metric::new("fault_p99_us", "p99 µs", 0, |m| m.fault_p99_us);
pub const MAJOR_FAULTS: Metric = Metric::new("major_faults", "Major faults", 0, |m| {
    Some(m.major_faults as f64)
});
pub const PAGES_READ: Metric =
    Metric::new("pages_read", "Pages in", 0, |m| Some(m.pages_read as f64));
pub const PAGES_WRITTEN: Metric = Metric::new("pages_written", "Pages out", 0, |m| {
    Some(m.pages_written as f64)
});
pub const READ_REQUESTS: Metric = Metric::new("read_requests", "Reads", 0, |m| {
    Some(m.read_requests as f64)
});
pub const WRITE_REQUESTS: Metric = Metric::new("write_requests", "Writes", 0, |m| {
    Some(m.write_requests as f64)
});
pub const ZERO_PAGES: Metric =
    Metric::new("zero_pages", "Zero pages", 0, |m| Some(m.zero_pages as f64));
pub const FLASH: Metric = Metric::new("flash_mib", "Flash MiB", 1, |m| {
    Some(m.flash_bytes as f64 / MIB)
});
pub const AMPLIFICATION: Metric =
    Metric::new("write_amplification", "WA", 2, |m| m.write_amplification);

pub const DISCARDS: Metric = Metric::new("discard_commands", "Discards", 0, |m| {
    Some(m.discard_commands as f64)
});
pub const STALE: Metric = Metric::new("stale_mib", "Stale MiB", 1, |m| {
    Some(m.stale_bytes? as f64 / MIB)
});
pub const FAULT_RATE: Metric = Metric::new("faults_per_s", "Faults/s", 0, |m| {
    Some(m.major_faults as f64 / m.time_s)
});
pub const THROUGHPUT: Metric = Metric::new("mb_per_s", "MB/s", 2, |m| {
    Some((m.host_bytes_read + m.host_bytes_written) as f64 / 1e6 / m.time_s)
});

pub const WRITTEN: Metric = Metric::new("written_mib", "Written MiB", 1, |m| {
    Some(m.host_bytes_written as f64 / MIB)
});
pub const COLLECTED: Metric = Metric::new("collected_mib", "Collected MiB", 1, |m| {
    Some(m.flash_bytes.saturating_sub(m.host_bytes_written) as f64 / MIB)
});
pub const CHANGED: Metric = Metric::new("changed_mib", "Changed MiB", 1, changed_mib);
pub const FIRST: Metric = Metric::new("first_mib", "First MiB", 1, |m| {
    Some(m.host_bytes_written as f64 / MIB - changed_mib(m)?)
});
pub const KEPT: Metric = Metric::new("kept_mib", "Kept MiB", 1, |m| {
    Some(counter(m, KEPT_BYTES)? / MIB)
});
pub const UNCHANGED: Metric = Metric::new("unchanged_mib", "Unchanged MiB", 1, |m| {
    Some(counter(m, UNCHANGED_BYTES)? / MIB)
});
pub const OVERRUN: Metric = Metric::new("overrun_mib", "Overrun MiB", 1, |m| {
    Some(counter(m, OVERRUN_BYTES)? / MIB)
});
pub const COMPRESSION: Metric =
    Metric::new("compression_ratio", "LZ4 ratio", 2, |m| m.compression_ratio);

fn counter(measurement: &Measurement, name: &str) -> Option<f64> {
    Some(*measurement.flashvm_counters.get(name)? as f64)
}

/// A page is counted when it is found changed, and may be freed before it is written.
fn changed_mib(measurement: &Measurement) -> Option<f64> {
    let bytes = counter(measurement, CHANGED_PAGES)? * PAGE_BYTES;
    Some(bytes.min(measurement.host_bytes_written as f64) / MIB)
}

pub const TIMES: &[Metric] = &[TIME, USER, SYSTEM, IDLE, PER_PAGE, MAJOR_FAULTS];
pub const FAULTS: &[Metric] = &[FAULT_P50, FAULT_P99];
pub const RESPONSES: &[Metric] = &[RESPONSE_P50, RESPONSE_P99, RESPONSE_MAX];
pub const TRAFFIC: &[Metric] = &[
    PAGES_READ,
    READ_REQUESTS,
    PAGES_WRITTEN,
    WRITE_REQUESTS,
    FLASH,
    AMPLIFICATION,
];
