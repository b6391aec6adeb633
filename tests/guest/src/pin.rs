// SPDX-License-Identifier: GPL-2.0

//! References that keep pages from being freed.

use std::fs::File;
use std::io::{self, IoSlice, PipeReader};
use std::os::fd::IntoRawFd;

use anyhow::{Result, ensure};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, vmsplice};

/// `struct pin_longterm_test` of `mm/gup_test.h`.
#[repr(C)]
struct PinLongtermTest {
    address: u64,
    size: u64,
    flags: u32,
}

const PIN_LONGTERM_TEST_START: libc::Ioctl = libc::_IOW::<PinLongtermTest>(b'g' as u32, 7);

/// A long-term pin, through the kernel's `gup_test`.
pub fn until_exit(bytes: &[u8]) -> Result<()> {
    let request = PinLongtermTest {
        address: bytes.as_ptr().addr() as u64,
        size: bytes.len() as u64,
        flags: 0,
    };
    // The pin lasts for as long as this is open.
    let file = File::open("/sys/kernel/debug/gup_test")?.into_raw_fd();
    // SAFETY: The kernel only reads the request, and the range's contents stay as they are.
    Errno::result(unsafe { libc::ioctl(file, PIN_LONGTERM_TEST_START, &request) })?;
    Ok(())
}

/// Unlike a pin, this lets reclaim unmap the pages.
pub fn in_pipe(bytes: &[u8]) -> Result<PipeReader> {
    let (reader, writer) = io::pipe()?;
    fcntl(&writer, FcntlArg::F_SETPIPE_SZ(bytes.len().try_into()?))?;
    let taken = vmsplice(&writer, &[IoSlice::new(bytes)], SpliceFFlags::empty())?;
    ensure!(taken == bytes.len(), "the pipe took only {taken} bytes");
    Ok(reader)
}
