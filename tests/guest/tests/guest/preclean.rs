// SPDX-License-Identifier: GPL-2.0

//! Pre-cleaning: the size of reclaim's batches, and the order within them.

use anyhow::Result;
use flashvm_vm::Guest;

use crate::support::{
    Action, Histogram, INACTIVE_ANON, Kind, Lru, MIB, Pages, shuffled, swapping_guest,
};

const MEMORY_MIB: u64 = 24;
const PAGES: usize = 36 * MIB;

/// The most that stock takes at once, with either LRU.
const STOCK_BATCH: usize = 64;

/// By chance alone, half of the neighbours ascend.
const UNSORTED_PERCENT: usize = 65;

#[derive(Debug)]
struct Seen {
    largest_batch: usize,
    /// Of the pages in neighbouring slots, those whose addresses ascend too.
    ascending_percent: usize,
}

fn isolations(guest: &Guest) -> Result<Histogram<'_, 2>> {
    Histogram::start(guest, "vmscan/mm_vmscan_lru_isolate", ["lru", "nr_taken"])
}

fn largest_batch(isolations: &Histogram<2>) -> Result<usize> {
    let batches = isolations
        .counts()?
        .into_keys()
        .filter(|&[lru, _]| lru == INACTIVE_ANON);
    Ok(batches.map(|[_, taken]| taken).max().unwrap_or(0))
}

/// Touches more pages than fit, in an order that is not that of their addresses.
fn overflow(guest: &Guest, preclean_pages: usize) -> Result<Seen> {
    guest.sysctl("vm.flashvm_preclean_pages", preclean_pages)?;
    let isolations = isolations(guest)?;
    let pages = Pages::map(guest, Kind::Anonymous, PAGES)?;
    pages.apply(Action::Write, shuffled(pages.all()))?;

    let slots = pages.slots()?;
    let mut swapped: Vec<_> = pages.all().filter(|&page| slots[page] != 0).collect();
    swapped.sort_by_key(|&page| slots[page]);
    assert!(
        swapped.len() > PAGES / 4,
        "{} pages were swapped",
        swapped.len()
    );
    let ascending = swapped.windows(2).filter(|pair| pair[0] < pair[1]).count();
    pages.exit()?;
    Ok(Seen {
        largest_batch: largest_batch(&isolations)?,
        ascending_percent: 100 * ascending / swapped.len(),
    })
}

fn batches_are_large_and_sorted(lru: Lru) -> Result<()> {
    let guest = swapping_guest(64)?;
    lru.select(&guest)?;
    Pages::leave_memory(&guest, MEMORY_MIB)?;

    let control = || {
        let off = overflow(&guest, 0)?;
        assert!((1..=STOCK_BATCH).contains(&off.largest_batch), "{off:?}");
        anyhow::Ok(off)
    };
    let mut off = control()?;
    if matches!(lru, Lru::MultiGen) && off.ascending_percent >= UNSORTED_PERCENT {
        // Where MGLRU has not walked a page table, it activates young neighbours by address.
        off = control()?;
    }
    assert!(off.ascending_percent < UNSORTED_PERCENT, "{off:?}");
    assert_eq!(guest.flashvm_stats()?.get("preclean_batches")?, 0);

    let on = overflow(&guest, 150)?;
    assert_eq!(on.largest_batch, 150, "{on:?}");
    assert!(on.ascending_percent > 80, "{on:?}");
    assert!(guest.flashvm_stats()?.get("preclean_batches")? > 0);

    let capped = overflow(&guest, 4096)?;
    assert!(
        (151..=PAGES / 16).contains(&capped.largest_batch),
        "{capped:?}"
    );

    let before = guest.flashvm_stats()?;
    let isolations = isolations(&guest)?;
    let pages = Pages::written(&guest, Kind::Anonymous, MIB)?;
    pages.page_out(pages.all())?;
    assert!(!pages.slots()?.contains(&0));
    assert_eq!(largest_batch(&isolations)?, 0, "MADV_PAGEOUT took a batch");
    assert_eq!(
        guest
            .flashvm_stats()?
            .since(&before)
            .get("preclean_batches")?,
        0
    );
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn classic_batches_are_large_and_sorted() -> Result<()> {
    batches_are_large_and_sorted(Lru::Classic)
}

#[test]
fn mglru_batches_are_large_and_sorted() -> Result<()> {
    batches_are_large_and_sorted(Lru::MultiGen)
}

#[test]
fn a_page_that_changes_after_it_was_read_gets_a_new_slot() -> Result<()> {
    let guest = swapping_guest(16)?;
    // Each of these moves changed pages too. Prefetching does if one changes before it settles.
    guest.sysctl("vm.flashvm_prefetch", 0)?;
    guest.sysctl("vm.flashvm_keep_copies", 0)?;
    guest.sysctl("vm.flashvm_skip_unchanged", 0)?;
    for lru in [Lru::Classic, Lru::MultiGen] {
        lru.select(&guest)?;
        for (preclean_pages, moves) in [(0, false), (64, true)] {
            guest.sysctl("vm.flashvm_preclean_pages", preclean_pages)?;
            let pages = Pages::written(&guest, Kind::Anonymous, MIB)?;
            pages.evict()?;
            let old = pages.slots()?;
            pages.apply(Action::Check, pages.all())?;
            pages.apply(Action::Write, pages.all().step_by(2))?;
            pages.reclaim()?;

            let new = pages.slots()?;
            let moved: Vec<_> = pages.all().filter(|&page| new[page] != old[page]).collect();
            let expected = Vec::from_iter(pages.all().step_by(2).filter(|_| moves));
            assert_eq!(moved, expected, "{lru:?}");
            pages.finish()?;
        }
    }
    assert!(guest.flashvm_stats()?.get("preclean_moved_pages")? >= MIB as u64);
    guest.shutdown()
}
