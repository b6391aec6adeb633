// SPDX-License-Identifier: GPL-2.0

use serde_json::json;

use super::*;

const GIB: u64 = 1 << 30;
const PHISON: &str = "Phison Driven SSDs";
const SILICON_MOTION: &str = "Silicon Motion based SSDs";
const WD: &str = "WD Blue / Red / Green SSDs";
const CRUCIAL: &str = "Crucial/Micron Client SSDs";
const SAMSUNG: &str = "Samsung based SSDs";
const UNLISTED: &str = "";

/// A name, a value and a raw value.
type Attribute = (&'static str, u64, u64);

/// As smartctl 7.5 gives it, with its guess at the life.
fn ata(family: &str, attribute: Attribute, statistic: (u64, u64, Option<u64>)) -> Smart {
    let ((name, value, raw), (page, offset, logged)) = (attribute, statistic);
    let mut report = json!({
        "device": {"type": "sat", "protocol": "ATA"},
        "logical_block_size": 512,
        "endurance_used": {"current_percent": 100_u64.saturating_sub(value)},
        "ata_smart_attributes": {"table": [
            {"name": name, "value": value, "raw": {"value": raw, "string": raw.to_string()}}]},
        "ata_device_statistics": {"pages": [{"number": page, "table": [
            {"offset": offset, "flags": {"valid": logged.is_some()}}]}]},
    });
    if family != UNLISTED {
        report["model_family"] = family.into();
    }
    if let Some(logged) = logged {
        report["ata_device_statistics"]["pages"][0]["table"][0]["value"] = logged.into();
    }
    Smart::parse(&report).unwrap_or_default()
}

#[test]
fn an_ata_drives_life_is_right_or_unknown() {
    let [wearout, left] = ["Media_Wearout_Indicator", "SSD_Life_Left"];
    let [levelling, remain] = ["Wear_Leveling_Count", "Percent_Lifetime_Remain"];
    let remaining = "Remaining_Lifetime_Perc";
    #[rustfmt::skip]
    let drives = [
        ("WD Blue", WD, (wearout, 1, 0x002d_000a_002d), None, Some(1)),
        ("worn WD Blue", WD, (wearout, 34, 0x2161_0828_2161), None, Some(34)),
        ("WD Green", WD, (wearout, 100, 0x2161_0828_2161), None, None),
        ("WD Green", WD, (wearout, 100, 0x2161_0828_2161), Some(8), Some(8)),
        ("unlisted WD Blue", UNLISTED, (wearout, 100, 13_206), None, None),
        ("A400, counting up", PHISON, (left, 14, 86), None, None),
        ("A400, counting up", PHISON, (left, 14, 86), Some(14), Some(14)),
        ("A400, counting down", PHISON, (left, 92, 92), Some(7), Some(7)),
        ("A400, raw counting up", PHISON, (left, 94, 6), None, None),
        ("new A400", PHISON, (left, 100, 100), Some(0), Some(0)),
        ("worn-out A400", PHISON, (left, 0, 0), Some(130), Some(130)),
        ("KC400", PHISON, (left, 100, 74), None, None),
        ("KC400 with a stuck log", PHISON, (left, 100, 74), Some(0), None),
        ("MTS400", SILICON_MOTION, (levelling, 100, 154), None, None),
        ("MTS400", SILICON_MOTION, (remaining, 100, 96), Some(4), Some(4)),
        ("new, with a wild log", SILICON_MOTION, (remaining, 100, 100), Some(65), None),
        ("850 PRO", SAMSUNG, (levelling, 2, 5887), None, Some(98)),
        ("520", "Intel 520 Series SSDs", (wearout, 99, 0), None, Some(1)),
        ("MX500", CRUCIAL, (remain, 19, 81), None, Some(81)),
        ("worn-out MX500", CRUCIAL, (remain, 0, 104), None, Some(104)),
        ("MX500 whose value has wrapped", CRUCIAL, (remain, 98, 258), None, None),
    ];
    for (drive, family, attribute, logged, percent) in drives {
        let smart = ata(family, attribute, (7, 8, logged));
        assert_eq!(smart.percent_used, percent, "{drive}");
    }
}

#[test]
fn an_ata_drives_writes_are_right_or_unknown() {
    let [lbas, gib, mib_32] = ["Total_LBAs_Written", "Host_Writes_GiB", "Host_Writes_32MiB"];
    let wrapped = Some(13_125_144_131 % (1 << 32));
    #[rustfmt::skip]
    let drives = [
        (UNLISTED, (lbas, 13_800), Some(28_941_922_868), Some(28_941_922_868 * 512)),
        (UNLISTED, (lbas, 1128), Some(2_366_918_908), Some(2_366_918_908 * 512)),
        (UNLISTED, ("Power_On_Hours", 9), Some(2_366_918_908), Some(2_366_918_908 * 512)),
        (SAMSUNG, (lbas, 62_578_693_422), None, Some(62_578_693_422 * 512)),
        (SILICON_MOTION, (mib_32, 64), None, Some(2 * GIB)),
        // These count GiB under the name of sectors.
        (UNLISTED, (lbas, 13_800), None, None),
        (UNLISTED, (lbas, 95_836), Some(95_836), None),
        (WD, (gib, 95_836), Some(95_836), Some(95_836 * GIB)),
        (SILICON_MOTION, (mib_32, 200_273), wrapped, None),
        (UNLISTED, (lbas, 200_273), wrapped, None),
    ];
    for (family, (name, raw), logged, bytes) in drives {
        let smart = ata(family, (name, 100, raw), (1, 24, logged));
        assert_eq!(smart.written_bytes, bytes, "{family} {name} {raw}");
    }
}

fn parsed(report: Value) -> (Option<u64>, Option<u64>) {
    let smart = Smart::parse(&report).unwrap();
    (smart.written_bytes, smart.percent_used)
}

#[test]
fn nvme_and_scsi_have_standard_logs() {
    let behind_a_bridge = |units| {
        parsed(json!({"device": {"type": "sntjmicron", "protocol": "NVMe"},
            "nvme_smart_health_information_log":
                {"data_units_written": units, "percentage_used": 3}}))
    };
    assert_eq!(behind_a_bridge(10), (Some(5_120_000), Some(3)));
    assert_eq!(behind_a_bridge(0), (None, Some(3)));

    let scsi = |gigabytes| {
        parsed(json!({"device": {"type": "scsi", "protocol": "SCSI"},
            "user_capacity": {"bytes": 3_840_755_982_336_u64},
            "scsi_percentage_used_endurance_indicator": 3,
            "scsi_error_counter_log": {"write": {"gigabytes_processed": gigabytes}}}))
    };
    assert_eq!(scsi("912345.678"), (Some(912_345_678_000_000), Some(3)));
    assert_eq!(scsi("12.500"), (None, Some(3)));
}

#[test]
fn smartctls_error_is_passed_on() {
    let report = json!({"smartctl": {"messages": [
        {"string": "A newer database is available", "severity": "information"},
        {"string": "/dev/sdb: Unknown USB bridge", "severity": "error"}]}});
    let error = Smart::parse(&report).unwrap_err().to_string();
    assert_eq!(error, "smartctl says: /dev/sdb: Unknown USB bridge");
}
