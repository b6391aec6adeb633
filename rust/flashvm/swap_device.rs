// SPDX-License-Identifier: GPL-2.0

//! A swap device.
//!
//! C header: [`include/linux/swap.h`](srctree/include/linux/swap.h)

use crate::policy::{
    management::Medium,
    units::{DiskPage, Order, Slot, Span},
};
use core::ffi::c_void;
use kernel::{
    bindings,
    error::from_err_ptr,
    fmt,
    page::PAGE_SHIFT,
    prelude::*,
    str::BStr,
    sync::atomic::{Atomic, Relaxed},
};

/// The sectors in a page.
pub(crate) const PAGE: Order = Order::new(PAGE_SHIFT as u32 - bindings::SECTOR_SHIFT);

/// How many swap types there are.
pub(crate) const TYPES: usize = bindings::MAX_SWAPFILES as usize;

/// A `struct swap_info_struct`.
///
/// # Invariants
///
/// For as long as this exists, the device's type, size, file, extents, block device and array of
/// clusters are set up and do not change. That holds from the end of `swapon` until
/// `flashvm_rs_swapoff()` has returned.
pub(crate) struct SwapDevice {
    raw: *const bindings::swap_info_struct,
    group: Order,
    first_page: DiskPage,
}

// SAFETY: This owns nothing.
unsafe impl Send for SwapDevice {}

// SAFETY: The methods read only what does not change, or read atomically, or under a lock.
unsafe impl Sync for SwapDevice {}

impl SwapDevice {
    /// # Safety
    ///
    /// `raw` upholds the type's invariants until the result is dropped.
    pub(crate) unsafe fn from_raw(raw: *const bindings::swap_info_struct) -> Self {
        // SAFETY: The caller promises that the device is set up.
        let facts = unsafe { bindings::flashvm_swap_facts(raw) };
        Self {
            raw,
            group: Order::fitting(facts.group_slots),
            first_page: DiskPage(facts.first_sector >> PAGE.exponent()),
        }
    }

    pub(crate) fn as_raw(&self) -> *const bindings::swap_info_struct {
        self.raw
    }

    /// Its swap type.
    pub(crate) fn index(&self) -> usize {
        // SAFETY: By the invariants, the field is set and does not change.
        unsafe { (*self.raw).type_ as usize }
    }

    /// The number of slots, with the header and the bad ones.
    pub(crate) fn slots(&self) -> u32 {
        // SAFETY: By the invariants, the field is set and does not change.
        unsafe { (*self.raw).max }
    }

    /// The same without those.
    pub(crate) fn usable_slots(&self) -> u32 {
        // SAFETY: By the invariants, the field is set and does not change.
        unsafe { (*self.raw).pages }
    }

    /// The answer may be out of date at once.
    pub(crate) fn used_slots(&self) -> u32 {
        // SAFETY: The function only reads an atomic field.
        unsafe { bindings::flashvm_swap_used(self.raw.cast_mut()) }
    }

    fn has_flag(&self, flag: u32) -> bool {
        // SAFETY: The field is aligned and valid. C's plain writes to it are taken to be atomic.
        let flags = unsafe { Atomic::from_ptr((&raw const (*self.raw).flags).cast_mut()) };
        flags.load(Relaxed) & flag as usize != 0
    }

    /// Whether slots are given out: `swapon` has finished, and `swapoff` has not begun.
    pub(crate) fn is_live(&self) -> bool {
        self.has_flag(bindings::SWP_WRITEOK)
    }

    /// Whether `swapon` asked for discards, and the device took them.
    pub(crate) fn wants_discards(&self) -> bool {
        self.has_flag(bindings::SWP_PAGE_DISCARD)
    }

    fn facts(&self) -> bindings::flashvm_swap_facts {
        // SAFETY: By the invariants, the block device is open, or there is none.
        unsafe { bindings::flashvm_swap_facts(self.raw) }
    }

    pub(crate) fn can_discard(&self) -> bool {
        self.facts().can_discard
    }

    /// The erase unit that the device reports, or 0.
    pub(crate) fn erase_bytes(&self) -> u32 {
        self.facts().erase_bytes
    }

    pub(crate) fn medium(&self) -> Medium {
        match self.facts().local {
            false => Medium::Remote,
            true if self.has_flag(bindings::SWP_SYNCHRONOUS_IO) => Medium::Synchronous,
            true if self.has_flag(bindings::SWP_SOLIDSTATE) => Medium::Flash,
            true => Medium::Rotating,
        }
    }

    /// The size of the kernel's clusters.
    pub(crate) fn group(&self) -> Order {
        self.group
    }

