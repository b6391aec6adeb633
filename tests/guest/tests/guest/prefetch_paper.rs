// SPDX-License-Identifier: GPL-2.0

//! Which slots a fault reads with the paper's prefetcher, as the disk sees it.

use anyhow::{Context, Result};
use flashvm_vm::{Bus, Disk, Guest, Swap};

use crate::support::{
    Action, KINDS, Kind, Pages, Swapped, Traffic, machine, swap_header, swapping_guest,
};

/// What the default `vm.page-cluster` asks for.
const WINDOW: usize = 8;

/// Faults, and the two pages that the strides to the last of them point to.
const FORWARDS: ([usize; 3], [usize; 2]) = ([50, 100, 170], [240, 290]);
const BACKWARDS: ([usize; 3], [usize; 2]) = ([480, 430, 360], [290, 240]);
const STRIDE_PAGES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    On,
    Stock,
    NoReadahead,
}

impl Mode {
    const ALL: [Self; 3] = [Self::On, Self::Stock, Self::NoReadahead];

    fn select(self, guest: &Guest) -> Result<()> {
        guest.sysctl("vm.flashvm_prefetch", u8::from(self != Self::Stock))?;
        let window = if self == Self::NoReadahead { 1 } else { WINDOW };
        guest.sysctl("vm.page-cluster", window.ilog2())
    }
}

/// Faults in the midst of `data`, which are the only slots that hold any.
fn assert_window(swapped: &Swapped, mut data: Vec<usize>, mode: Mode) -> Result<()> {
    data.sort_unstable();
    let target = data[data.len() / 2];
    let page = swapped.slots.iter().position(|&slot| slot == target);
    let read = swapped.fault(page.context("the slot has no page")?)?;

    data.retain(|&slot| slot >= target - target % WINDOW);
    match mode {
        Mode::On => assert_eq!(read, data[..WINDOW]),
        Mode::Stock => assert!(!read.contains(&data[WINDOW - 1]), "{read:?}"),
        Mode::NoReadahead => assert_eq!(read, [target]),
    }
    Ok(())
}

/// Whether the last fault reads each of the two stride pages.
fn strides_read(
    swapped: &Swapped,
    (faults, strides): ([usize; 3], [usize; 2]),
) -> Result<[bool; 2]> {
    let [first, second, last] = faults;
    swapped.pages.apply(Action::Check, [first, second])?;
    let read = swapped.fault(last)?;
    Ok(strides.map(|page| read.contains(&swapped.slots[page])))
}

#[test]
fn the_window_reaches_past_free_slots() -> Result<()> {
    let guest = swapping_guest(16)?;
    for mode in Mode::ALL {
        mode.select(&guest)?;
        for kind in KINDS {
            println!("{mode:?}, {kind:?}");
            let swapped = Swapped::new(&guest, kind, 128)?;
            let freed = swapped.pages.all().filter(|page| page % 4 != 0);
            swapped.pages.apply(Action::Free, freed)?;
            let data = swapped.slots.iter().copied().step_by(4).collect();
            assert_window(&swapped, data, mode)?;
            swapped.pages.finish()?;
        }
    }
    guest.shutdown()
}

#[test]
fn the_window_reaches_past_bad_slots() -> Result<()> {
    const SLOTS: u32 = 512;

    let guest = machine()?
        .disk(Disk::new(Bus::Nvme, 2))
        .trace_transfers()
        .boot()?;
    let bad: Vec<_> = (0..SLOTS).filter(|slot| slot % 4 != 0).collect();
    guest.write(guest.disk(0), swap_header(SLOTS, &bad))?;
    guest.swapon(guest.disk(0), Swap::new().keep_header())?;

    for mode in Mode::ALL {
        // With `DEBUG_VM`, stock's readahead warns when it meets a bad slot.
        if mode == Mode::Stock && guest.is_debug() {
            continue;
        }
        mode.select(&guest)?;
        for kind in KINDS {
            println!("{mode:?}, {kind:?}");
            let swapped = Swapped::new(&guest, kind, 100)?;
            assert!(swapped.slots.iter().all(|slot| slot % 4 == 0));
            assert_window(&swapped, swapped.slots.clone(), mode)?;
            match mode {
                // Stock's readahead does not expect bad slots, so it gets no more faults.
                Mode::Stock => swapped.pages.exit()?,
                _ => swapped.pages.finish()?,
            }
        }
    }
    guest.shutdown()
}

#[test]
fn the_stride_pages_are_read() -> Result<()> {
    let guest = swapping_guest(16)?;
    for mode in Mode::ALL {
        mode.select(&guest)?;
        for kind in KINDS {
            for walk in [FORWARDS, BACKWARDS] {
                let swapped = Swapped::new(&guest, kind, STRIDE_PAGES)?;
                let read = strides_read(&swapped, walk)?;
                assert_eq!(read, [mode == Mode::On; 2], "{mode:?}, {kind:?}, {walk:?}");
                swapped.pages.exit()?;
            }
        }
    }
    guest.shutdown()
}

#[test]
fn a_stride_stops_at_the_end_of_the_vma() -> Result<()> {
    let guest = swapping_guest(16)?;
    Mode::On.select(&guest)?;
    for walk in [FORWARDS, BACKWARDS] {
        let swapped = Swapped::new(&guest, Kind::Anonymous, STRIDE_PAGES)?;
        // The border is between the two stride pages.
        swapped.pages.apply(Action::Split, 0..STRIDE_PAGES / 2)?;
        assert_eq!(strides_read(&swapped, walk)?, [true, false], "{walk:?}");
        swapped.pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn the_window_leaves_out_other_cgroups() -> Result<()> {
    const PAGES: usize = 2 * WINDOW;

    let guest = swapping_guest(16)?;
    Mode::On.select(&guest)?;
    for apart in [false, true] {
        let ours = Pages::written(&guest, Kind::Anonymous, PAGES)?;
        let theirs = Pages::map(&guest, Kind::Anonymous, PAGES)?;
        if apart {
            theirs.enter_own_cgroup()?;
        }
        theirs.apply(Action::Write, theirs.all())?;
        for page in 0..PAGES {
            ours.page_out([page])?;
            theirs.page_out([page])?;
        }
        ours.evict()?;
        theirs.evict()?;

        let foreign = theirs.slots()?;
        let read = Traffic::of(&guest, || ours.apply(Action::Check, [WINDOW]))?.read;
        assert!(read.len() > 1, "nothing was prefetched");
        assert_eq!(
            read.iter().any(|slot| foreign.contains(slot)),
            !apart,
            "{read:?}"
        );
        ours.finish()?;
        theirs.finish()?;
    }
    guest.shutdown()
}
