// SPDX-License-Identifier: GPL-2.0

//! The sysctls, the command line and the files' permissions.

use std::collections::BTreeSet;
use std::fs;

use anyhow::Result;
use flashvm_kbuild::repo_root;
use flashvm_vm::{Bus, Command, Disk, Errno, Guest, Injection, Swap, errno};

use crate::support::{
    Action, Kind, MIB, Pages, device_file, discard_status, flash, machine, read_device_file,
    swapping_guest, wait_until,
};

/// Name, default, and values that are just out of range.
const SYSCTLS: [(&str, Option<&str>, &[&str]); 13] = [
    ("flashvm_enabled", Some("1"), &["2"]),
    ("flashvm_allocator", Some("1"), &["2"]),
    ("flashvm_cluster_kb", Some("0"), &["4", "24", "8192"]),
    // This default follows measurement.
    ("flashvm_preclean_pages", None, &["4097"]),
    ("flashvm_throttle_us", Some("1000"), &["100001"]),
    ("flashvm_prefetch", Some("2"), &["3"]),
    ("flashvm_sampling", Some("2"), &["3"]),
    ("flashvm_keep_copies", Some("1"), &["2"]),
    ("flashvm_skip_unchanged", Some("1"), &["2"]),
    ("flashvm_zero_pages", Some("1"), &["2"]),
    ("flashvm_discard", Some("2"), &["3"]),
    ("flashvm_discard_mb", Some("100"), &["0", "1025"]),
    ("flashvm_passthrough", Some("1"), &["3"]),
];

const NEVER_VALID: [&str; 4] = ["-1", "on", "1x", "4294967296"];

fn assert_refused(guest: &Guest, path: &str, value: &str) -> Result<()> {
    let before = guest.read(path)?;
    let refusal = guest.write(path, value).err();
    assert_eq!(
        refusal.as_ref().and_then(errno),
        Some(Errno::EINVAL),
        "{value} in {path}"
    );
    assert_eq!(guest.read(path)?, before, "{value} in {path}");
    Ok(())
}

/// Gives every mechanism something to do, and returns the sum of the counters' growth.
fn counted_while_swapping(guest: &Guest) -> Result<u64> {
    let (stats, vmstat) = (guest.flashvm_stats()?, guest.vmstat()?);
    let pages = Pages::written(guest, Kind::Anonymous, 12 * MIB)?;
    pages.apply(Action::Zero, 0..MIB)?;
    pages.finish()?;
    assert!(guest.vmstat()?.since(&vmstat).get("pswpin")? > 0);
    Ok(guest
        .flashvm_stats()?
        .since(&stats)
        .iter()
        .map(|(_, count)| count)
        .sum())
}

#[test]
fn defaults_stand_and_bad_values_are_refused() -> Result<()> {
    let guest = swapping_guest(16)?;
    for (name, default, out_of_range) in SYSCTLS {
        let path = format!("/proc/sys/vm/{name}");
        let value = guest.read(&path)?;
        match default {
            Some(default) => assert_eq!(value.trim_end(), default, "{name}"),
            None => assert_ne!(value.trim_end(), "0", "{name}"),
        }
        for value in out_of_range.iter().chain(&NEVER_VALID) {
            assert_refused(&guest, &path, value)?;
        }
    }
    assert_eq!(read_device_file(&guest, 0, "manage")?, "auto");
    assert_refused(&guest, &device_file(0, "manage"), "sometimes")?;

    let (budget, left) = (
        device_file(0, "budget_bytes_per_day"),
        device_file(0, "budget_left_bytes"),
    );
    assert_eq!(guest.read(&budget)?, "0\n");
    assert_refused(&guest, &left, "4096")?;
    guest.write(&budget, "4096")?;
    for value in ["-1", "1G", "18446744073709551616"] {
        assert_refused(&guest, &budget, value)?;
        assert_refused(&guest, &left, value)?;
    }
    assert_refused(&guest, &left, "32768")?;
    guest.shutdown()
}

