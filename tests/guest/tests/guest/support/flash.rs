// SPDX-License-Identifier: GPL-2.0

//! Modelled disks, on which a discard shows.

use std::fs;
use std::path::Path;

use anyhow::Result;
use flashvm_ssd::{Options, Profile, Ssd};
use flashvm_vm::{Bus, Disk, Guest};

use super::{PAGE_BYTES, read_device_file, wait_until};

/// A disk that answers at once, and fills what is discarded with poison.
pub fn flash(bus: Bus, mib: u64) -> Result<Disk> {
    poisoning(bus, Options::new(mib << 20))
}

/// The same, on the caller's image file.
pub fn flash_on_image(bus: Bus, image: &Path) -> Result<Disk> {
    let options = Options {
        image: Some(image.into()),
        ..Options::new(fs::metadata(image)?.len())
    };
    poisoning(bus, options)
}

fn poisoning(bus: Bus, options: Options) -> Result<Disk> {
    let options = Options {
        time_factor: 0.0,
        poison: true,
        ..options
    };
    Ok(Disk::modelled(bus, Profile::load("nvme")?, options))
}

/// The model behind the first disk.
pub fn ssd(guest: &Guest) -> &Ssd {
    guest.ssd(0).expect("the disk is modelled")
}

/// Takes the first disk, which is on `bus`, away from the guest.
pub fn unplug(guest: &Guest, bus: Bus) -> Result<()> {
    let device = guest.disk(0).replace("/dev/", "/sys/block/") + "/device";
    let remove = match bus {
        Bus::Nvme => "device/remove",
        _ => "delete",
    };
    guest.write(format!("{device}/{remove}"), "1")
}

/// The first swap area's transport and the reason for it, with a space between them.
pub fn discard_status(guest: &Guest) -> Result<String> {
    let transport = read_device_file(guest, 0, "discard_transport")?;
    let reason = read_device_file(guest, 0, "discard_reason")?;
    Ok(format!("{transport} {reason}"))
}

/// Waits until the first disk holds no more than the pages in swap, the header and `other_bytes`.
pub fn wait_until_trimmed(guest: &Guest, other_bytes: usize) -> Result<()> {
    wait_until("the disk is trimmed", || {
        let kept = guest.swap_used_bytes()? + (PAGE_BYTES + other_bytes) as u64;
        Ok(ssd(guest).stats().mapped_bytes <= kept)
    })
}
