// SPDX-License-Identifier: GPL-2.0

//! How discards reach a device.
//!
//! Passthrough goes around the kernel's lists of drives whose discard is broken. So it is used only
//! where the kernel's own driver would send the same command, and only within the kernel's limit.

use super::{
    gather::Limits,
    settings::{CommandSize, Passthrough},
};
use crate::{
    policy::units::{Order, Sectors},
    sg::{Protocol, Target},
};

/// The most ranges that one command is planned with.
const MOST_RANGES: u32 = 256;

/// What drives a disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Driver {
    /// Not the SCSI disk driver: NVMe, MMC, or a layer such as dm, md or loop.
    NotScsi,
    /// The SCSI disk driver is a module, which FlashVM cannot call.
    Unknown,
    /// It is built in, and passthrough is not.
    Unreachable,
    /// A USB bridge, which may translate a command in any way.
    Usb,
    /// A drive whose medium can be changed. Only the block layer's requests are refused after that.
    Removable,
    /// libata, which lists the drive for a fault of its TRIM.
    FaultyAta,
    /// libata. `pages` is word 105 of IDENTIFY DEVICE.
    Ata { pages: u16, queued_trim: bool },
    /// The SCSI disk driver, which discards with UNMAP. The limits are from VPD page B0.
    Unmap { descriptors: u32, blocks: u32 },
    /// The SCSI disk driver, which discards in some other way.
    OtherScsi,
}

/// What the kernel knows of the block device under a swap area.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Disk {
    pub(crate) driver: Driver,
    /// Where the block device lies on the whole disk.
    pub(crate) partition: Sectors,
    /// Swap has the whole disk: no partition and no file.
    pub(crate) dedicated: bool,
    /// The sectors in a logical block.
    pub(crate) block: Order,
    /// The sectors in the smallest unit that a discard frees.
    pub(crate) granularity: u32,
    /// The sectors that the kernel would discard in one command. Zero rules discards out.
    pub(crate) max_sectors: u32,
    /// The ranges that the block layer joins into one command.
    pub(crate) max_ranges: u32,
}

/// The transports that have failed on a device. None is tried again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Failed {
    #[default]
    Nothing,
    Passthrough,
    /// The block layer, which is the last resort.
    Block,
}

/// Why discards go through the block layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detour {
    NotScsi,
    ScsiModule,
    NotConfigured,
    Usb,
    Removable,
    TrimQuirk,
    NoUnmap,
    PassthroughOff,
    PassthroughFailed,
    SharedDisk,
    QueuedTrim,
    OneRange,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// The kernel does not discard on this device.
    Unsupported,
    /// The block layer has failed.
    Abandoned,
    Block(Detour),
    Passthrough(Target),
}

impl Route {
    pub(crate) fn choose(disk: Disk, setting: Passthrough, failed: Failed) -> Self {
        if disk.max_sectors == 0 {
            return Self::Unsupported;
        }
        match (failed, passthrough(disk, setting)) {
            (Failed::Block, _) => Self::Abandoned,
            (Failed::Passthrough, _) => Self::Block(Detour::PassthroughFailed),
            (Failed::Nothing, Ok(target)) => Self::Passthrough(target),
            (Failed::Nothing, Err(detour)) => Self::Block(detour),
        }
    }

    /// The texts of a device's `discard_transport` and `discard_reason` files.
    pub(crate) fn names(self) -> (&'static str, &'static str) {
        let block = |reason| ("block", reason);
        match self {
            Self::Unsupported => ("none", "unsupported"),
            Self::Abandoned => ("none", "failed"),
            Self::Passthrough(target) => match target.protocol {
                Protocol::Trim { .. } => ("ata-trim", "libata"),
                Protocol::Unmap { .. } => ("scsi-unmap", "unmap-mode"),
            },
            Self::Block(Detour::NotScsi) => block("not-scsi"),
            Self::Block(Detour::ScsiModule) => block("scsi-is-module"),
            Self::Block(Detour::NotConfigured) => block("not-configured"),
            Self::Block(Detour::Usb) => block("usb"),
            Self::Block(Detour::Removable) => block("removable"),
            Self::Block(Detour::NoUnmap) => block("no-unmap"),
            Self::Block(Detour::PassthroughOff) => block("passthrough-off"),
            Self::Block(Detour::PassthroughFailed) => block("passthrough-failed"),
            Self::Block(Detour::SharedDisk) => block("shared-disk"),
            Self::Block(Detour::TrimQuirk) => block("trim-quirk"),
            Self::Block(Detour::QueuedTrim) => block("queued-trim"),
            Self::Block(Detour::OneRange) => block("one-range"),
        }
    }

    /// What one command can carry, if there is a way to send it. A slot has `page` sectors.
    pub(crate) fn limits(self, disk: Disk, size: CommandSize, page: Order) -> Option<Limits> {
        let ranges = match self {
            Self::Unsupported | Self::Abandoned => return None,
            Self::Block(_) => disk.max_ranges,
            Self::Passthrough(target) => target.protocol.entries(),
        };
        Some(Limits {
            ranges: ranges.clamp(1, MOST_RANGES),
            slots: (size.sectors().min(disk.max_sectors) >> page.exponent()).max(1),
            shortest: disk.granularity >> page.exponent(),
        })
    }
}

fn passthrough(disk: Disk, setting: Passthrough) -> Result<Target, Detour> {
    let allowed = disk.max_sectors >> disk.block.exponent();
    let (protocol, max_blocks) = match disk.driver {
        Driver::NotScsi => return Err(Detour::NotScsi),
        Driver::Unknown => return Err(Detour::ScsiModule),
        Driver::Unreachable => return Err(Detour::NotConfigured),
        Driver::Usb => return Err(Detour::Usb),
        Driver::Removable => return Err(Detour::Removable),
        Driver::FaultyAta => return Err(Detour::TrimQuirk),
        Driver::Ata { pages, .. } => {
            // libata's own lists fit into one logical block, so no longer one has been tried.
            let pages = pages.min(disk.block.slots().try_into().unwrap_or(u16::MAX));
            (Protocol::Trim { pages }, allowed)
        }
        Driver::Unmap {
            descriptors: descriptors @ 1..,
            blocks: blocks @ 1..,
        } => (Protocol::Unmap { descriptors }, allowed.min(blocks)),
        Driver::Unmap { .. } | Driver::OtherScsi => return Err(Detour::NoUnmap),
    };
    // The TRIM that passthrough sends cannot be queued.
    let queued = matches!(disk.driver, Driver::Ata { queued_trim, .. } if queued_trim);

    match setting {
        Passthrough::Never => Err(Detour::PassthroughOff),
        Passthrough::Cheaper if !disk.dedicated => Err(Detour::SharedDisk),
        Passthrough::Cheaper if queued => Err(Detour::QueuedTrim),
        Passthrough::Cheaper if protocol.entries() == 1 => Err(Detour::OneRange),
        Passthrough::Cheaper | Passthrough::Safe => Ok(Target {
            protocol,
            partition: disk.partition,
            block: disk.block,
            max_blocks,
        }),
    }
}
