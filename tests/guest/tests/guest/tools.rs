// SPDX-License-Identifier: GPL-2.0

//! `scripts/run`, the benchmark and the report on a stuck guest, each with a real guest.

use std::process::{Command, ExitStatus};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use flashvm_bench::Clock;
use flashvm_kbuild::guest_kernel;
use flashvm_vm::{Machine, sibling_binary};

fn run(args: &[&str]) -> Result<(ExitStatus, String)> {
    let mut command = Command::new(sibling_binary("flashvm-run")?);
    let output = command
        .env("FLASHVM_KERNEL", guest_kernel()?)
        .args(args)
        .output()?;
    eprintln!("{}", String::from_utf8_lossy(&output.stderr));
    Ok((output.status, String::from_utf8(output.stdout)?))
}

#[test]
fn run_passes_a_command_its_machine_and_its_status() -> Result<()> {
    let options = "--cpus 2 --bus sata --disk-size 64M --sysctl vm.flashvm_throttle_us=77 --";
    let script = "nproc
        cat /proc/sys/vm/flashvm_throttle_us /sys/kernel/mm/flashvm/devices/0/path
        exit 3";
    let args: Vec<_> = options.split(' ').chain(["sh", "-c", script]).collect();
    let (status, stdout) = run(&args)?;
    assert_eq!(stdout, "2\n77\n/dev/sda\n");
    assert_eq!(status.code(), Some(3));
    Ok(())
}

#[test]
fn the_demo_makes_the_same_image_on_and_off() -> Result<()> {
    let (status, stdout) = run(&[])?;
    assert!(status.success(), "{stdout}");
    for expected in [
        "FlashVM on",
        "FlashVM off",
        "Both runs made the same image.",
    ] {
        assert!(stdout.contains(expected), "{stdout}");
    }
    Ok(())
}

#[test]
fn the_benchmark_measures_a_case() -> Result<()> {
    for clock in [Clock::Instructions, Clock::Wall] {
        let measurement = flashvm_bench::check_one_case(&guest_kernel()?, "sequential", clock)?;
        let counters = measurement.flashvm_counters;
        assert!(
            counters.get("stats/prefetch_hits") > Some(&0),
            "{counters:?}"
        );
        if clock == Clock::Instructions {
            let profile = measurement.kernel_profile;
            assert!(
                profile
                    .keys()
                    .any(|name| name.contains("flashvm::prefetch::"))
            );
            assert!(!profile.contains_key("flashvm_fail_dice"));
            let seconds = profile.values().sum::<u64>() as f64 / 1e9;
            assert!((seconds - measurement.system_s).abs() < 1e-6);
        }
    }
    Ok(())
}

#[test]
fn a_halted_guest_shows_where_its_tasks_wait() -> Result<()> {
    let guest = Machine::new(guest_kernel()?).boot()?;
    // It has to be idle. An NMI that comes while the scheduler holds its lock cuts the list short.
    thread::sleep(Duration::from_secs(1));
    let report = guest.halt();
    for expected in ["task:kswapd0", "kswapd+0x", "Mem-Info:"] {
        assert!(report.contains(expected), "no {expected} in:\n{report}");
    }
    assert!(guest.ping().is_err());
    Ok(())
}
