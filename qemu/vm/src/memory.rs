// SPDX-License-Identifier: GPL-2.0

//! Control over what a guest's memory holds.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flashvm_agent::Request;
use walkdir::WalkDir;

use crate::{Guest, MIB, host};

const ZSWAP_POOL_PERCENT: &str = "/sys/module/zswap/parameters/max_pool_percent";

/// The files that [`Guest::pin`] would lock.
pub fn files_to_pin(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<Vec<PathBuf>> {
    let mut files = BTreeSet::new();
    for path in paths {
        let path = host::locate(path.as_ref())?;
        if path.is_file() {
            files.extend(host::libraries(&path)?);
        }
        for entry in WalkDir::new(path) {
            files.extend(Some(entry?.into_path()).filter(|path| path.is_file()));
        }
    }
    Ok(files.into_iter().collect())
}

impl Guest {
    /// Locks files of the host's in the guest's page cache, so that paging them
    /// over 9p does not drown out swapping. Call it before
    /// [`Guest::leave_memory`].
    ///
    /// A bare name is looked up on the default `PATH`. A program or library
    /// brings the libraries that it links to. A directory brings the files
    /// under it, but not their libraries.
    pub fn pin(&self, paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
        let files = files_to_pin(paths)?;
        let reply = self.call(Request::Pin { files });
        reply.map(drop).context("cannot pin files in the guest")
    }

    /// Drops the guest's caches and locks memory away until `mib` are free
    /// beyond the kernel's reserves. What programs hold already is not counted.
    /// A later call replaces this one.
    ///
    /// zswap sizes its pool from all of memory, locked or not, so its
    /// `max_pool_percent` is scaled down to match.
    pub fn leave_memory(&self, mib: u64) -> Result<()> {
        let bytes = Some(mib.saturating_mul(MIB));
        self.call(Request::LeaveMemory { bytes })
            .with_context(|| format!("cannot leave {mib} MiB of memory"))?;
        self.scale_zswap_pool(mib)
    }

    /// Undoes [`Guest::leave_memory`].
    pub fn release_memory(&self) -> Result<()> {
        self.call(Request::LeaveMemory { bytes: None })?;
        self.scale_zswap_pool(self.memory_mib)
    }

    fn scale_zswap_pool(&self, mib: u64) -> Result<()> {
        let current = match self.read(ZSWAP_POOL_PERCENT) {
            Err(error) if crate::errno(&error) == Some(crate::Errno::ENOENT) => return Ok(()),
            text => text?.trim().parse()?,
        };
        let full = self.zswap_pool_percent.get_or_init(|| current);
        let scaled = (full * mib).div_ceil(self.memory_mib);
        self.write(ZSWAP_POOL_PERCENT, scaled.to_string())
    }
}
