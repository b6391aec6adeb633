// SPDX-License-Identifier: GPL-2.0

//! The instruction clock: a guest's time advances one nanosecond for each
//! instruction, and jumps while it idles. The host's load has no part in it.
//!
//! A disk on that clock must not wait for the host. So the driver in `driver/`
//! keeps the data in memory that it shares with QEMU, and asks only when each
//! request is to complete. A [`Responder`] answers, from inside QEMU: the
//! `flashvm-plugin` library calls it while the guest's CPU stands still.
//!
//! [`Clock`] is the handle of the process that starts QEMU.

mod clock;
mod mailbox;
mod responder;
mod tally;

pub use clock::{Clock, Disk, Report};
pub use responder::Responder;
pub use tally::{Counts, Tally};

/// The disk's path in the guest.
pub const DEVICE: &str = "/dev/clocked";

/// The guest's file that starts a [`Tally`] with `1`, and ends it with `0`.
pub const COUNTING: &str = "/sys/module/flashvm_clock/parameters/counting";

/// The instruction by which the driver calls the plugin. To the CPU it is a NOP.
pub const DOORBELL: [u8; 7] = *b"\x0f\x1f\x80FlVM";