#[test]
fn other_users_can_read_but_not_write() -> Result<()> {
    let guest = swapping_guest(16)?;
    let as_nobody = |script: &str| {
        let setpriv = Command::new("setpriv").args(["--reuid=65534", "--regid=65534"]);
        guest.run(setpriv.args(["--clear-groups", "sh", "-ec", script]))
    };
    as_nobody("cd /sys/kernel/mm/flashvm; cat stats/* devices/0/stats/* /proc/sys/vm/flashvm_*")?
        .success()?;

    // No file holds an address: a number is a count, and nothing is in hexadecimal.
    let pages = Pages::written(&guest, Kind::Anonymous, MIB)?;
    pages.evict()?;
    pages.finish()?;
    let all = "find /sys/kernel/mm/flashvm -type f ! -name path -exec cat {} +";
    for value in as_nobody(all)?.success()?.stdout.lines() {
        let is_word = !value.contains(|c: char| c.is_ascii_digit());
        assert!(is_word || value.parse::<u32>().is_ok(), "{value}");
    }
    assert_eq!(
        guest.sh("find /sys/kernel/mm/flashvm /proc/sys/vm/flashvm_* -perm /022")?,
        ""
    );
    assert!(
        !as_nobody("ls /sys/kernel/debug/fail_flashvm")?
            .status
            .success()
    );

    let sysctls = SYSCTLS.map(|(name, ..)| (format!("/proc/sys/vm/{name}"), "0"));
    for (path, value) in sysctls.into_iter().chain([
        (device_file(0, "manage"), "never"),
        (device_file(0, "budget_bytes_per_day"), "1"),
    ]) {
        let refusal = as_nobody(&format!("echo {value} > {path}"))?.stderr;
        assert!(refusal.contains("Permission denied"), "{path}: {refusal}");
    }
    guest.shutdown()
}

#[test]
fn switched_off_it_counts_nothing() -> Result<()> {
    let guest = machine()?
        .cmdline("flashvm=off")
        .disk(Disk::new(Bus::Nvme, 32))
        .boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    Pages::leave_memory(&guest, 8)?;
    assert_eq!(guest.read_sysctl("vm.flashvm_enabled")?, "0");
    assert_eq!(read_device_file(&guest, 0, "reason")?, "disabled");
    assert_eq!(counted_while_swapping(&guest)?, 0);

    guest.sysctl("vm.flashvm_enabled", 1)?;
    assert!(counted_while_swapping(&guest)? > 0);

    guest.sysctl("vm.flashvm_enabled", 0)?;
    assert_eq!(counted_while_swapping(&guest)?, 0);
    guest.shutdown()
}

#[test]
fn a_bad_word_on_the_command_line_is_reported() -> Result<()> {
    let guest = machine()?.cmdline("flashvm=maybe").boot()?;
    wait_until("the log names the word", || {
        Ok(guest.console().contains("ignoring flashvm=maybe"))
    })?;
    assert_eq!(guest.read_sysctl("vm.flashvm_enabled")?, "1");
    guest.shutdown()
}

/// Each failure leaves the device with some of FlashVM's parts, or with none.
#[test]
fn switching_on_survives_failed_allocations() -> Result<()> {
    // The write itself may fail. Nothing else must: a failed allocation upsets the 9p root.
    const SWITCH_ON: &str = "exec 3>/proc/self/make-it-fail 4>/proc/sys/vm/flashvm_enabled
        echo 1 >&3; echo 1 >&4 || true; echo 0 >&3";
    let guest = machine()?.disk(flash(Bus::Nvme, 16)?).boot()?;
    guest.pin(["sh"])?;
    let injector = guest.injector(Injection::Slab)?;
    injector.set("task-filter", "Y")?;
    injector.set("ignore-gfp-wait", "N")?;
    injector.fail_percent(20)?;

    let pages = Pages::written(&guest, Kind::Anonymous, MIB / 4)?;
    wait_until("each part has failed", || {
        guest.sysctl("vm.flashvm_enabled", 0)?;
        guest.swapon(guest.disk(0), Swap::new().discard())?;
        pages.evict()?;
        guest.sh(SWITCH_ON)?;
        pages.apply(Action::Check, pages.all())?;
        pages.apply(Action::Write, pages.all())?;
        pages.evict()?;

        guest.sysctl("vm.flashvm_enabled", 1)?;
        assert!(discard_status(&guest)?.starts_with("block "));
        assert_ne!(read_device_file(&guest, 0, "cluster_kb")?, "0");
        guest.swapoff(guest.disk(0))?;

        let log = guest.sh("dmesg")?;
        let failed = |part| log.matches(&format!("keeps the stock {part}")).count() >= 3;
        Ok(failed("allocator") && failed("discards"))
    })?;
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn the_manual_lists_each_sysctl_and_counter() -> Result<()> {
    let guest = swapping_guest(16)?;
    for (page, list) in [
        ("settings", "cd /proc/sys/vm; ls flashvm_*"),
        ("counters", "ls /sys/kernel/mm/flashvm/stats"),
    ] {
        let page = format!("Documentation/admin-guide/mm/flashvm/{page}.rst");
        let text = fs::read_to_string(repo_root().join(page))?;
        let tables = text.split("\n\n").filter(|part| part.starts_with("===="));
        let rows = tables.flat_map(str::lines);
        let names = rows.filter_map(|row| row.strip_prefix("``")?.split("``").next());
        let listed = guest.sh(list)?;
        assert_eq!(BTreeSet::from_iter(listed.lines()), names.collect());
    }
    guest.shutdown()
}
