// SPDX-License-Identifier: GPL-2.0

//! The wear history, the budget and its balance outlast a boot.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use anyhow::Result;
use flashvm_vm::{Bus, Command, Disk, Guest, Machine, Process, Signal, Swap};
use serde_json::Value;
use tempfile::TempDir;

use super::{AS_NOBODY, assert_fails, assert_has, boot, json};
use crate::support::{Kind, MIB, Pages, machine, read_device_file, wait_until};

const HISTORY: &str = "/var/lib/flashvm/wear.json";
const SETTINGS: &str = "/etc/flashvm.json";

/// A page is earned every 21 seconds, and the 8 MiB that are spent in half a day.
const BUDGET: u64 = 16 << 20;

fn boot_on(image: &Path) -> Result<Guest> {
    // The command tells boots apart by their IDs.
    boot(
        machine()?
            .share_boot(false)
            .disk(Disk::image(Bus::Nvme, image)),
    )
}

fn watch(guest: &Guest) -> Result<Process<'_>> {
    let service = guest.spawn(Command::new("flashvm").args(["sync", "--watch"]))?;
    assert_has(&service.read_line()?, "Waiting");
    Ok(service)
}

fn stop(service: Process) -> Result<()> {
    service.signal(Signal::SIGTERM)?;
    assert_eq!(service.wait()?.success()?.stderr, "");
    Ok(())
}

/// Returns all that has been written since boot.
fn write(guest: &Guest, mib: usize) -> Result<u64> {
    let pages = Pages::written(guest, Kind::Anonymous, mib * MIB)?;
    pages.page_out(pages.all())?;
    pages.exit()?;
    guest.flashvm_stats()?.get("written_bytes")
}

#[test]
fn it_outlasts_a_boot() -> Result<()> {
    let scratch = TempDir::new()?;
    let image = scratch.path().join("image");
    File::create(&image)?.set_len(32 << 20)?;

    let guest = boot_on(&image)?;
    guest.swapon(guest.disk(0), Swap::new())?;
    let service = watch(&guest)?;
    guest.sh(format!("flashvm set --budget {BUDGET} --manage always"))?;
    let first = write(&guest, 8)?;
    stop(service)?;
    let (history, settings) = (guest.read(HISTORY)?, guest.read(SETTINGS)?);
    guest.shutdown()?;

    let guest = boot_on(&image)?;
    guest.sh("mkdir /var/lib/flashvm")?;
    guest.write(HISTORY, history)?;
    guest.write(SETTINGS, settings)?;
    let service = watch(&guest)?;
    guest.swapon(guest.disk(0), Swap::new().keep_header())?;
    wait_until("the service has seen the area", || {
        Ok(read_device_file(&guest, 0, "manage")? == "always")
    })?;
    guest.sh("flock /run/flashvm.lock true")?;
    let left: u64 = read_device_file(&guest, 0, "budget_left_bytes")?.parse()?;
    assert!(left.abs_diff(BUDGET - first) < 1 << 20, "{left}");

    let total = first + write(&guest, 1)?;
    let area = &json(
        &guest,
        &format!("{AS_NOBODY} flashvm wear --json --endurance 1TB"),
    )?["areas"][0];
    let days = area["days"].as_object().into_iter().flatten();
    assert_eq!(
        days.filter_map(|(_, bytes)| bytes.as_u64()).sum::<u64>(),
        total
    );
    assert_eq!(area["budget_bytes_per_day"], BUDGET);
    assert_eq!(area["life"]["left_bytes"], 1_000_000_000_000 - total);
    assert!(area["life"]["left_days"].is_null(), "{area}");
    let text = guest.sh("flashvm wear")?;
    assert_has(&text, "0% of its life used");
    assert!(
        !text.contains("exceeded") && !text.contains("lately"),
        "{text}"
    );

    guest.swapoff(guest.disk(0))?;
    stop(service)?;
    guest.swapon(guest.disk(0), Swap::new().keep_header())?;
    guest.sh(
        "flashvm sync; mount -o remount,ro /var/lib; flashvm sync; mount -o remount,rw /var/lib",
    )?;
    assert_eq!(
        json(&guest, "flashvm wear --json")?["areas"][0]["total_bytes"],
        total
    );

    // A file from a later release stays as it is, and the budget is kept all the same.
    let newer = r#"{"format": 2}"#;
    guest.write(HISTORY, newer)?;
    guest.sh(format!("swapoff {0}; swapon {0}", guest.disk(0)))?;
    for command in ["flashvm sync", "flashvm wear"] {
        assert_fails(&guest, command, "has format 2")?;
    }
    assert_eq!(guest.read(HISTORY)?, newer);
    assert_eq!(
        read_device_file(&guest, 0, "budget_bytes_per_day")?,
        BUDGET.to_string()
    );
    guest.shutdown()
}

#[test]
fn a_rating_stays_with_its_drive() -> Result<()> {
    let disks = [Bus::Nvme, Bus::Sata, Bus::Scsi].map(|bus| Disk::new(bus, 16));
    let guest = boot(disks.into_iter().fold(machine()?, Machine::disk))?;
    let [nvme, sata, scsi] = [0, 1, 2].map(|disk| guest.disk(disk));
    let ratings = || -> Result<BTreeMap<String, u64>> {
        let report = json(&guest, &format!("{AS_NOBODY} flashvm wear --json"))?;
        let areas = report["areas"].as_array().into_iter().flatten();
        let rating = |it: &Value| {
            let bytes = it["life"]["endurance_bytes"].as_u64()?;
            Some((it["path"].as_str()?.into(), bytes / 1_000_000_000_000))
        };
        Ok(areas.filter_map(rating).collect())
    };
    for disk in [nvme, sata, scsi] {
        guest.swapon(disk, Swap::new())?;
    }
    assert_fails(&guest, "flashvm wear --endurance 1TB", "name one of")?;
    guest.sh(format!("flashvm wear {nvme} --endurance 600TBW"))?;
    // QEMU's SATA disk has attributes, but none for its wear.
    let text = guest.sh(format!("flashvm wear {sata} --endurance 80TB"))?;
    assert_has(&text, "reports no wear");
    assert_has(
        &text,
        "at most 72.8 TiB by the rating; a time needs a whole day",
    );
    assert_eq!(ratings()?, [(nvme.into(), 600), (sata.into(), 80)].into());

    // The drive keeps it under a new area, and a volume of two drives has none.
    guest.sh(format!(
        "swapoff -a; echo , | sfdisk -q {nvme}
         printf '0 8192 linear {sata} 0\\n8192 8192 linear {scsi} 0' | dmsetup create both
         dmsetup mknodes"
    ))?;
    let partition = format!("{nvme}p1");
    guest.swapon(&partition, Swap::new())?;
    guest.swapon("/dev/mapper/both", Swap::new())?;
    let both = "flashvm wear /dev/mapper/both --endurance 1TB";
    assert_fails(&guest, both, "not on a single drive")?;
    assert_eq!(ratings()?, [(partition, 600)].into());
    guest.shutdown()
}
