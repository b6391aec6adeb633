// SPDX-License-Identifier: GPL-2.0

//! Boots guests in QEMU and runs the host's programs in them.
//!
//! A guest sees the host's files read-only, at their usual paths. It can write
//! to `/tmp`, `/var/tmp` and `/run`, which are its own and never swap; to
//! `/dev/shm`, which does swap; and to [`Guest::shared`], which the host sees.
//!
//! ```no_run
//! use flashvm_vm::{Bus, Command, Disk, Machine, Swap};
//!
//! # fn main() -> anyhow::Result<()> {
//! let guest = Machine::new(flashvm_kbuild::guest_kernel()?)
//!     .memory_mib(256)
//!     .disk(Disk::new(Bus::Nvme, 512))
//!     .boot()?;
//! guest.swapon(guest.disk(0), Swap::new().discard())?;
//! guest.pin(["xz"])?;
//! guest.leave_memory(48)?;
//!
//! let before = guest.vmstat()?;
//! let xz = Command::new("xz").args(["-tv", "/srv/big.xz"]);
//! let output = guest.run(xz)?.success()?;
//! let written = guest.vmstat()?.since(&before).get("pswpout")?;
//! println!("{:?}, {written} pages written", output.elapsed);
//! guest.shutdown()
//! # }
//! ```

mod accel;
mod channel;
mod command;
mod console;
mod counters;
mod debug;
mod disk;
mod guest;
mod host;
mod initramfs;
mod injection;
mod machine;
mod memory;
mod monitor;
mod own_root;
mod process;
mod qemu;
mod saved_boot;
mod swap;
mod trace;

pub use accel::Accel;
pub use command::{Command, Output};
pub use counters::Counters;
pub use debug::is_debug_kernel;
pub use disk::{Bus, Disk, Throttle};
pub use flashvm_agent::{Stream, TerminalSize, Usage};
pub use guest::{Guest, errno};
pub use host::sibling_binary;
pub use injection::{Injection, Injector};
pub use machine::Machine;
pub use memory::files_to_pin;
pub use nix::errno::Errno;
pub use nix::sys::signal::Signal;
pub use process::{Process, Progress};
pub use swap::Swap;
pub use trace::{Direction, Transfer};

const MIB: u64 = 1 << 20;
