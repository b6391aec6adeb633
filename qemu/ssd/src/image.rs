// SPDX-License-Identifier: GPL-2.0

//! The disk's data. It is kept by the host's addresses, so that an image file
//! can be prepared and inspected with ordinary tools.

use std::fs::{File, TryLockError};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::memfd::{MFdFlags, memfd_create};

use crate::Options;

/// The byte that fills discarded blocks under [`Options::poison`].
pub const POISON: u8 = 0xdb;

pub(crate) struct Image {
    file: File,
    poison: bool,
}

impl Image {
    pub fn open(options: &Options) -> Result<Self> {
        let file = match &options.image {
            Some(path) => open_file(path, options.size_bytes)
                .with_context(|| format!("cannot use the image {}", path.display()))?,
            None => {
                let file = File::from(memfd_create("flashvm-ssd", MFdFlags::MFD_CLOEXEC)?);
                file.set_len(options.size_bytes)?;
                file
            }
        };
        Ok(Self {
            file,
            poison: options.poison,
        })
    }

    pub fn read(&self, bytes: Range<u64>) -> io::Result<Vec<u8>> {
        let mut data = vec![0; (bytes.end - bytes.start) as usize];
        self.file.read_exact_at(&mut data, bytes.start)?;
        Ok(data)
    }

    pub fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        self.file.write_all_at(data, offset)
    }

    pub fn discard(&self, bytes: Range<u64>) -> io::Result<()> {
        static CHUNK: [u8; 1 << 16] = [POISON; _];
        if self.poison {
            for offset in bytes.clone().step_by(CHUNK.len()) {
                let len = CHUNK.len().min((bytes.end - offset) as usize);
                self.write(offset, &CHUNK[..len])?;
            }
        }
        Ok(())
    }
}

fn open_file(path: &Path, size_bytes: u64) -> Result<File> {
    ensure!(path.metadata()?.is_file(), "it is not a regular file");
    let file = File::options().read(true).write(true).open(path)?;
    let len = file.metadata()?.len();
    ensure!(
        len == size_bytes,
        "it has {len} bytes, and the disk has {size_bytes}"
    );
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => bail!("another disk is using it"),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}
