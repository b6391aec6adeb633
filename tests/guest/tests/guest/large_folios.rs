// SPDX-License-Identifier: GPL-2.0

//! Large folios stay whole on a device that small pages have used for long.

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{Action, Kind, MIB, Pages, on_and_off, read_number};

const FOLIOS: &str = "/sys/kernel/mm/transparent_hugepage/hugepages-64kB";

/// Enough to write the device five times over.
const ROUNDS: usize = 40;
const DISK_MIB: u64 = 32;

/// Each round swaps as much in small pages as in large folios. The folios are freed three rounds
/// later, just before small pages go out and could take their room. One small page in sixteen
/// stays for good, which leaves no room for a folio beside it.
/// Returns how many folios went out whole, and how many were split.
fn age(guest: &Guest) -> Result<(usize, usize)> {
    const PART: usize = 2 * MIB;

    guest.write(format!("{FOLIOS}/enabled"), "madvise")?;
    guest.write(FOLIOS.replace("64", "2048") + "/enabled", "never")?;
    let small = Pages::map(guest, Kind::Anonymous, ROUNDS * PART)?;
    let large = Pages::map(guest, Kind::Anonymous, 3 * PART)?;
    large.apply(Action::AllowLarge, large.all())?;
    for round in 0..ROUNDS {
        let folios = round % 3 * PART..(round % 3 + 1) * PART;
        large.apply(Action::Free, folios.clone())?;

        let part = round * PART..(round + 1) * PART;
        small.apply(Action::Write, part.clone())?;
        small.page_out(part.clone())?;
        small.apply(Action::Free, part.filter(|page| page % 16 != 0))?;

        large.apply(Action::Write, folios.clone())?;
        large.page_out(folios)?;
    }
    large.finish()?;
    small.apply(Action::Check, small.all().step_by(16))?;
    let stat = |name| read_number(guest, &format!("{FOLIOS}/stats/{name}"));
    Ok((stat("swpout")?, stat("swpout_fallback")?))
}

#[test]
fn they_are_split_no_more_often_than_on_stock() -> Result<()> {
    for swap in [Swap::new(), Swap::new().discard()] {
        let (on, off) = on_and_off(|machine| {
            let guest = machine.disk(Disk::new(Bus::Nvme, DISK_MIB)).boot()?;
            guest.swapon(guest.disk(0), swap)?;
            let counts = age(&guest)?;
            guest.shutdown()?;
            Ok(counts)
        })?;
        println!("{swap:?}: whole and split, {on:?} with FlashVM and {off:?} without");
        assert!(on.0 > 0 && on.1 <= off.1, "{swap:?}: {on:?}, {off:?}");
    }
    Ok(())
}
