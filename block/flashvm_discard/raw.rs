// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the C in this folder.
//!
//! C header: [`block/flashvm_discard/discard.h`](srctree/block/flashvm_discard/discard.h)

use super::policy::{
    pacer::Reading,
    route::{Disk, Driver},
};
use crate::{
    policy::units::{Micros, Moment, Order, Sectors, Slot, Span},
    sg::Cdb,
    wrappers::swap_device::SwapDevice,
};
use core::{mem::offset_of, ptr::NonNull};
use kernel::{bindings, prelude::*, sync::Arc};

static_assert!(size_of::<Cdb>() == bindings::FLASHVM_CDB_BYTES as usize);
static_assert!(size_of::<Sectors>() == size_of::<bindings::flashvm_sectors>());
static_assert!(offset_of!(Sectors, len) == offset_of!(bindings::flashvm_sectors, len));

/// The reservation of one command's slots. Its methods take any slots, sectors and commands, and
/// C refuses those that could lose data.
///
/// # Invariants
///
/// This owns `raw`, which is a batch for `_swap`.
pub(super) struct Batch {
    raw: NonNull<bindings::flashvm_batch>,
    _swap: Arc<SwapDevice>,
}

// SAFETY: A batch is tied to no thread, and is not used by two at once, since it is not `Sync`.
unsafe impl Send for Batch {}

fn check(status: i32) -> Result<(), i32> {
    if status == 0 {
        Ok(())
    } else {
        Err(status)
    }
}

fn length<T>(items: &[T]) -> Result<u32, i32> {
    items.len().try_into().map_err(|_| EINVAL.to_errno())
}

impl Batch {
    /// The most spans, and the most clusters.
    pub(super) const CAPACITY: usize = bindings::FLASHVM_BATCH_MAX as usize;

    /// The memory that one takes, on most machines.
    pub(super) const BYTES: usize =
        size_of::<bindings::flashvm_batch>() + Self::CAPACITY * size_of::<Sectors>();

    /// This may sleep. A device can have only one.
    pub(super) fn new(swap: &Arc<SwapDevice>) -> Result<Self> {
        // SAFETY: By its invariants, the device is set up.
        let raw = unsafe { bindings::flashvm_batch_new(swap.as_raw().cast_mut()) };
        // INVARIANT: It has just been made for that device.
        Ok(Self {
            raw: NonNull::new(raw).ok_or(ENOMEM)?,
            _swap: swap.clone(),
        })
    }

    /// The free slots in the cluster of `slot`. The answer may be out of date at once.
    pub(super) fn free_in(&self, slot: Slot) -> u32 {
        // SAFETY: By the invariants, the batch and its device are valid.
        unsafe { bindings::flashvm_batch_free_in(self.raw.as_ptr(), slot.0) }
    }

    /// Keeps every allocator out of the cluster of `slot`, unless the batch is full.
    pub(super) fn hold(&mut self, slot: Slot) -> bool {
        // SAFETY: By the invariants, the batch and its device are valid. `&mut` is sole use.
        unsafe { bindings::flashvm_batch_hold(self.raw.as_ptr(), slot.0) }
    }

    /// Lets `run` be discarded, if it is free and held and there is room for it.
    pub(super) fn add(&mut self, run: Span) -> bool {
        // SAFETY: By the invariants, the batch and its device are valid. `&mut` is sole use.
        unsafe { bindings::flashvm_batch_add(self.raw.as_ptr(), run.into()) }
    }

    /// Makes it ready to be sent.
    pub(super) fn seal(&mut self) {
        // SAFETY: By the invariants, the batch is valid. `&mut` is sole use.
        unsafe { bindings::flashvm_batch_seal(self.raw.as_ptr()) }
    }

    /// Discards through the block layer, and sleeps until the device has finished.
    pub(super) fn discard(&self, ranges: &[Sectors]) -> Result<(), i32> {
        let (first, nr) = (ranges.as_ptr().cast(), length(ranges)?);
        // SAFETY: By the invariants, its device is open. There are `nr` ranges, in C's layout.
        check(unsafe { bindings::flashvm_batch_discard(self.raw.as_ptr(), first, nr) })
    }

