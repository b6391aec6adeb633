// SPDX-License-Identifier: GPL-2.0

//! `flashvm status` and `flashvm top` show what the kernel counts.

use anyhow::Result;
use flashvm_vm::{Bus, Command, Disk, Process, Swap, TerminalSize};

use super::{AS_NOBODY, HIDE_FLASHVM, assert_fails, assert_has, boot, json};
use crate::support::{Action, Kind, MIB, Pages, machine, read_device_file, settle};

/// The columns of the first row for `flashvm-pages`.
fn row_of_pages(top: &Process) -> Result<Vec<String>> {
    loop {
        let line = top.read_line()?;
        if line.trim_end().ends_with(" flashvm-pages") {
            return Ok(line.split_whitespace().map(String::from).collect());
        }
    }
}

fn skip_to(top: &Process, part: &str) -> Result<()> {
    while !top.read_line()?.contains(part) {}
    Ok(())
}

#[test]
fn they_show_what_the_kernel_counts() -> Result<()> {
    let disks = machine()?.disk(Disk::new(Bus::Sata, 11));
    let guest = boot(disks.disk(Disk::new(Bus::Virtio, 1)))?;
    guest.swapon(guest.disk(0), Swap::new().discard().priority(1))?;
    guest.swapon(guest.disk(1), Swap::new())?;
    guest.sysctl("kernel.task_delayacct", 1)?;

    // With swap more than half full, stock would write these pages each time.
    let pages = Pages::written(&guest, Kind::Anonymous, 7 * MIB)?;
    pages.apply(Action::Zero, 0..MIB / 4)?;
    pages.evict()?;
    let top = guest.spawn(Command::new("flashvm").args(["top", "--interval", "0.2"]))?;
    skip_to(&top, "Last ")?;
    pages.apply(Action::Check, pages.all())?;
    let measured = row_of_pages(&top)?;
    assert!(!measured[1].starts_with('~'), "{measured:?}");
    top.kill()?;

    // Its pages are in swap again, which is all that an ordinary user has to go by.
    pages.page_out(pages.all())?;
    let estimated = guest.sh(format!("{AS_NOBODY} flashvm top --count 1"))?;
    assert_has(&estimated, "root is needed");
    assert_has(&estimated, " flashvm-pages\n");

    let size = TerminalSize {
        rows: 24,
        columns: 80,
    };
    // The second is Ctrl-C, which must not end it before it has put the terminal back.
    for key in ["q", "\x03"] {
        let top = guest.spawn(Command::new("flashvm").arg("top").terminal(size))?;
        skip_to(&top, "Since boot")?;
        top.write(key)?;
        top.wait()?.success()?;
    }

    pages.finish()?;
    settle(&guest)?;
    let stats = guest.flashvm_stats()?;
    let avoided = stats.get("kept_avoided_bytes")? + stats.get("unchanged_avoided_bytes")?;
    let written = stats.get("written_bytes")?;
    assert!(avoided > 0 && written > 0 && stats.get("zero_pages_flagged")? > 0);

    let status = json(&guest, &format!("{AS_NOBODY} flashvm status --json"))?;
    assert_eq!(status["avoided_bytes"], avoided);
    assert_eq!(status["areas"][0]["counters"]["written_bytes"], written);
    assert_eq!(status["areas"][0]["discard_transport"], "ata-trim");
    let kept = read_device_file(&guest, 0, "kept_bytes")?;
    assert_eq!(status["areas"][0]["kept_bytes"].to_string(), kept);
    assert_eq!(status["areas"][1]["reason"], "rotating");
    assert_has(
        &guest.sh("flashvm status")?,
        "no: the device says that it rotates",
    );
    let metric = format!(
        "flashvm_area_written_bytes_total{{path=\"{}\"}}",
        guest.disk(0)
    );
    assert_has(
        &guest.sh("flashvm status --prometheus")?,
        &format!("{metric} {written}\n"),
    );

    guest.sh(HIDE_FLASHVM)?;
    for command in ["status", "top", "wear", "set --budget 1G"] {
        assert_fails(&guest, &format!("flashvm {command}"), "CONFIG_FLASHVM=y")?;
    }
    guest.shutdown()
}
