// SPDX-License-Identifier: GPL-2.0

//! Page sharing (paper, section 4.2.2): a page of zeroes is a flag in its slot, not a write.
//!
//! The flag is the swap table's own. Only setting it is decided here. The kernel always honours
//! and clears it, so no flag outlives its page when the setting changes.

use crate::policy::OutOfRange;

/// `vm.flashvm_zero_pages`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ZeroPages {
    /// Write them like any other page. This is worse than stock, and serves to measure the flag.
    Write,
    /// Flag them.
    #[default]
    Flag,
}

impl TryFrom<u32> for ZeroPages {
    type Error = OutOfRange;

    fn try_from(value: u32) -> Result<Self, OutOfRange> {
        match value {
            0 => Ok(Self::Write),
            1 => Ok(Self::Flag),
            _ => Err(OutOfRange),
        }
    }
}
