// SPDX-License-Identifier: GPL-2.0

//! The wear of an ATA drive.
//!
//! Only the Device Statistics log is standard. An attribute's meaning varies with the firmware:
//! the Kingston A400 alone has `SSD_Life_Left` in three senses. smartctl's `endurance_used`
//! guesses from such names where the log is missing, and so is not read.

use serde_json::Value;

use super::Smart;

/// A page of the Device Statistics log, and an offset in it.
type Statistic = (u64, u64);

const SECTORS_WRITTEN: Statistic = (1, 0x18);
const PERCENT_USED: Statistic = (7, 0x08);

/// Firmware that counts in 32 MiB or GiB where it should count sectors stays below this.
const FEW_SECTORS: u64 = 1 << 24;

/// Attributes to which smartctl's database gives a unit.
const WRITES: [(&str, u64); 4] = [
    ("Host_Writes_32MiB", 32 << 20),
    ("Host_Writes_GiB", 1 << 30),
    ("Lifetime_Writes_GiB", 1 << 30),
    ("Total_Writes_GiB", 1 << 30),
];

/// What smartctl calls attribute 241 of any drive, and the units that it has besides sectors.
const ANY_WRITES: &str = "Total_LBAs_Written";
const ANY_UNITS: [u64; 3] = [1 << 20, 32 << 20, 1 << 30];

/// Attributes with a percentage of life, used or left, in their value or their raw value.
const VAGUE_LIFE: [&str; 2] = ["SSD_Life_Left", "Remaining_Lifetime_Perc"];

/// Two figures for the life of one drive may be this many points apart.
const LIFE_TOLERANCE: u64 = 3;

/// The families in smartctl's database whose attributes have a known meaning.
const CRUCIAL: &str = "Crucial/Micron Client SSDs";
const INTEL: &str = "Intel";
const SAMSUNG: &str = "Samsung based SSDs";
const WD: &str = "WD Blue";

struct Report<'a>(&'a Value);

struct Attribute {
    value: u64,
    raw: u64,
}

pub fn read(report: &Value) -> Smart {
    let report = Report(report);
    Smart {
        written_bytes: report.written_bytes(),
        percent_used: match report.statistic(PERCENT_USED) {
            Some(percent) => report.bears_out(percent).then_some(percent),
            None => report.percent_by_family(),
        },
    }
}

fn row<'a>(table: &'a Value, key: &str, wanted: impl Into<Value>) -> Option<&'a Value> {
    let wanted = wanted.into();
    table.as_array()?.iter().find(|row| row[key] == wanted)
}

impl Report<'_> {
    /// smartctl leaves out a value that the drive marks as invalid.
    fn statistic(&self, (page, offset): Statistic) -> Option<u64> {
        let page = row(&self.0["ata_device_statistics"]["pages"], "number", page)?;
        row(&page["table"], "offset", offset)?["value"].as_u64()
    }

    fn attribute(&self, name: &str) -> Option<Attribute> {
        let row = row(&self.0["ata_smart_attributes"]["table"], "name", name)?;
        Some(Attribute {
            value: row["value"].as_u64()?,
            raw: row["raw"]["value"].as_u64()?,
        })
    }

    fn is(&self, family: &str) -> bool {
        (self.0["model_family"].as_str()).is_some_and(|own| own.starts_with(family))
    }

    /// Whether some reading of the drive's own attribute, if it has one, agrees with the log.
    fn bears_out(&self, percent: u64) -> bool {
        let mut attributes = VAGUE_LIFE.iter().filter_map(|name| self.attribute(name));
        attributes.all(|Attribute { value, raw }| {
            let mut figures = vec![value, raw];
            figures.retain(|figure| (1..100).contains(figure));
            if figures.is_empty() {
                figures.push(0);
            }
            let mut readings = figures.into_iter().flat_map(|it| [it, 100 - it]);
            readings.any(|it| it.abs_diff(percent.min(100)) <= LIFE_TOLERANCE)
        })
    }

    fn percent_by_family(&self) -> Option<u64> {
        if self.is(SAMSUNG) {
            100_u64.checked_sub(self.attribute("Wear_Leveling_Count")?.value)
        } else if self.is(INTEL) {
            100_u64.checked_sub(self.attribute("Media_Wearout_Indicator")?.value)
        } else if self.is(CRUCIAL) {
            let Attribute { value, raw } = self.attribute("Percent_Lifetime_Remain")?;
            (value == 100_u64.saturating_sub(raw)).then_some(raw)
        } else if self.is(WD) {
            // It counts up, as does the raw value's second byte. On a WD Green it stays at 100.
            let Attribute { value, raw } = self.attribute("Media_Wearout_Indicator")?;
            (value.abs_diff((raw >> 8) & 0xff) <= LIFE_TOLERANCE).then_some(value)
        } else {
            None
        }
    }

    fn written_bytes(&self) -> Option<u64> {
        let sector = self.0["logical_block_size"].as_u64()?;
        let named = |(name, unit)| Some((self.attribute(name)?.raw, vec![unit]));
        let attribute = WRITES.into_iter().find_map(named).or_else(|| {
            let units = match self.is(SAMSUNG) || self.is(CRUCIAL) {
                true => vec![sector],
                false => [&[sector][..], &ANY_UNITS].concat(),
            };
            Some((self.attribute(ANY_WRITES)?.raw, units))
        });
        let logged = self.statistic(SECTORS_WRITTEN);
        let Some(sectors) = logged.filter(|&sectors| sectors >= FEW_SECTORS) else {
            let (count, units) = attribute.filter(|(_, units)| units.len() == 1)?;
            return count.checked_mul(units[0]);
        };
        // Some logs wrap at 32 bits, which only the attribute shows.
        let bytes = sectors.checked_mul(sector)?;
        let agrees = |(count, units): (u64, Vec<u64>)| {
            let near = |&unit| count.saturating_mul(unit).abs_diff(bytes) <= unit + bytes / 10;
            units.iter().any(near)
        };
        (sectors > u32::MAX.into() || attribute.is_none_or(agrees)).then_some(bytes)
    }
}
