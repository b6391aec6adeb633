// SPDX-License-Identifier: GPL-2.0

//! The values of the discard engine's sysctls.

use crate::policy::OutOfRange;

const LARGEST_MIB: u32 = 1024;

/// `vm.flashvm_discard`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    #[default]
    Stock,
    Merged,
    /// Merged, and none for clusters that are about to be overwritten.
    Dummy,
}

impl TryFrom<u32> for Mode {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        match value {
            0 => Ok(Self::Stock),
            1 => Ok(Self::Merged),
            2 => Ok(Self::Dummy),
            _ => Err(OutOfRange),
        }
    }
}

/// `vm.flashvm_discard_mb`: the most that one command discards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct CommandSize(u32);

impl TryFrom<u32> for CommandSize {
    type Error = OutOfRange;

    fn try_from(mib: u32) -> Result<Self, OutOfRange> {
        match mib {
            1..=LARGEST_MIB => Ok(Self(mib)),
            _ => Err(OutOfRange),
        }
    }
}

impl CommandSize {
    pub(crate) fn sectors(self) -> u32 {
        self.0.saturating_mul(2048)
    }
}

/// `vm.flashvm_passthrough`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Passthrough {
    #[default]
    Never,
    /// Where it is safe and cheaper, and swap has the whole disk.
    Cheaper,
    /// Wherever it is safe.
    Safe,
}

impl TryFrom<u32> for Passthrough {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        match value {
            0 => Ok(Self::Never),
            1 => Ok(Self::Cheaper),
            2 => Ok(Self::Safe),
            _ => Err(OutOfRange),
        }
    }
}
