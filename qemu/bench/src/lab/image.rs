// SPDX-License-Identifier: GPL-2.0

//! A private copy of a kernel image, which a rebuild during a run cannot change.

use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

pub struct Image {
    /// It has no name, so not even a killed run leaves it behind.
    copy: File,
    pub sha256: String,
}

impl Image {
    pub fn copy_of(path: &Path) -> Result<Self> {
        let bytes = fs::read(path)
            .with_context(|| format!("cannot read the kernel image {}", path.display()))?;
        let mut copy = tempfile::tempfile()?;
        copy.write_all(&bytes)
            .context("cannot copy the kernel image")?;
        Ok(Self {
            copy,
            sha256: sha256(bytes),
        })
    }

    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", process::id(), self.copy.as_raw_fd()).into()
    }
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rebuild_does_not_reach_the_copy() {
        let original = tempfile::NamedTempFile::new().unwrap();
        fs::write(&original, "old").unwrap();
        let image = Image::copy_of(original.path()).unwrap();
        fs::write(&original, "new").unwrap();
        assert_eq!(fs::read(image.path()).unwrap(), b"old");
    }
}
