// SPDX-License-Identifier: GPL-2.0

//! Where the allocator puts pages, as the disk sees it.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;
use flashvm_vm::{Bus, Direction, Disk, Guest, Swap};

use crate::support::{
    Action, Kind, MIB, PAGE_BYTES, Pages, Traffic, assert_few_fallbacks, machine, read_device_file,
    shuffled, swap_header, swapping_guest,
};

/// In pages of the disk. It starts on the boundary of no cluster size.
const PARTITION: Range<usize> = 259..259 + 12 * MIB;

fn guest_with_partition() -> Result<Guest> {
    const SECTORS: usize = PAGE_BYTES / 512;
    let guest = machine()?
        .disk(Disk::new(Bus::Nvme, 16))
        .trace_transfers()
        .boot()?;
    let disk = guest.disk(0);
    let (start, length) = (PARTITION.start * SECTORS, PARTITION.len() * SECTORS);
    guest.sh(format!("addpart {disk} 1 {start} {length}"))?;
    guest.swapon(&format!("{disk}p1"), Swap::new())?;
    Ok(guest)
}

/// Fills the partition, and checks that every slot but the header is written.
fn fill(guest: &Guest) -> Result<Pages<'_>> {
    let pages = Pages::written(guest, Kind::Anonymous, PARTITION.len() - 1)?;
    let mut written = Traffic::of(guest, || pages.page_out(pages.all()))?.written;
    written.sort_unstable();
    assert!(written.iter().copied().eq(PARTITION.skip(1)), "{written:?}");
    Ok(pages)
}

/// Frees these pages of the disk on a full partition, and returns where the next
/// `count` writes go. It leaves the partition full again.
fn refill(
    guest: &Guest,
    pages: &Pages,
    holes: &[Range<usize>],
    count: usize,
) -> Result<Vec<usize>> {
    let slots = pages.slots()?;
    let mut freed = Vec::new();
    for hole in holes {
        freed.extend(
            pages
                .all()
                .filter(|&page| hole.contains(&(PARTITION.start + slots[page]))),
        );
    }
    pages.apply(Action::Free, freed.iter().copied())?;
    pages.apply(Action::Write, freed.iter().copied())?;

    let (first, rest) = freed.split_at(count);
    let traffic = Traffic::of(guest, || pages.page_out(first.iter().copied()))?;
    pages.page_out(rest.iter().copied())?;
    assert_eq!(traffic.written.len(), count);
    Ok(traffic.written)
}

#[test]
fn writes_go_through_free_clusters_where_stock_refills_holes() -> Result<()> {
    const OLD: Range<usize> = 0..6 * MIB;
    const NEW: Range<usize> = OLD.end..OLD.end + 3 * MIB;

    let guest = swapping_guest(32)?;
    for allocator in [1, 0] {
        guest.sysctl("vm.flashvm_allocator", allocator)?;
        let pages = Pages::written(&guest, Kind::Anonymous, NEW.end)?;
        let old = Traffic::of(&guest, || pages.page_out(OLD))?.written;
        pages.apply(Action::Free, OLD.step_by(2))?;
        let new = Traffic::of(&guest, || pages.page_out(NEW))?.written;
        assert_eq!(new.len(), NEW.len());

        let old = BTreeSet::from_iter(old);
        let refilled = new.iter().filter(|slot| old.contains(slot)).count();
        let jumps = new.windows(2).filter(|pair| pair[1] != pair[0] + 1).count();
        let seen = format!("{refilled} holes refilled, {jumps} jumps");
        if allocator == 1 {
            assert!(refilled == 0 && jumps <= 2, "{seen}");
        } else {
            assert!(refilled > NEW.len() / 4 && jumps > NEW.len() / 4, "{seen}");
        }
        pages.finish()?;
    }
    guest.shutdown()
}