    /// The slots of the cluster that has `slot`, as far as the area goes.
    pub(crate) fn cluster_slots(&self, slot: Slot) -> Span {
        let area = Span::at(Slot(0), self.slots());
        self.group.block(slot).within(area)
    }

    /// The first slot of each cluster.
    pub(crate) fn clusters(&self) -> impl Iterator<Item = Slot> {
        let step = self.group.slots() as usize;
        (0..self.slots()).step_by(step).map(Slot)
    }

    /// Where its block device begins on the whole disk.
    pub(crate) fn first_page(&self) -> DiskPage {
        self.first_page
    }

    /// The slots that lie side by side with `slot`, and their first page on the block device.
    pub(crate) fn run_around(&self, slot: Slot) -> Option<(Span, u64)> {
        // SAFETY: By the invariants, the tree of extents stands and does not change. The helper
        // returns one of them, or null.
        let extent = unsafe { bindings::flashvm_swap_extent(self.raw, slot.0).as_ref() }?;
        let start = Slot(extent.start_page.try_into().ok()?);
        let slots = Span::at(start, extent.nr_pages.try_into().ok()?);
        Some((slots, extent.start_block))
    }

    /// Whether `slot` is neither free, bad nor zero. The answer may be out of date at once.
    pub(crate) fn holds_data(&self, slot: Slot) -> bool {
        // SAFETY: By the invariants the clusters stand, and the helper checks the slot's range.
        unsafe { bindings::flashvm_swap_holds_data(self.raw, slot.0) }
    }

    /// Shows `use_path` its path, as in `/proc/swaps`. This may sleep.
    pub(crate) fn with_path(&self, use_path: impl FnOnce(&[u8])) -> Result {
        let mut room = KVec::from_elem(0, bindings::PATH_MAX as usize, GFP_KERNEL)?;
        let (start, len) = (room.as_mut_ptr(), room.len() as i32);
        // SAFETY: By the invariants the file is open, and there are `len` bytes at `start`.
        let path = from_err_ptr(unsafe { bindings::file_path((*self.raw).swap_file, start, len) })?;
        // SAFETY: That is a string inside `room`, which outlives this use.
        use_path(unsafe { CStr::from_char_ptr(path) }.to_bytes());
        Ok(())
    }

    /// The name of its file, for the log.
    pub(crate) fn name(&self) -> Name {
        // SAFETY: By the invariants the field is an open file, which is what `%pD` takes.
        unsafe { Name::new(c"%pD", (*self.raw).swap_file.cast()) }
    }

    /// The name of its block device, for the log.
    pub(crate) fn disk_name(&self) -> Name {
        // SAFETY: By the invariants the field is an open block device or null, as `%pg` needs.
        unsafe { Name::new(c"%pg", (*self.raw).bdev.cast()) }
    }
}

/// A device that `swapon` has yet to expose.
///
/// # Invariants
///
/// Nothing changes its lists of clusters while this exists.
#[derive(Clone, Copy)]
pub(crate) struct Unused<'a>(&'a SwapDevice);

impl<'a> Unused<'a> {
    /// # Safety
    ///
    /// `swapon` does not expose `device` during `'a`.
    pub(crate) unsafe fn new(device: &'a SwapDevice) -> Self {
        Self(device)
    }

    /// The first slot of each cluster that has the header or a bad slot. All others are empty.
    pub(crate) fn clusters(self) -> impl Iterator<Item = Slot> + 'a {
        core::iter::successors(Some(Slot(0)), move |slot| {
            // SAFETY: The slot is the header's or came from the list, which by the invariants is
            // as `swapon` made it.
            let next = unsafe { bindings::flashvm_next_listed_cluster(self.0.raw, slot.0) };
            (next != 0).then_some(Slot(next))
        })
    }
}

/// A name, which is cut short if need be.
pub(crate) struct Name([u8; 64]);

impl Name {
    /// # Safety
    ///
    /// `format` takes one pointer, and `what` is valid for it.
    unsafe fn new(format: &CStr, what: *const c_void) -> Self {
        let mut name = [0; _];
        // SAFETY: The size is the array's, and the caller vouches for the rest.
        unsafe { bindings::scnprintf(name.as_mut_ptr(), name.len(), format.as_char_ptr(), what) };
        Self(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = CStr::from_bytes_until_nul(&self.0).unwrap_or_default();
        BStr::from_bytes(name.to_bytes()).fmt(out)
    }
}

impl From<bindings::flashvm_span> for Span {
    fn from(span: bindings::flashvm_span) -> Self {
        Self::new(Slot(span.start), Slot(span.end))
    }
}

impl From<Span> for bindings::flashvm_span {
    fn from(span: Span) -> Self {
        Self {
            start: span.start.0,
            end: span.end.0,
        }
    }
}
