// SPDX-License-Identifier: GPL-2.0

//! Where passthrough is used, and what a device's status says about it.

use anyhow::Result;
use flashvm_vm::{Bus, Guest, Swap};

use crate::support::{
    Kind, MIB, Pages, discard_status, flash, machine, read_device_file, ssd, wait_until,
};

const HOLES: usize = 8;

/// Frees runs that do not touch, and waits until each is sent or found not worth a command.
fn discard_holes(guest: &Guest) -> Result<()> {
    let pages = Pages::written(guest, Kind::Anonymous, MIB)?;
    pages.evict()?;
    pages.punch_holes(pages.all(), MIB / HOLES / 2)?;
    wait_until("no discard is pending", || {
        Ok(read_device_file(guest, 0, "discard_pending_kb")? == "0")
    })?;
    let cost = read_device_file(guest, 0, "discard_cost_us")?;
    println!("a discard takes {cost} us");
    pages.finish()
}

fn assert_transport(guest: &Guest, area: &str, status: &str) -> Result<()> {
    guest.swapon(area, Swap::new().discard())?;
    assert_eq!(discard_status(guest)?, status);
    let before = ssd(guest).stats();
    discard_holes(guest)?;
    guest.swapoff(area)?;

    let sent = ssd(guest).stats() - before;
    assert!(sent.discard_commands > 0, "{status}");
    let one_range_each = sent.discard_ranges == sent.discard_commands;
    assert_eq!(
        one_range_each,
        status.starts_with("block "),
        "{status}: {sent:?}"
    );
    Ok(())
}

#[test]
fn a_partition_needs_the_administrators_word() -> Result<()> {
    let guest = machine()?.disk(flash(Bus::Sata, 32)?).boot()?;
    let disk = guest.disk(0);
    guest.sysctl("vm.flashvm_passthrough", 0)?;
    assert_transport(&guest, disk, "block passthrough-off")?;

    guest.sh(format!("addpart {disk} 1 2048 32768"))?;
    for (setting, status) in [(1, "block shared-disk"), (2, "ata-trim libata")] {
        guest.sysctl("vm.flashvm_passthrough", setting)?;
        assert_transport(&guest, &format!("{disk}1"), status)?;
    }
    guest.shutdown()
}

#[test]
fn a_removable_medium_gets_no_passthrough() -> Result<()> {
    let guest = machine()?.disk(flash(Bus::Scsi, 32)?.removable()).boot()?;
    guest.sysctl("vm.flashvm_passthrough", 2)?;
    assert_transport(&guest, guest.disk(0), "block removable")?;
    guest.shutdown()
}

#[test]
fn a_drive_with_a_known_trim_fault_gets_no_passthrough() -> Result<()> {
    for cmdline in ["libata.force=noncqtrim", "libata.force=max_trim_128m"] {
        let machine = machine()?.cmdline(cmdline);
        let guest = machine.disk(flash(Bus::Sata, 32)?).boot()?;
        assert_transport(&guest, guest.disk(0), "block trim-quirk")?;
        guest.shutdown()?;
    }
    Ok(())
}

#[test]
fn nothing_goes_around_a_layer_or_the_kernels_own_choice() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["dmsetup"])?;
    let guest = machine()?.disk(flash(Bus::Scsi, 32)?).boot()?;
    let disk = guest.disk(0);
    guest.sysctl("vm.flashvm_passthrough", 2)?;
    let map = |table: String| {
        guest.sh(format!(
            "dmsetup create --noudevsync swap --table '0 32768 {table}'"
        ))
    };

    map(format!("linear {disk} 2048"))?;
    assert_transport(&guest, "/dev/dm-0", "block not-scsi")?;
    guest.sh("dmsetup remove --noudevsync swap")?;

    let key = "5a".repeat(16);
    map(format!("crypt aes-cbc-plain64 {key} 0 {disk} 2048"))?;
    guest.swapon("/dev/dm-0", Swap::new().discard())?;
    assert_eq!(discard_status(&guest)?, "none unsupported");
    guest.sh("swapoff /dev/dm-0; dmsetup remove --noudevsync swap")?;

    map(format!(
        "crypt aes-cbc-plain64 {key} 0 {disk} 2048 1 allow_discards"
    ))?;
    assert_transport(&guest, "/dev/dm-0", "block not-scsi")?;
    guest.sh("dmsetup remove --noudevsync swap")?;

    // These change under a device that is in use.
    guest.swapon(disk, Swap::new().discard())?;
    for (mode, status) in [
        ("writesame_16", "block no-unmap"),
        ("disabled", "none unsupported"),
        ("unmap", "scsi-unmap unmap-mode"),
    ] {
        guest.sh(format!(
            "echo {mode} | tee /sys/class/scsi_disk/*/provisioning_mode"
        ))?;
        assert_eq!(discard_status(&guest)?, status);
    }
    guest.shutdown()
}

#[test]
fn a_drive_that_the_kernel_does_not_trim_gets_no_passthrough() -> Result<()> {
    let turn_off = "echo 0 >/sys/block/sda/queue/discard_max_bytes";
    for (cmdline, after_swapon) in [("libata.force=notrim", ""), ("", turn_off)] {
        let guest = machine()?
            .cmdline(cmdline)
            .disk(flash(Bus::Sata, 32)?)
            .boot()?;
        guest.sysctl("vm.flashvm_passthrough", 2)?;
        guest.swapon(guest.disk(0), Swap::new().discard())?;
        guest.sh(after_swapon)?;
        assert_eq!(discard_status(&guest)?, "none unsupported");

        let before = ssd(&guest).stats();
        let pages = Pages::written(&guest, Kind::Anonymous, 6 * MIB)?;
        pages.evict()?;
        pages.finish()?;
        // This would send whatever was pending.
        guest.sysctl("vm.flashvm_discard", 0)?;
        assert_eq!((ssd(&guest).stats() - before).discard_commands, 0);
        guest.shutdown()?;
    }
    Ok(())
}
