// SPDX-License-Identifier: GPL-2.0

//! What a drive says of its own wear, through smartctl.

mod ata;

use anyhow::{Result, bail};
use serde_json::Value;

use crate::kernel;
use crate::tool::Tool;

/// NVMe counts in thousands of 512 bytes.
const NVME_DATA_UNIT: u64 = 512_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Smart {
    pub written_bytes: Option<u64>,
    pub percent_used: Option<u64>,
}

impl Smart {
    pub fn of(disk: &str) -> Result<Self> {
        kernel::require_root("to read SMART data")?;
        let own: &[_] = match disk.starts_with("/dev/nvme") {
            // From 7.5 on, smartctl would give the writes of one namespace.
            true => &["--device=nvme,0xffffffff"],
            false => &["--log=devstat", "--log=ssd", "--log=error"],
        };
        let args = [&["--json", "--info", "--attributes"], own, &[disk]].concat();
        let smartctl = Tool::new("smartctl", &args);
        // Its exit status also tells of the drive's health, and of logs that it lacks.
        let output = smartctl.output()?;
        Self::parse(&smartctl.parse(&String::from_utf8_lossy(&output.stdout))?)
    }

    fn parse(report: &Value) -> Result<Self> {
        let mut smart = match report["device"]["protocol"].as_str() {
            Some("NVMe") => nvme(&report["nvme_smart_health_information_log"]),
            Some("SCSI") => scsi(report),
            Some("ATA") => ata::read(report),
            _ => Self::default(),
        };
        // A drive without the count gives 0. One that would wear out before it has been filled
        // once has lost count.
        let capacity = report["user_capacity"]["bytes"].as_u64().unwrap_or(0);
        let least = (capacity / 100).saturating_mul(smart.percent_used.unwrap_or(0));
        smart.written_bytes.take_if(|bytes| *bytes <= least);
        if smart != Self::default() {
            return Ok(smart);
        }
        let messages = report["smartctl"]["messages"].as_array();
        let error = (messages.into_iter().flatten()).find(|it| it["severity"] == "error");
        match error.and_then(|error| error["string"].as_str()) {
            Some(message) => bail!("smartctl says: {message}"),
            None => bail!("the drive reports no wear in a form that can be trusted"),
        }
    }
}

fn nvme(log: &Value) -> Smart {
    let units = log["data_units_written"].as_u64();
    Smart {
        written_bytes: units.and_then(|units| units.checked_mul(NVME_DATA_UNIT)),
        percent_used: log["percentage_used"].as_u64(),
    }
}

fn scsi(report: &Value) -> Smart {
    let gigabytes = report["scsi_error_counter_log"]["write"]["gigabytes_processed"].as_str();
    let gigabytes = gigabytes.and_then(|text| text.parse::<f64>().ok());
    Smart {
        written_bytes: gigabytes.map(|gigabytes| (gigabytes * 1e9).round() as u64),
        percent_used: report["scsi_percentage_used_endurance_indicator"].as_u64(),
    }
}

#[cfg(test)]
mod tests;