#[test]
fn clusters_are_aligned_to_the_disk() -> Result<()> {
    const BOUNDARY: usize = 4 * MIB;

    let guest = guest_with_partition()?;
    let pages = fill(&guest)?;
    for allocator in [1, 0] {
        guest.sysctl("vm.flashvm_allocator", allocator)?;
        for kib in [8, 128, 4096] {
            guest.sysctl("vm.flashvm_cluster_kb", kib)?;
            let size = kib * 1024 / PAGE_BYTES;
            // One whole cluster, and all but one page of the cluster before it.
            let whole = BOUNDARY + size..BOUNDARY + 2 * size;
            let hole = BOUNDARY + 1..whole.end;
            let written = refill(&guest, &pages, &[hole], size)?;
            let aligned = written.iter().copied().eq(whole);
            assert_eq!(aligned, allocator == 1, "{kib} KiB: {written:?}");
        }
    }
    assert_few_fallbacks(&guest)?;
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn the_emptiest_cluster_is_next_when_none_is_free() -> Result<()> {
    const EMPTIEST: Range<usize> = 1540..1564;

    let guest = guest_with_partition()?;
    guest.sysctl("vm.flashvm_cluster_kb", 128)?;
    let pages = fill(&guest)?;
    for allocator in [1, 0] {
        guest.sysctl("vm.flashvm_allocator", allocator)?;
        let holes = [516..524, 1028..1044, EMPTIEST, 2564..2576];
        let written = refill(&guest, &pages, &holes, EMPTIEST.len())?;
        assert_eq!(
            written.iter().copied().eq(EMPTIEST),
            allocator == 1,
            "{written:?}"
        );
    }
    assert_few_fallbacks(&guest)?;
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn the_tenth_pass_is_as_sequential_and_aligned_as_the_first() -> Result<()> {
    // Not a whole number of clusters.
    const PART: usize = MIB + 100;
    const PARTS: usize = 4;

    let guest = guest_with_partition()?;
    let pages = Pages::map(&guest, Kind::Anonymous, PARTS * PART)?;
    let mut parts = (0..PARTS)
        .cycle()
        .map(|part| part * PART..(part + 1) * PART);
    for pass in 1..=10 {
        let traffic = Traffic::of(&guest, || {
            for part in parts.by_ref().take(PARTITION.len().div_ceil(PART)) {
                pages.apply(Action::Free, shuffled(part.clone()))?;
                pages.apply(Action::Write, part.clone())?;
                pages.page_out(part)?;
            }
            Ok(())
        })?;
        let jumps = traffic
            .written
            .windows(2)
            .filter(|pair| pair[1] != pair[0] + 1);
        let jumps: Vec<_> = jumps.map(|pair| (pair[0] + 1, pair[1])).collect();
        let is_aligned = |&(from, to): &(usize, usize)| (from | to) % (2 * MIB) == 0;
        assert!(
            jumps.len() <= 2 && jumps.iter().all(is_aligned),
            "pass {pass}: {jumps:?}"
        );
    }
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn clusters_with_a_bad_slot_are_not_taken_for_free() -> Result<()> {
    const CLUSTER: usize = 2 * MIB;

    let guest = machine()?.disk(Disk::new(Bus::Nvme, 12)).boot()?;
    let bad = [CLUSTER + 7, 3 * CLUSTER + 7].map(|slot| slot as u32);
    guest.write(guest.disk(0), swap_header(6 * CLUSTER as u32, &bad))?;
    guest.swapon(guest.disk(0), Swap::new().keep_header())?;

    let pages = Pages::written(&guest, Kind::Anonymous, 3 * CLUSTER)?;
    pages.page_out(pages.all())?;
    let clusters = BTreeSet::from_iter(pages.slots()?.into_iter().map(|slot| slot / CLUSTER));
    assert_eq!(clusters, BTreeSet::from([2, 4, 5]));
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn large_folios_go_out_whole() -> Result<()> {
    let guest = guest_with_partition()?;
    for kib in [64, 2048] {
        let dir = format!("/sys/kernel/mm/transparent_hugepage/hugepages-{kib}kB");
        let stat = |name| -> Result<usize> {
            Ok(guest.read(format!("{dir}/stats/{name}"))?.trim().parse()?)
        };
        guest.write(format!("{dir}/enabled"), "madvise")?;
        let pages = Pages::map(&guest, Kind::Anonymous, 4 * MIB)?;
        pages.apply(Action::AllowLarge, pages.all())?;
        pages.apply(Action::Write, pages.all())?;
        let folios = stat("anon_fault_alloc")?;
        assert!(folios > 0, "the guest had no free folio of {kib} KiB");

        pages.evict()?;
        assert_eq!(
            (stat("swpout")?, stat("swpout_fallback")?),
            (folios, 0),
            "{kib} KiB"
        );
        pages.finish()?;
        guest.write(format!("{dir}/enabled"), "never")?;
    }
    assert_few_fallbacks(&guest)?;
    guest.shutdown()
}

#[test]
fn devices_of_equal_priority_share_the_writes() -> Result<()> {
    const PAGES: usize = 16 * MIB;

    let [nvme, scsi] = [Bus::Nvme, Bus::Scsi].map(|bus| Disk::new(bus, 32));
    let guest = machine()?.disk(nvme).disk(scsi).trace_transfers().boot()?;
    for disk in 0..2 {
        guest.swapon(guest.disk(disk), Swap::new().priority(5))?;
    }
    let pages = Pages::written(&guest, Kind::Anonymous, PAGES)?;
    pages.evict()?;

    for disk in 0..2 {
        let transfers = guest.transfers(disk)?.into_iter();
        let writes = transfers.filter(|transfer| transfer.direction == Direction::Write);
        let written = writes
            .map(|write| write.length as usize / PAGE_BYTES)
            .sum::<usize>();
        assert!(written > PAGES / 4, "disk {disk} got {written} pages");
    }
    assert_few_fallbacks(&guest)?;
    pages.finish()?;
    guest.shutdown()
}

#[test]
fn the_state_takes_at_most_two_bits_a_slot() -> Result<()> {
    const DISK_MIB: usize = 1024;

    let guest = swapping_guest(DISK_MIB as u64)?;
    for kib in [8, 4096] {
        guest.sysctl("vm.flashvm_cluster_kb", kib)?;
        assert_eq!(read_device_file(&guest, 0, "cluster_kb")?, kib.to_string());
        let bytes: usize = read_device_file(&guest, 0, "allocator_bytes")?.parse()?;
        assert!(
            (1..=DISK_MIB * MIB * 2 / 8).contains(&bytes),
            "{bytes} bytes"
        );
    }
    guest.shutdown()
}
