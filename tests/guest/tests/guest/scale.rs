// SPDX-License-Identifier: GPL-2.0

//! A very large device takes little memory, and no more work for each page.

use std::collections::BTreeSet;

use anyhow::Result;
use flashvm_vm::{Bus, Disk, Guest, Machine, Swap};
use procfs::Meminfo;

use crate::support::{
    Action, Kind, MIB, Pages, device_file, discard_status, machine, read_number, wait_until,
};

const TIB_IN_MIB: u64 = 1 << 20;

/// The slots that share one of the kernel's tables.
const CLUSTER: usize = 2 * MIB;

fn swap_to_a_tebibyte(machine: Machine) -> Result<Guest> {
    let guest = machine.disk(Disk::new(Bus::Nvme, TIB_IN_MIB)).boot()?;
    let disk = guest.disk(0);
    guest.sh(format!("mkswap {disk}; swapon --discard=pages {disk}"))?;
    Ok(guest)
}

fn state_bytes(guest: &Guest) -> Result<[usize; 2]> {
    let read = |name| read_number(guest, &device_file(0, name));
    Ok([read("allocator_bytes")?, read("discard_state_bytes")?])
}

#[test]
fn a_tebibyte_takes_80_mib_and_one_lock_for_each_cluster() -> Result<()> {
    let guest = swap_to_a_tebibyte(machine()?.memory_mib(384).cmdline("flashvm=off"))?;
    assert_eq!(state_bytes(&guest)?, [0, 0]);
    guest.sysctl("vm.flashvm_enabled", 1)?;
    let [allocator, discards] = state_bytes(&guest)?;
    assert!(allocator > 0 && discards > 0 && allocator + discards < 80 << 20);

    let pages = Pages::written(&guest, Kind::Anonymous, 4 * CLUSTER)?;
    pages.evict()?;
    pages.finish()?;
    wait_until("the slots are discarded", || {
        Ok(guest.flashvm_stats()?.get("discard_slots")? >= 4 * CLUSTER as u64)
    })?;
    // The device's lock is taken to choose a run, and for a fall-back.
    let stats = guest.flashvm_stats()?;
    assert_eq!(stats.get("alloc_slots")?, 4 * CLUSTER as u64);
    assert_eq!(stats.get("alloc_free_runs")?, 4);
    for counter in ["partial_runs", "refused_runs", "fallback_slots"] {
        assert_eq!(stats.get(&format!("alloc_{counter}"))?, 0, "{counter}");
    }
    // A slow guest can seem quiet once before it has freed them all.
    assert!((1..=2).contains(&stats.get("discard_commands")?));
    guest.shutdown()
}

#[test]
fn without_memory_for_the_maps_it_swaps_the_stock_way() -> Result<()> {
    let guest = swap_to_a_tebibyte(machine()?.memory_mib(256).cmdline("flashvm=off"))?;
    Pages::leave_memory(&guest, 24)?;
    guest.sysctl("vm.flashvm_enabled", 1)?;
    assert_eq!(state_bytes(&guest)?, [0, 0]);
    assert_eq!(discard_status(&guest)?, "stock engine-off");
    assert!(guest.sh("dmesg")?.contains("keeps the stock allocator"));

    Pages::written(&guest, Kind::Anonymous, 28 * MIB)?.finish()?;
    assert_eq!(guest.vmstat()?.get("oom_kill")?, 0);
    guest.shutdown()
}

fn scattered_survivors_do_not_fill_memory_with_tables(swap: Swap) -> Result<()> {
    let guest = machine()?
        .memory_mib(96)
        .disk(Disk::new(Bus::Nvme, 4096))
        .boot()?;
    guest.swapon(guest.disk(0), swap)?;
    let memory_kib = guest.proc::<Meminfo>("meminfo")?.mem_total as usize / 1024;
    // Their tables take a hundredth of memory.
    let most = memory_kib / 2048 * 4;

    // Pages of zeroes take slots like any others, and less time.
    let pages = Pages::map(&guest, Kind::Anonymous, (most + 20) * CLUSTER)?;
    for start in pages.all().step_by(CLUSTER) {
        pages.apply(Action::Zero, start..start + CLUSTER)?;
        pages.apply(Action::PageOut, start..start + CLUSTER)?;
        pages.apply(Action::Free, start + 1..start + CLUSTER)?;
    }
    let slots = pages.slots()?.into_iter().filter(|&slot| slot > 0);
    let tables = BTreeSet::from_iter(slots.map(|slot| slot / CLUSTER)).len();
    assert!(
        (most - 5..most + 10).contains(&tables),
        "{tables}, for {most}"
    );
    pages.exit()?;
    guest.shutdown()
}

#[test]
fn tables_stay_few_without_discards() -> Result<()> {
    scattered_survivors_do_not_fill_memory_with_tables(Swap::new())
}

#[test]
fn tables_stay_few_with_discards() -> Result<()> {
    scattered_survivors_do_not_fill_memory_with_tables(Swap::new().discard())
}
