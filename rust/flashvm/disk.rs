// SPDX-License-Identifier: GPL-2.0

//! The block device under a swap area: what it is, and how busy.
//!
//! C headers: [`include/linux/blkdev.h`](srctree/include/linux/blkdev.h),
//! [`include/scsi/scsi_device.h`](srctree/include/scsi/scsi_device.h)

use super::swap_device::SwapDevice;
use crate::{
    discard::{
        pacer::Reading,
        route::{Disk, Driver},
    },
    policy::units::{Moment, Order, Sectors},
};
use kernel::bindings;

fn driver(disk: &bindings::flashvm_disk) -> Driver {
    match disk {
        _ if disk.sd_is_module => Driver::Unknown,
        _ if !disk.sd => Driver::NotScsi,
        _ if disk.usb => Driver::Usb,
        _ if disk.removable => Driver::Removable,
        _ if disk.trim_quirk => Driver::FaultyAta,
        _ if disk.libata => Driver::Ata {
            pages: disk.trim_pages,
            queued_trim: disk.queued_trim,
        },
        _ if disk.unmap => Driver::Unmap {
            descriptors: disk.unmap_descriptors,
            blocks: disk.unmap_blocks,
        },
        _ => Driver::OtherScsi,
    }
}

impl SwapDevice {
    /// The block device as it is now, and its disk's counts of requests at `now`.
    ///
    /// Without a block device, this describes one that cannot discard.
    pub(crate) fn probe(&self, now: Moment) -> (Disk, Reading) {
        // SAFETY: By the invariants, the block device is set up and open, or there is none.
        let raw = unsafe { bindings::flashvm_disk_probe(self.as_raw()) };
        let disk = Disk {
            driver: driver(&raw),
            partition: Sectors {
                start: raw.first_sector,
                len: raw.sectors,
            },
            dedicated: raw.dedicated,
            block: Order::fitting(raw.block_sectors),
            granularity: raw.granularity_sectors,
            max_sectors: raw.max_sectors,
            max_ranges: raw.max_ranges,
        };
        let reading = Reading {
            now,
            requests: raw.counts_requests.then_some(raw.requests),
            in_flight: raw.in_flight,
        };
        (disk, reading)
    }
}
