// SPDX-License-Identifier: GPL-2.0

//! A long-term pin, through the kernel's `gup_test`.

use std::fs::File;
use std::os::fd::IntoRawFd;

use anyhow::Result;
use nix::errno::Errno;

/// `struct pin_longterm_test` of `mm/gup_test.h`.
#[repr(C)]
struct PinLongtermTest {
    address: u64,
    size: u64,
    flags: u32,
}

const PIN_LONGTERM_TEST_START: libc::Ioctl = libc::_IOW::<PinLongtermTest>(b'g' as u32, 7);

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
