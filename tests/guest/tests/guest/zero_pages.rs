// SPDX-License-Identifier: GPL-2.0

//! Pages of zeroes are flagged, and never reach the disk.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, KINDS, Kind, Pages, Traffic, machine, read_number, swapping_guest, wait_until,
};

const PAGES: usize = 128;

#[test]
fn they_are_not_written_read_or_prefetched() -> Result<()> {
    let is_zero = |page: &usize| page % 2 == 1;
    let guest = swapping_guest(16)?;
    // The paper's prefetcher needs one fault alone.
    guest.sysctl("vm.flashvm_prefetch", 1)?;
    for (flagged, stored) in [(true, PAGES / 2), (false, PAGES)] {
        guest.sysctl("vm.flashvm_zero_pages", u8::from(flagged))?;
        for kind in KINDS {
            println!("flagged: {flagged}, {kind:?}");
            let pages = Pages::written(&guest, kind, PAGES)?;
            pages.apply(Action::Zero, pages.all().filter(is_zero))?;
            let mut written = Traffic::of(&guest, || pages.evict())?.written;
            assert_eq!(written.len(), stored);

            let mut read = Traffic::of(&guest, || pages.apply(Action::Check, [PAGES / 2]))?.read;
            let resident = pages.resident()?;
            assert!(resident.len() > 1, "nothing was prefetched");
            assert_eq!(resident.iter().any(is_zero), !flagged, "{resident:?}");

            read.extend(Traffic::of(&guest, || pages.finish())?.read);
            read.sort_unstable();
            written.sort_unstable();
            assert_eq!(read, written);
        }
    }
    let stats = guest.flashvm_stats()?;
    assert_eq!(stats.get("zero_pages_flagged")?, PAGES as u64);
    assert_eq!(stats.get("zero_pages_written")?, PAGES as u64);
    guest.shutdown()
}

#[test]
fn no_flag_outlives_its_page() -> Result<()> {
    // So small that the same slots are used again and again.
    let guest = swapping_guest(1)?;
    for kind in KINDS {
        let pages = Pages::map(&guest, kind, PAGES)?;
        for sysctl in ["vm.flashvm_zero_pages", "vm.flashvm_enabled"] {
            for (first, second) in [(Action::Zero, Action::Write), (Action::Write, Action::Zero)] {
                // Each is read back under the setting that it was not written under.
                for (action, then) in [(first, 0), (second, 1)] {
                    pages.apply(action, pages.all())?;
                    pages.evict()?;
                    guest.sysctl(sysctl, then)?;
                    pages.apply(Action::Check, pages.all())?;
                }
            }
        }
        pages.finish()?;
    }
    assert!(guest.vmstat()?.get("swpin_zero")? >= PAGES as u64);
    guest.shutdown()
}

fn zero_pages_that_zswap_still_has(guest: &Guest) -> Result<()> {
    const FEW: usize = 16;
    let pages = Pages::map(guest, Kind::Anonymous, PAGES)?;
    let cgroup = pages.enter_own_cgroup()?;
    wait_until("a page is both in memory and in zswap", || {
        pages.apply(Action::Write, pages.all())?;
        pages.apply(Action::PageOutWhileReading, 0..FEW)?;
        pages.apply(Action::Check, 0..FEW)?;
        Ok(read_number(guest, &format!("{cgroup}/memory.zswap.current"))? > 0)
    })?;
    pages.apply(Action::Zero, 0..FEW)?;
    pages.page_out(0..FEW)?;

    // At its limit, zswap makes room by moving what it has to the swap cache and the disk.
    guest.write(format!("{cgroup}/memory.zswap.max"), "4096")?;
    pages.page_out(FEW..PAGES)?;
    pages.finish()
}

/// FlashVM is off, since it would give most of these pages a new slot when they change.
#[test]
fn zswap_brings_back_nothing_that_they_held_before() -> Result<()> {
    let machine = machine()?.cmdline("flashvm=off").cpus(2);
    let guest = machine.disk(Disk::new(Bus::Nvme, 16)).boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    guest.write("/sys/module/zswap/parameters/enabled", "Y")?;
    // A kernel with the fault gets through about half of these.
    for _ in 0..8 {
        zero_pages_that_zswap_still_has(&guest)?;
    }
    assert!(guest.vmstat()?.get("zswpwb")? > 0);
    guest.shutdown()
}
