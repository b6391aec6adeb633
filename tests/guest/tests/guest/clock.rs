// SPDX-License-Identifier: GPL-2.0

//! The instruction clock. Its times follow from counts, and not from the host's speed.

use std::time::Duration;

use anyhow::{Context, Result};
use flashvm_clock::{COUNTING, DEVICE, Disk, Tally};
use flashvm_ssd::{Options, ProfileFile};
use flashvm_vm::Guest;

use crate::support::{machine, on_debug_kernel};

fn count(guest: &Guest, script: &str) -> Result<Tally> {
    guest.sh(format!("echo 1 >{COUNTING}; {script}; echo 0 >{COUNTING}"))?;
    let report = guest.clock().context("no clock")?.report()?;
    report.tally.context("no tally")
}

#[test]
fn the_disk_keeps_data_and_only_the_model_and_sleep_make_the_guest_idle() -> Result<()> {
    let disk = Disk {
        profile: ProfileFile::load("card")?,
        options: Options::new(16 << 20),
    };
    let guest = machine()?.instruction_clock(Some(disk)).boot()?;
    guest.sh(format!(
        "head -c 1M /dev/urandom >data
        dd if=data of={DEVICE} bs=256k seek=60 oflag=direct
        dd if={DEVICE} bs=64k skip=240 iflag=direct | cmp data
        blkdiscard --offset 15M --length 512K {DEVICE}"
    ))?;
    let stats = guest.clock().context("no clock")?.report()?.stats;
    assert_eq!(stats.flash_write_bytes, 1 << 20);
    assert_eq!((stats.discard_commands, stats.mapped_bytes), (1, 512 << 10));

    // The card takes 300 µs for a command, and answers 600 µs later.
    let reads = format!("dd if={DEVICE} of=/dev/null bs=4k count=200 iflag=direct");
    let idle_ms = count(&guest, &reads)?.idle().as_millis();
    // What the kernel does meanwhile is not idle time, and the debug kernel does much more.
    let least = if on_debug_kernel()? { 160 } else { 174 };
    assert!((least..=180).contains(&idle_ms), "{idle_ms}");

    let nap = count(&guest, "sleep 20")?;
    assert_eq!(nap.elapsed.as_secs(), 20);
    assert!(
        nap.idle() > Duration::from_millis(19_900),
        "{:?}",
        nap.idle()
    );

    // Each of these files takes several requests to the host.
    let files = count(&guest, "cat /usr/include/linux/at*.h >/dev/null")?;
    assert!(files.idle() * 20 < files.elapsed, "{:?}", files.idle());

    let sum = count(&guest, "i=0; while [ $i -lt 2000 ]; do i=$((i + 1)); done")?;
    assert!(sum.user() * 10 > sum.elapsed * 9, "{:?}", sum.user());
    assert!((sum.user() + sum.kernel()).abs_diff(sum.elapsed) * 100 < sum.elapsed);
    guest.shutdown()
}
