// SPDX-License-Identifier: GPL-2.0

//! The tracepoints are as the manual has them, and agree with the counters.

use std::collections::BTreeMap;
use std::fs;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use flashvm_kbuild::repo_root;
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, Histogram, Kind, MIB, Pages, device_file, flash, machine, swap_heavily, wait_until,
};

const EVENTS: &str = "/sys/kernel/tracing/events/flashvm";

/// These need an area or a task in trouble.
const RARE: [&str; 4] = ["alloc_yield", "drop", "drop_sheltered", "throttle"];

/// The fields of each event, by its name without the prefix.
fn documented() -> Result<BTreeMap<String, String>> {
    let page = repo_root().join("Documentation/admin-guide/mm/flashvm/tracing.rst");
    let text = fs::read_to_string(page)?;
    let terms = text.lines().filter_map(|it| it.strip_prefix("``flashvm_"));
    let events = terms.filter_map(|term| term.split_once("``: "));
    Ok(events
        .map(|(name, all)| (name.into(), all.into()))
        .collect())
}

fn built_in(guest: &Guest) -> Result<BTreeMap<String, String>> {
    let formats = guest.sh(format!("cat {EVENTS}/*/format"))?;
    let events = formats.split("name: flashvm_").skip(1).map(|format| {
        let names = format.split("field:").skip(1);
        let names = names.filter_map(|it| it.split(';').next()?.split(' ').next_back());
        let fields: Vec<_> = names.filter(|it| !it.starts_with("common_")).collect();
        (format.lines().next().unwrap().into(), fields.join(", "))
    });
    Ok(events.collect())
}

#[test]
fn each_decision_is_reported() -> Result<()> {
    let machine = machine()?.trace_transfers();
    let guest = machine.disk(flash(Bus::Nvme, 64)?).boot()?;
    let events = documented()?;
    assert_eq!(built_in(&guest)?, events);

    let mut histograms = BTreeMap::new();
    for name in events.keys() {
        let event = format!("flashvm/flashvm_{name}");
        histograms.insert(&**name, Histogram::start(&guest, &event, ["common_type"])?);
    }
    let count = |name: &str| -> Result<u64> {
        Ok(histograms[name].counts()?.values().sum::<usize>() as u64)
    };

    guest.swapon(guest.disk(0), Swap::new().discard())?;
    guest.write(device_file(0, "budget_bytes_per_day"), "4096")?;
    for prefetcher in [1, 2] {
        guest.sysctl("vm.flashvm_prefetch", prefetcher)?;
        let pages = Pages::written(&guest, Kind::Anonymous, 4 * MIB)?;
        pages.evict()?;
        pages.apply(Action::Check, pages.all())?;
        pages.finish()?;
    }
    wait_until("a discard is sent", || Ok(count("discard_send")? > 0))?;
    swap_heavily(&guest, || {
        thread::sleep(Duration::from_millis(50));
        Ok(())
    })?;

    for name in events.keys().filter(|name| !RARE.contains(&name.as_str())) {
        assert!(count(name)? > 0, "{name}");
    }
    let stats = guest.flashvm_stats()?;
    let runs = ["free", "partial", "refused"].map(|it| stats.get(&format!("alloc_{it}_runs")));
    assert_eq!(count("alloc_run")?, runs.into_iter().sum::<Result<u64>>()?);
    assert_eq!(count("zero")?, stats.get("zero_pages_flagged")?);
    assert_eq!(count("fingerprint_end")?, stats.get("fingerprinted_pages")?);
    guest.shutdown()
}

#[test]
fn perf_reads_them() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["linux-perf"])?;
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 16)).boot()?;
    guest.sh(format!("mkswap {}", guest.disk(0)))?;
    let events = guest.sh(format!(
        "set -e
         cd /tmp
         perf record -B -o perf.data -e flashvm:flashvm_manage swapon {}
         perf script -i perf.data -F event,trace",
        guest.disk(0)
    ))?;
    assert_eq!(events.trim(), "flashvm:flashvm_manage: type=0 managed=1");
    guest.shutdown()
}