    /// The same by passthrough.
    pub(super) fn execute(&self, cdb: &Cdb, data: &mut [u8]) -> Result<(), i32> {
        let (batch, len) = (self.raw.as_ptr(), length(data)?);
        // SAFETY: By the invariants, its device is open. `cdb` has the size that C reads, and
        // `data` is valid for `len` bytes until it returns.
        check(unsafe {
            bindings::flashvm_batch_execute(batch, cdb.as_ptr(), data.as_mut_ptr(), len)
        })
    }

    /// Empties it. This may sleep.
    pub(super) fn release(&mut self) {
        // SAFETY: By the invariants, the batch and its device are valid. Both ways of sending
        // borrow it until the device has finished, so none is under way.
        unsafe { bindings::flashvm_batch_release(self.raw.as_ptr()) }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        // SAFETY: By the invariants this owns the batch, and this is its last use.
        unsafe { bindings::flashvm_batch_free(self.raw.as_ptr()) }
    }
}

/// Has a worker call `flashvm_rs_discard_look()` for one device, but never during hibernation.
///
/// # Invariants
///
/// This owns the pointer.
pub(super) struct Timer(NonNull<bindings::flashvm_timer>);

// SAFETY: Any thread may free a work item and its queue.
unsafe impl Send for Timer {}

// SAFETY: Work may be queued and cancelled by many at once.
unsafe impl Sync for Timer {}

impl Timer {
    /// This may sleep.
    pub(super) fn new(swap: &SwapDevice) -> Result<Self> {
        // SAFETY: The function only allocates. `Device::stop` cancels the timer, as its worker's
        // lookup of the device needs.
        let raw = unsafe { bindings::flashvm_timer_new(swap.index() as i32) };
        NonNull::new(raw).map(Self).ok_or(ENOMEM)
    }

    pub(super) fn set(&self, wait: Micros) {
        // SAFETY: By the invariants, the timer is valid.
        unsafe { bindings::flashvm_timer_set(self.0.as_ptr(), wait.0, false) }
    }

    pub(super) fn set_if_idle(&self, wait: Micros) {
        // SAFETY: By the invariants, the timer is valid.
        unsafe { bindings::flashvm_timer_set(self.0.as_ptr(), wait.0, true) }
    }

    /// Sleeps until no look is under way or due.
    pub(super) fn cancel(&self) {
        // SAFETY: By the invariants, the timer is valid.
        unsafe { bindings::flashvm_timer_cancel(self.0.as_ptr()) }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: By the invariants this owns the timer, and this is its last use.
        unsafe { bindings::flashvm_timer_free(self.0.as_ptr()) }
    }
}

/// Whether the current task may go on with a long job that can be left undone.
pub(super) fn may_linger() -> bool {
    // SAFETY: The function only reads flags.
    unsafe { bindings::flashvm_may_linger() }
}

/// The block device under a swap area, as it is now.
pub(super) struct Probe {
    pub(super) disk: Disk,
    pub(super) reading: Reading,
}

fn driver(raw: &bindings::flashvm_disk) -> Driver {
    match raw.scsi {
        _ if raw.named_sd && cfg!(CONFIG_BLK_DEV_SD = "m") => Driver::Unknown,
        _ if raw.named_sd && !cfg!(CONFIG_FLASHVM_SG) => Driver::Unreachable,
        disk if !disk.sd => Driver::NotScsi,
        disk if disk.usb => Driver::Usb,
        disk if disk.removable => Driver::Removable,
        disk if disk.trim_quirk => Driver::FaultyAta,
        disk if disk.libata => Driver::Ata {
            pages: disk.trim_pages,
            queued_trim: disk.queued_trim,
        },
        disk if disk.unmap => Driver::Unmap {
            descriptors: disk.unmap_descriptors,
            blocks: disk.unmap_blocks,
        },
        _ => Driver::OtherScsi,
    }
}

pub(super) fn probe(swap: &SwapDevice, now: Moment) -> Probe {
    // SAFETY: By the device's invariants, its block device is open, or there is none.
    let raw = unsafe { bindings::flashvm_disk_probe(swap.as_raw()) };
    Probe {
        disk: Disk {
            driver: driver(&raw),
            partition: Sectors {
                start: raw.partition.start,
                len: raw.partition.len,
            },
            dedicated: raw.dedicated,
            block: Order::fitting(raw.block_sectors),
            granularity: raw.granularity_sectors,
            max_sectors: raw.max_sectors,
            max_ranges: raw.max_ranges,
        },
        reading: Reading {
            now,
            requests: raw.counts_requests.then_some(raw.requests),
            in_flight: raw.in_flight,
        },
    }
}
