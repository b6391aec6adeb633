// SPDX-License-Identifier: GPL-2.0

//! A device that takes no more writes, or is gone.

use std::os::unix::process::ExitStatusExt;

use anyhow::Result;
use flashvm_ssd::{Command, Fault};
use flashvm_vm::{Bus, Signal, Swap};

use crate::support::{
    Action, KINDS, Kind, MIB, Pages, discard_status, flash, machine, ssd, unplug, wait_until,
};

#[test]
fn a_page_whose_write_fails_stays_in_memory() -> Result<()> {
    let machine = machine()?.cmdline("nvme_core.max_retries=0");
    let guest = machine.disk(flash(Bus::Nvme, 16)?).boot()?;
    guest.swapon(guest.disk(0), Swap::new().discard())?;
    for kind in KINDS {
        // Half of the pages have an older copy on the disk.
        let pages = Pages::written(&guest, kind, MIB)?;
        pages.evict()?;
        pages.apply(Action::Free, 0..MIB / 2)?;
        pages.apply(Action::Write, pages.all())?;

        let before = ssd(&guest).stats();
        ssd(&guest).set_faults(vec![Fault::fail(Command::Write)]);
        for _ in 0..3 {
            pages.page_out(pages.all())?;
            guest.sh("echo 4M swappiness=max >/sys/fs/cgroup/memory.reclaim || true")?;
        }
        assert!((ssd(&guest).stats() - before).failed_requests > 0);
        assert_eq!(pages.resident()?.len(), MIB, "{kind:?}");

        ssd(&guest).set_faults(Vec::new());
        pages.apply(Action::Check, pages.all())?;
        pages.evict()?;
        pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn it_is_written_once_the_device_works_again() -> Result<()> {
    let machine = machine()?.cmdline("nvme_core.max_retries=0");
    let guest = machine.disk(flash(Bus::Nvme, 16)?).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    for kind in KINDS {
        let pages = Pages::written(&guest, kind, MIB)?;
        ssd(&guest).set_faults(vec![Fault::fail(Command::Write)]);
        pages.page_out(pages.all())?;
        assert_eq!(pages.resident()?.len(), MIB, "{kind:?}");

        // Nothing touches the pages, so those of shmem are in the swap cache alone.
        ssd(&guest).set_faults(Vec::new());
        pages.reclaim()?;
        pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn only_those_with_pages_on_it_go_down_with_a_device() -> Result<()> {
    for bus in Bus::FLASH {
        let guest = machine()?.disk(flash(bus, 32)?).boot()?;
        guest.swapon(guest.disk(0), Swap::new().discard())?;
        let swapped = Pages::written(&guest, Kind::Anonymous, 8 * MIB)?;
        swapped.evict()?;
        let resident = Pages::written(&guest, Kind::Anonymous, MIB)?;

        unplug(&guest, bus)?;

        swapped.apply(Action::Free, 0..4 * MIB)?;
        wait_until("the engine has given up", || {
            Ok(discard_status(&guest)?.starts_with("none "))
        })?;
        resident.apply(Action::PageOut, resident.all())?;
        resident.finish()?;
        let status = swapped.exit_after_checking(5 * MIB)?;
        assert_eq!(status.signal(), Some(Signal::SIGBUS as i32), "{bus}");
        guest.shutdown()?;
    }
    Ok(())
}
