// SPDX-License-Identifier: GPL-2.0

//! A model of flash, to put behind QEMU's NVMe, AHCI and SCSI controllers.
//!
//! An [`Ssd`] is a thread of the calling process that serves one disk over NBD
//! and holds each reply until the modelled device would have given it.
//!
//! ```no_run
//! use flashvm_ssd::{Bus, Command, Fault, Options, Profile, Ssd, TCG_TIME_FACTOR, Trace};
//!
//! # fn main() -> anyhow::Result<()> {
//! let profile = Profile::load("intel")?; // a built-in name, or a path
//! let options = Options {
//!     aged: true,
//!     time_factor: TCG_TIME_FACTOR,
//!     ..Options::new(512 << 20)
//! };
//! let ssd = Ssd::start(&profile, &options)?;
//!
//! // One trace for each run of QEMU, shared by all its disks.
//! let trace = Trace::create("qemu.trace")?;
//! let mut qemu = std::process::Command::new("qemu-system-x86_64")
//!     .args(trace.qemu_args())
//!     .args(ssd.attach("swap", Bus::Nvme, &trace))
//!     .args(["-device", "nvme,drive=swap,serial=swap"])
//!     .spawn()?;
//!
//! let before = ssd.stats();
//! ssd.set_faults(vec![Fault::fail(Command::Read).within(4096..8192).times(1)]);
//! qemu.wait()?;
//! println!("{:?}", (ssd.stats() - before).write_amplification());
//! ssd.stop()?;
//! # Ok(())
//! # }
//! ```
//!
//! The caller passes no trace lines on. QEMU writes them to the [`Trace`]'s
//! file and the model reads that itself, which rules out a race between a line
//! and its request. The caller may enable more events and read the file too,
//! but must not give QEMU another `-D` or `-trace file=`.
//!
//! An `Ssd` outlives QEMU: [`attach`](Ssd::attach) it again to boot a second
//! guest on the same data and wear. Tell the guest's controller whether the
//! disk rotates from [`Profile::rotates`].
//!
//! [`Device`] is the model alone, with no data and on a virtual clock.

mod compression;
mod device;
mod drive;
mod fault;
mod flash;
mod image;
mod options;
mod platter;
mod profile;
mod resource;
mod server;
mod ssd;
mod stats;
mod trace;
mod wire;

pub mod reference;

pub use compression::Sample;
pub use device::{Device, Request};
pub use fault::{Command, Fault};
pub use image::POISON;
pub use options::{Options, TCG_TIME_FACTOR};
pub use profile::{Profile, ProfileFile};
pub use ssd::Ssd;
pub use stats::Stats;
pub use trace::{Bus, Trace};
