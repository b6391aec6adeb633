// SPDX-License-Identifier: GPL-2.0

//! Test suites that others have written, with FlashVM on and off. The outcomes must be the same.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use flashvm_kbuild::{guest_kernel, packages, selftest};
use flashvm_ssd::{Options, Profile};
use flashvm_vm::{Bus, Command, Disk, Guest, Machine, Swap};

const TIME_LIMIT: Duration = Duration::from_secs(3600);

/// These cases fail one run in six, with FlashVM or without. No other gets a second attempt.
const NOISY: [&str; 2] = ["test_memcg_min", "test_memcg_low"];
const ATTEMPTS: usize = 5;

/// Runs `suite` on a disk that returns poison, first with FlashVM on and then off.
fn on_and_off<T>(memory_mib: u64, suite: impl Fn(&Guest) -> Result<T>) -> Result<[T; 2]> {
    let run = |switch: &str| {
        let options = Options {
            time_factor: 0.0,
            poison: true,
            ..Options::new(1 << 30)
        };
        let guest = Machine::new(guest_kernel()?)
            .memory_mib(memory_mib)
            .cpus(2)
            .cmdline(format!("flashvm={switch}"))
            .disk(Disk::modelled(Bus::Nvme, Profile::load("nvme")?, options))
            .disk(Disk::new(Bus::Virtio, 512))
            .boot()?;
        guest.swapon(guest.disk(0), Swap::new().discard())?;
        let outcome = suite(&guest)?;

        let vmstat = guest.vmstat()?;
        let (written, read) = (vmstat.get("pswpout")?, vmstat.get("pswpin")?);
        println!("flashvm={switch}: {written} pages written, {read} read");
        assert!(written > 0, "nothing was swapped");
        let chosen = guest.flashvm_stats()?.get("alloc_slots")?;
        assert_eq!(chosen > 0, switch == "on");
        guest.shutdown()?;
        anyhow::Ok(outcome)
    };
    Ok([run("on")?, run("off")?])
}

/// `ok 3`, `not ok 4` or `ok 5 # SKIP`, for each of a program's cases.
fn verdicts(guest: &Guest, program: &Path) -> Result<Vec<String>> {
    // Some of the cgroup tests fail on tmpfs.
    let disk = guest.disk(1);
    guest.sh(format!("mkfs.ext4 -q {disk}; mkdir fs; mount {disk} fs"))?;
    let command = Command::new(program).current_dir("/tmp/fs");
    let report = guest.run(command.time_limit(TIME_LIMIT))?.stdout;

    let lines = report.lines();
    let results = lines.filter(|line| line.starts_with("ok ") || line.starts_with("not ok "));
    Ok(results.map(String::from).collect())
}

fn is_noisy_failure(verdict: &str) -> bool {
    verdict.starts_with("not ") && NOISY.iter().any(|case| verdict.ends_with(case))
}

fn replace_noisy_failures(verdicts: &mut [String], later: Vec<String>) {
    assert_eq!(verdicts.len(), later.len());
    for (verdict, later) in verdicts.iter_mut().zip(later) {
        if is_noisy_failure(verdict) {
            *verdict = later;
        }
    }
}

fn selftest_ends_alike(folder: &str, name: &str, set_up: &str) -> Result<()> {
    packages::ensure(&["e2fsprogs"])?;
    let program = selftest(folder, name)?;
    let attempt = || {
        on_and_off(768, |guest| {
            guest.sh(set_up)?;
            verdicts(guest, &program)
        })
    };
    let [mut on, mut off] = attempt()?;
    for _ in 1..ATTEMPTS {
        if on == off || !on.iter().chain(&off).any(|line| is_noisy_failure(line)) {
            break;
        }
        let [on_again, off_again] = attempt()?;
        replace_noisy_failures(&mut on, on_again);
        replace_noisy_failures(&mut off, off_again);
    }

    let count = |test: fn(&str) -> bool| on.iter().filter(|line| test(line)).count();
    let failed = count(|line| line.starts_with("not "));
    let skipped = count(|line| line.contains("# SKIP"));
    let passed = on.len() - failed - skipped;
    println!("{folder}/{name}: {passed} passed, {failed} failed, {skipped} skipped");
    assert!(passed > 0);

    let differences: Vec<_> = on.iter().zip(&off).filter(|(on, off)| on != off).collect();
    assert!(differences.is_empty(), "on, off: {differences:#?}");
    assert_eq!(on.len(), off.len());
    Ok(())
}

#[test]
fn mm_cow() -> Result<()> {
    selftest_ends_alike("mm", "cow", "")
}

#[test]
fn mm_guard_regions() -> Result<()> {
    selftest_ends_alike("mm", "guard-regions", "")
}

#[test]
fn mm_uffd_wp_mremap() -> Result<()> {
    selftest_ends_alike("mm", "uffd-wp-mremap", "")
}

#[test]
fn cgroup_memcontrol() -> Result<()> {
    selftest_ends_alike("cgroup", "test_memcontrol", "")
}

#[test]
fn cgroup_zswap() -> Result<()> {
    let zswap_on = "echo Y >/sys/module/zswap/parameters/enabled";
    selftest_ends_alike("cgroup", "test_zswap", zswap_on)
}

fn stress_ng_passes(stressor: &str) -> Result<()> {
    packages::ensure(&["stress-ng"])?;
    let failures = on_and_off(192, |guest| {
        guest.pin(["stress-ng"])?;
        guest.leave_memory(48)?;
        let stress = Command::new("stress-ng")
            .args(["--verify", "--timeout", "20"])
            .args(stressor.split(' '));
        let output = guest.run(stress)?;
        let vmstat = guest.vmstat()?;
        assert!(vmstat.get("pswpin")? > 0, "nothing was read back");
        let complaint = (!output.status.success()).then_some(output.stderr);
        Ok((complaint, vmstat.get("oom_kill")?))
    })?;
    assert_eq!(failures, [(None, 0), (None, 0)]);
    Ok(())
}

#[test]
fn stress_ng_vm() -> Result<()> {
    stress_ng_passes("--vm 2 --vm-bytes 80M --vm-keep --vm-method modulo-x")
}

#[test]
fn stress_ng_mmap() -> Result<()> {
    stress_ng_passes("--mmap 2 --mmap-bytes 80M")
}

#[test]
fn stress_ng_mremap() -> Result<()> {
    stress_ng_passes("--mremap 2 --mremap-bytes 80M")
}

/// Without the first patch, this one is killed while swap has room.
#[test]
fn stress_ng_incdec() -> Result<()> {
    stress_ng_passes("--vm 2 --vm-bytes 80M --vm-keep --vm-method incdec")
}
