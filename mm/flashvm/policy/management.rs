// SPDX-License-Identifier: GPL-2.0

//! Which swap devices FlashVM takes over.

use super::OutOfRange;

/// A sysctl that takes 0 and 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Switch {
    #[default]
    Off,
    On,
}

impl TryFrom<u32> for Switch {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        match value {
            0 => Ok(Self::Off),
            1 => Ok(Self::On),
            _ => Err(OutOfRange),
        }
    }
}

/// What lies under a swap area, as far as the kernel can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    /// A local block device that does not rotate.
    Flash,
    /// A block device that says it rotates, as virtio-blk always does.
    Rotating,
    /// Memory that answers at once, such as zram.
    Synchronous,
    /// Storage that a file system reaches itself, such as NFS.
    Remote,
}

/// The administrator's word on one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Manage {
    Auto,
    Always,
    Never,
}

impl Manage {
    /// In the order of their discriminants.
    pub(crate) const ALL: [Self; 3] = [Self::Auto, Self::Always, Self::Never];

    /// The text of a device's `manage` file.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Always => "always",
            Self::Never => "never",
        }
    }
}

/// Whether a device is managed, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// FlashVM as a whole is off.
    Disabled,
    /// The administrator asked for it.
    Forced,
    /// The administrator ruled it out.
    Excluded,
    /// The medium decided.
    Detected(Medium),
}

impl Status {
    pub(crate) fn of(enabled: bool, manage: Manage, medium: Medium) -> Self {
        match manage {
            _ if !enabled => Self::Disabled,
            Manage::Always => Self::Forced,
            Manage::Never => Self::Excluded,
            Manage::Auto => Self::Detected(medium),
        }
    }

    pub(crate) fn is_managed(self) -> bool {
        matches!(self, Self::Forced | Self::Detected(Medium::Flash))
    }

    /// The text of a device's `reason` file.
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Disabled => "disabled",
            Self::Forced => "forced",
            Self::Excluded => "excluded",
            Self::Detected(Medium::Flash) => "flash",
            Self::Detected(Medium::Rotating) => "rotating",
            Self::Detected(Medium::Synchronous) => "synchronous",
            Self::Detected(Medium::Remote) => "remote",
        }
    }
}

/// Whether there is memory for the allocator's or the discard engine's map of a device. Each takes
/// a sixth of a byte for a slot, and an attempt at more than there is would end in an OOM kill.
pub(crate) fn can_map(slots: u32, available_bytes: u64) -> bool {
    const TRIFLE: u64 = 1 << 20;
    u64::from(slots) / 6 <= TRIFLE.max(available_bytes / 2)
}
