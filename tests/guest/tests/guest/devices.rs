// SPDX-License-Identifier: GPL-2.0

//! Which swap devices FlashVM manages.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{Action, Histogram, Kind, MIB, Pages, device_file, machine, read_device_file};

const ZRAM: &str = "/dev/zram0";
const ZRAM_SIZE: &str = "/sys/block/zram0/disksize";

/// Checks what the only swap area says of itself, and that it acts on that.
fn assert_status(guest: &Guest, managed: bool, reason: &str) -> Result<()> {
    assert_eq!(read_device_file(guest, 0, "reason")?, reason);
    assert_eq!(
        read_device_file(guest, 0, "managed")?,
        u8::from(managed).to_string()
    );

    let before = guest.flashvm_device_stats(0)?;
    let pages = Pages::written(guest, Kind::Anonymous, MIB)?;
    pages.evict()?;
    pages.finish()?;
    let chosen = guest
        .flashvm_device_stats(0)?
        .since(&before)
        .get("alloc_slots")?;
    assert_eq!(chosen, if managed { MIB as u64 } else { 0 }, "{reason}");
    Ok(())
}

#[test]
fn only_flash_is_managed_unless_overridden() -> Result<()> {
    let guest = machine()?
        .disk(Disk::new(Bus::Nvme, 16))
        .disk(Disk::new(Bus::Scsi, 16).rotating())
        .disk(Disk::new(Bus::Virtio, 16))
        .boot()?;
    guest.write(ZRAM_SIZE, "16M")?;

    for (area, managed, reason) in [
        (guest.disk(0), true, "flash"),
        (guest.disk(1), false, "rotating"),
        (guest.disk(2), false, "rotating"),
        (ZRAM, false, "synchronous"),
    ] {
        println!("{area}");
        guest.swapon(area, Swap::new())?;
        assert_eq!(read_device_file(&guest, 0, "path")?, area);
        assert_status(&guest, managed, reason)?;

        let (manage, reason) = if managed {
            ("never", "excluded")
        } else {
            ("always", "forced")
        };
        guest.write(device_file(0, "manage"), manage)?;
        assert_status(&guest, !managed, reason)?;
        guest.swapoff(area)?;
    }
    guest.shutdown()
}

#[test]
fn zram_in_front_keeps_precleaning_off_until_it_is_full() -> Result<()> {
    const STOCK_BATCH: usize = 32;

    let guest = machine()?.disk(Disk::new(Bus::Nvme, 64)).boot()?;
    guest.write(ZRAM_SIZE, "16M")?;
    guest.swapon(ZRAM, Swap::new().priority(10))?;
    guest.swapon(guest.disk(0), Swap::new().priority(5))?;
    guest.sysctl("vm.flashvm_preclean_pages", 128)?;
    Pages::leave_memory(&guest, 32)?;

    let isolations = Histogram::start(&guest, "vmscan/mm_vmscan_lru_isolate", ["nr_taken"])?;
    let largest_batch = || isolations.counts().map(|counts| counts.into_keys().max());

    // This goes in steps, since zram takes memory too, and is soon full once it is in use.
    let first = Pages::map(&guest, Kind::Anonymous, 40 * MIB)?;
    let mut written = 0;
    while guest.vmstat()?.get("pswpout")? < 2 * MIB as u64 {
        let goal = (written + MIB / 4).max(28 * MIB);
        assert!(goal <= first.all().end, "too little goes to swap");
        first.apply(Action::Write, written..goal)?;
        written = goal;
    }
    assert_eq!(
        guest.flashvm_stats()?.get("alloc_slots")?,
        0,
        "zram is full already"
    );
    assert!(largest_batch()? <= Some([STOCK_BATCH]));
    assert_eq!(guest.flashvm_stats()?.get("preclean_batches")?, 0);

    let second = Pages::written(&guest, Kind::Anonymous, 27 * MIB)?;
    assert!(largest_batch()? > Some([STOCK_BATCH]));
    second.exit()?;
    first.finish()?;
    guest.shutdown()
}
