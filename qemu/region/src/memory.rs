// SPDX-License-Identifier: GPL-2.0

//! A mapping of whole pages, and the system calls that act on it.

use std::fs::File;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::{io, slice};

use anyhow::{Context, Result};
use libc::{c_int, c_void};
use nix::errno::Errno;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MRemapFlags, MapFlags, ProtFlags, mmap, mmap_anonymous, mremap, munmap};
use serde::{Deserialize, Serialize};

pub const PAGE_BYTES: usize = 4096;
pub(crate) const WORDS: usize = PAGE_BYTES / size_of::<u64>();

const READ_WRITE: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Anonymous,
    /// A file in shmem, which a child shares.
    Shmem,
}

pub struct Memory {
    start: NonNull<c_void>,
    pages: usize,
    file: Option<File>,
}

// SAFETY: A shared reference reaches the contents only as atomics.
unsafe impl Sync for Memory {}

impl Memory {
    pub fn new(kind: Kind, pages: usize) -> Result<Self> {
        let bytes = NonZeroUsize::new(pages * PAGE_BYTES).context("too few pages")?;
        let (start, file) = match kind {
            Kind::Anonymous => {
                // SAFETY: The mapping is new.
                let start =
                    unsafe { mmap_anonymous(None, bytes, READ_WRITE, MapFlags::MAP_PRIVATE) };
                (start?, None)
            }
            Kind::Shmem => {
                let file = File::from(memfd_create("pages", MFdFlags::empty())?);
                file.set_len(bytes.get() as u64)?;
                // SAFETY: The mapping is new, and nobody else has the file.
                let start =
                    unsafe { mmap(None, bytes, READ_WRITE, MapFlags::MAP_SHARED, &file, 0) };
                (start?, Some(file))
            }
        };
        Ok(Self { start, pages, file })
    }

    pub fn kind(&self) -> Kind {
        match self.file {
            Some(_) => Kind::Shmem,
            None => Kind::Anonymous,
        }
    }

    pub fn all(&self) -> Range<usize> {
        0..self.pages
    }

    #[inline]
    pub fn words(&self, pages: Range<usize>) -> &[AtomicU64] {
        // SAFETY: These pages are mapped, and so aligned, for as long as `self` is borrowed.
        let all = unsafe { slice::from_raw_parts(self.start.as_ptr().cast(), self.pages * WORDS) };
        &all[pages.start * WORDS..pages.end * WORDS]
    }

    #[inline]
    pub fn page(&self, page: usize) -> &[AtomicU64] {
        self.words(page..page + 1)
    }

    #[inline]
    pub fn bytes(&mut self, pages: Range<usize>) -> &mut [u8] {
        let (start, len) = (self.start.as_ptr().cast(), self.pages * PAGE_BYTES);
        // SAFETY: These pages are mapped, and nothing else borrows them.
        let all = unsafe { slice::from_raw_parts_mut(start, len) };
        &mut all[pages.start * PAGE_BYTES..pages.end * PAGE_BYTES]
    }

    /// Makes a system call that takes an address and a length.
    pub fn call(
        &self,
        pages: Range<usize>,
        call: impl FnOnce(*mut c_void, usize) -> c_int,
    ) -> nix::Result<()> {
        let words = self.words(pages);
        Errno::result(call(words.as_ptr().cast_mut().cast(), size_of_val(words))).map(drop)
    }

    pub fn advise(&self, pages: Range<usize>, advice: c_int) -> nix::Result<()> {
        // SAFETY: The range is mapped, and atomics may change at any time.
        self.call(pages, |start, len| unsafe {
            libc::madvise(start, len, advice)
        })
    }

    /// Gives pages and their slots back, which leaves zeroes.
    pub fn free(&self, pages: Range<usize>) -> nix::Result<()> {
        match self.kind() {
            Kind::Anonymous => self.advise(pages, libc::MADV_DONTNEED),
            Kind::Shmem => self.advise(pages, libc::MADV_REMOVE),
        }
    }

    /// `flags` are those of `mlock2`.
    pub fn lock(&self, pages: Range<usize>, flags: libc::c_uint) -> nix::Result<()> {
        // SAFETY: The range is mapped, and its contents stay as they are.
        self.call(pages, |start, len| unsafe {
            libc::mlock2(start, len, flags)
        })
    }

    pub fn unlock(&self, pages: Range<usize>) -> nix::Result<()> {
        // SAFETY: The range is mapped, and its contents stay as they are.
        self.call(pages, |start, len| unsafe { libc::munlock(start, len) })
    }

    /// The pages that are mapped or in the swap cache.
    pub fn resident(&self) -> nix::Result<Vec<usize>> {
        let mut flags = vec![0; self.pages];
        // SAFETY: The range is mapped, and `flags` has a byte for each of its pages.
        self.call(self.all(), |start, len| unsafe {
            libc::mincore(start, len, flags.as_mut_ptr())
        })?;
        Ok(self.all().filter(|&page| flags[page] & 1 != 0).collect())
    }

    /// Has the kernel write a page: to the file, or through the process's page tables.
    pub(crate) fn write_by_system_call(&self, page: usize, bytes: &[u8]) -> io::Result<()> {
        match &self.file {
            Some(file) => file.write_all_at(bytes, (page * PAGE_BYTES) as u64),
            None => (File::options().write(true).open("/proc/self/mem")?)
                .write_all_at(bytes, self.page(page).as_ptr().addr() as u64),
        }
    }

    /// Moves the pages to another address.
    pub fn relocate(&mut self) -> Result<()> {
        let (mut place, len) = (
            Self::new(Kind::Anonymous, self.pages)?,
            self.pages * PAGE_BYTES,
        );
        let flags = MRemapFlags::MREMAP_MAYMOVE | MRemapFlags::MREMAP_FIXED;
        // SAFETY: Nothing borrows either mapping.
        self.start = unsafe { mremap(self.start, len, len, flags, Some(place.start)) }?;
        place.pages = 0;
        Ok(())
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: Nothing borrows the mapping. With no pages, the call does nothing.
        let _ = unsafe { munmap(self.start, self.pages * PAGE_BYTES) };
    }
}
