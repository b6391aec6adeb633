// SPDX-License-Identifier: GPL-2.0

//! Wherever user space looks, kept copies take no room, and the figures agree with each other.

use anyhow::{Context, Result, ensure};
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, Cgroup, KINDS, Kind, Lru, MIB, PAGE_BYTES, Pages, Side, device_file, each_case,
    let_mapped_pages_settle, machine, on_both_sides, read_number, swap_pages, use_zswap,
};

const DISKS: usize = 2;
const DISK_MIB: u64 = 8;
/// Three quarters of both.
const PAGES: usize = 12 * MIB;

/// Stock stops freeing slots at half full, give or take one readahead.
const READAHEAD: usize = 16;
/// `memory.stat` may lag by a batch of changes for each CPU.
const STAT_LAG: usize = 256;

/// In pages.
#[derive(Debug, Default, PartialEq)]
struct Figures {
    used: usize,
    cached: usize,
    charged: usize,
}

impl Figures {
    /// Fails if they contradict each other. All that is in swap belongs to `cgroup`.
    fn read(guest: &Guest, cgroup: &Cgroup, observer: &Pages) -> Result<Self> {
        let [total, free, cached] = swap_pages(guest)?;
        let used = total
            .checked_sub(free)
            .context("more is free than exists")?;
        let figures = Self {
            used,
            cached,
            charged: cgroup.get("swap.current")?,
        };

        let swaps = guest.read("/proc/swaps")?;
        let column = |index| -> Result<usize> {
            let cells = swaps.lines().skip(1);
            let cells = cells.filter_map(|line| line.split_whitespace().nth(index));
            cells
                .map(|kib| Ok(kib.parse::<usize>()? * 1024 / PAGE_BYTES))
                .sum()
        };
        ensure!(
            (column(2)?, column(3)?) == (total, used),
            "{figures:?} of {total}, but\n{swaps}"
        );
        let sysinfo = observer.swap_space()?;
        ensure!(sysinfo == [total, free], "{figures:?}, but {sysinfo:?}");
        ensure!(cached <= used && figures.charged == used, "{figures:?}");
        let stat = cgroup.stat("swapcached")?;
        ensure!(
            stat.abs_diff(cached) <= STAT_LAG,
            "{figures:?}, but memory.stat has {stat} cached"
        );
        Ok(figures)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Twist {
    None,
    /// The pages come back by writes that change nothing.
    Rewritten,
    /// Stock frees slots down to half of the limit.
    SwapMax,
    Zswap,
}

fn kept_pages(guest: &Guest) -> Result<usize> {
    let kept = |area| read_number(guest, &device_file(area, "kept_bytes"));
    Ok((0..DISKS as u32).map(kept).sum::<Result<usize>>()? / PAGE_BYTES)
}

/// The figures once the pages are back in memory, and once half of them are freed.
fn come_back(guest: &Guest, side: Side, kind: Kind, twist: Twist) -> Result<[Figures; 2]> {
    let observer = Pages::map(guest, Kind::Anonymous, 1)?;
    let cgroup = Cgroup::new(guest)?;
    let figures = || Figures::read(guest, &cgroup, &observer);
    if twist == Twist::SwapMax {
        cgroup.set("swap.max", PAGES + MIB / 2)?;
    }
    let pages = cgroup.swapped_out(kind, PAGES)?;
    let all_out = Figures {
        used: PAGES,
        cached: 0,
        charged: PAGES,
    };
    let out = figures()?;
    ensure!(out == all_out, "{out:?} while all pages are out");

    let action = match twist {
        Twist::Rewritten => Action::Rewrite,
        _ => Action::Check,
    };
    let read_back = || {
        pages.apply(action, pages.all())?;
        let_mapped_pages_settle(guest)
    };
    read_back()?;
    let back = figures()?;

    let before = guest.vmstat()?;
    pages.reclaim()?;
    let written = guest.vmstat()?.since(&before).get("pswpout")? as usize;
    let out = figures()?;
    ensure!(out == all_out, "{out:?} while all pages are out again");
    if side == Side::FlashVm && twist == Twist::None {
        ensure!(written == 0, "{written} unchanged pages were written");
    }

    read_back()?;
    pages.apply(Action::Free, 0..PAGES / 2)?;
    let halved = figures()?;
    pages.finish()?;
    let left = figures()?;
    ensure!(left == Figures::default(), "{left:?} at the end");
    observer.exit()?;
    Ok([back, halved])
}

fn boot() -> Result<Guest> {
    let disks = [(); DISKS].map(|()| Disk::new(Bus::Nvme, DISK_MIB));
    disks.into_iter().fold(machine()?, |m, d| m.disk(d)).boot()
}

#[test]
fn no_figure_shows_less_room_than_on_stock() -> Result<()> {
    let guest = boot()?;
    let cases = [
        (Lru::Classic, Kind::Anonymous, Twist::None),
        (Lru::MultiGen, Kind::Anonymous, Twist::None),
        (Lru::Classic, Kind::Shmem, Twist::None),
        (Lru::MultiGen, Kind::Anonymous, Twist::Rewritten),
        (Lru::MultiGen, Kind::Shmem, Twist::Rewritten),
        (Lru::Classic, Kind::Anonymous, Twist::SwapMax),
        (Lru::Classic, Kind::Anonymous, Twist::Zswap),
    ];
    each_case(cases, |(lru, kind, twist)| {
        lru.select(&guest)?;
        use_zswap(&guest, twist == Twist::Zswap)?;
        let (stock, ours) =
            on_both_sides(&guest, DISKS, |side| come_back(&guest, side, kind, twist))?;
        let is_as_roomy = |(ours, stock): (&Figures, &Figures)| {
            ours.used <= stock.used + READAHEAD && ours.cached <= stock.cached + READAHEAD
        };
        ensure!(
            ours.iter().zip(&stock).all(is_as_roomy),
            "{ours:?}, and {stock:?} on stock"
        );
        Ok(())
    })?;
    guest.shutdown()
}

#[test]
fn kept_bytes_has_the_copies_that_count_as_free() -> Result<()> {
    let guest = boot()?;
    for disk in 0..DISKS {
        guest.swapon(guest.disk(disk), Swap::new().priority(1))?;
    }
    for kind in KINDS {
        let cgroup = Cgroup::new(&guest)?;
        let pages = cgroup.swapped_out(kind, PAGES)?;
        assert_eq!(kept_pages(&guest)?, 0, "{kind:?}");
        pages.apply(Action::Check, pages.all())?;
        let_mapped_pages_settle(&guest)?;
        let (kept, used) = (kept_pages(&guest)?, cgroup.get("swap.current")?);
        assert!(kept > 0 && kept + used == PAGES, "{kind:?}: {kept}, {used}");
        pages.finish()?;
        assert_eq!(kept_pages(&guest)?, 0, "{kind:?}");
    }
    guest.shutdown()
}
