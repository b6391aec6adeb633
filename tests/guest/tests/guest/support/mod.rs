// SPDX-License-Identifier: GPL-2.0

//! What the tests share.

mod churn;
mod compare;
mod debian;
mod flash;
mod histogram;
mod memory;
mod pages;
mod swapped;
mod traffic;

use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use flashvm_vm::{Bus, Disk, Guest, Machine, Swap, is_debug_kernel};

pub use churn::{busy_cpus, swap_heavily};
pub use compare::{Side, each_case, on_both_sides};
pub use debian::Unpacked;
pub use flash::{discard_status, flash, flash_on_image, ssd, unplug, wait_until_trimmed};
pub use flashvm_guest_tests::{Action, Kind, PAGE_BYTES};
pub use histogram::{Histogram, INACTIVE_ANON};
pub use memory::{Cgroup, let_mapped_pages_settle, swap_pages, use_zswap};
pub use pages::{PROGRAM, Pages};
pub use swapped::Swapped;
pub use traffic::{Traffic, settle};

pub const KINDS: [Kind; 2] = [Kind::Anonymous, Kind::Shmem];

/// Pages in a MiB.
pub const MIB: usize = (1 << 20) / PAGE_BYTES;

pub const ROOT_CGROUP: &str = "/sys/fs/cgroup";

#[derive(Clone, Copy, Debug)]
pub enum Lru {
    Classic,
    MultiGen,
}

impl Lru {
    pub fn select(self, guest: &Guest) -> Result<()> {
        let enabled = match self {
            Self::Classic => "n",
            Self::MultiGen => "y",
        };
        guest.write("/sys/kernel/mm/lru_gen/enabled", enabled)
    }
}

/// Whether the guests run the kernel with KASAN and lockdep, which is slower and larger.
pub fn on_debug_kernel() -> Result<bool> {
    Ok(is_debug_kernel(&flashvm_kbuild::guest_kernel()?))
}

/// A small machine, since memory takes time to boot and to lock away.
pub fn machine() -> Result<Machine> {
    let machine = Machine::new(flashvm_kbuild::guest_kernel()?);
    Ok(machine.memory_mib(128).share_boot(true))
}

/// A guest with one CPU that swaps to a traced NVMe disk.
pub fn swapping_guest(disk_mib: u64) -> Result<Guest> {
    let disk = Disk::new(Bus::Nvme, disk_mib);
    let guest = machine()?.disk(disk).trace_transfers().boot()?;
    guest.swapon(guest.disk(0), Swap::new())?;
    Ok(guest)
}

/// What comes of `scenario` with FlashVM, and what without.
pub fn on_and_off<T>(scenario: impl Fn(Machine) -> Result<T>) -> Result<(T, T)> {
    let run = |cmdline| scenario(machine()?.cmdline(cmdline)).context(cmdline);
    Ok((run("flashvm=on")?, run("flashvm=off")?))
}

/// Makes a cgroup that has the memory controller, and returns its folder.
pub fn make_cgroup(guest: &Guest, parent: &str, name: &str) -> Result<String> {
    guest.sh(format!(
        "cd {parent}; echo +memory >cgroup.subtree_control; mkdir {name}"
    ))?;
    Ok(format!("{parent}/{name}"))
}

pub fn read_number(guest: &Guest, path: &str) -> Result<usize> {
    Ok(guest.read(path)?.trim().parse()?)
}

pub fn used_slots(guest: &Guest) -> Result<usize> {
    Ok(guest.swap_used_bytes()? as usize / PAGE_BYTES)
}

/// The path of a file in a swap area's folder.
pub fn device_file(swap_type: u32, name: &str) -> String {
    format!("/sys/kernel/mm/flashvm/devices/{swap_type}/{name}")
}

pub fn read_device_file(guest: &Guest, swap_type: u32, name: &str) -> Result<String> {
    Ok(guest.read(device_file(swap_type, name))?.trim_end().into())
}

/// Fails unless FlashVM has chosen more than 99% of the slots so far.
pub fn assert_few_fallbacks(guest: &Guest) -> Result<()> {
    let stats = guest.flashvm_stats()?;
    let chosen = stats.get("alloc_slots")?;
    let fallbacks = stats.get("alloc_fallback_slots")?;
    assert!(
        fallbacks * 100 < chosen,
        "{fallbacks} fall-backs, {chosen} chosen"
    );
    Ok(())
}

/// Always the same order for the same range.
pub fn shuffled(range: Range<usize>) -> Vec<usize> {
    let mut numbers: Vec<_> = range.collect();
    fastrand::Rng::with_seed(1).shuffle(&mut numbers);
    numbers
}

/// Polls for something that has to happen. The limit only ends a hang.
pub fn wait_until(what: &str, mut happened: impl FnMut() -> Result<bool>) -> Result<()> {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(180) {
        if happened()? {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(20));
    }
    bail!("gave up waiting until {what}")
}

/// A version 1 swap header, since `mkswap` lists only pages that really are bad.
pub fn swap_header(slots: u32, bad: &[u32]) -> Vec<u8> {
    let words = |words: &[u32]| -> Vec<u8> { words.iter().flat_map(|w| w.to_le_bytes()).collect() };
    let mut page = vec![0; PAGE_BYTES];
    for (offset, bytes) in [
        (1024, words(&[1, slots - 1, bad.len() as u32])),
        (1536, words(bad)),
        (PAGE_BYTES - 10, b"SWAPSPACE2".into()),
    ] {
        page[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    page
}
