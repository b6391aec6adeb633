// SPDX-License-Identifier: GPL-2.0

//! What a mechanism is told of the reclaim that it runs in.

/// Why reclaim runs, and how hard it is trying.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pressure {
    /// Reclaim's priority, which falls to zero as it gets harder.
    pub(crate) priority: u32,
    /// User space or hibernation asked for it.
    pub(crate) requested: bool,
    /// No OOM kill follows if it frees nothing: it is for readahead, say, or for a large folio.
    pub(crate) may_fail: bool,
    /// The file pages that it could take instead.
    pub(crate) file_pages: u64,
}
