// SPDX-License-Identifier: GPL-2.0

//! Disks, and QEMU's options for them.

use std::ffi::OsString;
use std::fmt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flashvm_ssd::{Options, Profile, Ssd, Trace};

use crate::MIB;
use crate::qemu::{self, Scratch};

/// The ports of QEMU's AHCI controller.
const SATA_PORTS: u64 = 6;

/// How a disk is connected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bus {
    Nvme,
    Sata,
    Scsi,
    /// virtio-blk, which always claims to rotate.
    Virtio,
}

impl Bus {
    /// The buses on which a disk can say that it is flash.
    pub const FLASH: [Self; 3] = [Self::Nvme, Self::Sata, Self::Scsi];

    /// The device that all disks on this bus hang from, if they share one.
    pub(crate) fn controller(self) -> Option<&'static str> {
        match self {
            Self::Sata => Some("ich9-ahci,id=sata"),
            Self::Scsi => Some("virtio-scsi-pci,id=scsi"),
            Self::Nvme | Self::Virtio => None,
        }
    }
}

impl From<Bus> for flashvm_ssd::Bus {
    fn from(bus: Bus) -> Self {
        match bus {
            Bus::Nvme => Self::Nvme,
            Bus::Sata => Self::Sata,
            Bus::Scsi => Self::Scsi,
            Bus::Virtio => Self::Virtio,
        }
    }
}

impl fmt::Display for Bus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Nvme => "nvme",
            Self::Sata => "sata",
            Self::Scsi => "scsi",
            Self::Virtio => "virtio",
        })
    }
}

/// A limit that QEMU puts on a disk's reads and writes together.
#[derive(Clone, Copy, Debug)]
pub enum Throttle {
    RequestsPerSecond(u64),
    BytesPerSecond(u64),
}

#[derive(Clone, Debug)]
enum Backing {
    Blank { mib: u64 },
    Image(PathBuf),
    Model(Box<Profile>, Options),
}

/// A disk for a [`Machine`](crate::Machine). By default it has sectors of 512
/// bytes, claims to be flash, and takes discards.
#[derive(Clone, Debug)]
#[must_use]
pub struct Disk {
    pub(crate) bus: Bus,
    backing: Backing,
    sector_bytes: u64,
    rotating: bool,
    removable: bool,
    throttles: Vec<Throttle>,
}

/// What tells a disk from the others, and gives its addresses their meaning.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub bus: Bus,
    /// Counts the disks on this bus, from 0.
    pub unit: u64,
    pub sector_bytes: u64,
}

impl Place {
    /// QEMU adds neither an ATA disk nor an NVMe namespace to a running machine.
    pub fn can_come_late(self) -> bool {
        match self.bus {
            Bus::Nvme => self.unit == 0,
            Bus::Sata => false,
            Bus::Scsi | Bus::Virtio => true,
        }
    }

    pub fn serial(self) -> String {
        format!("flashvm-{}-{:02}", self.bus, self.unit)
    }
}

/// A disk that is ready for QEMU.
pub(crate) struct Attached {
    pub place: Place,
    /// Those for its drive.
    pub qemu_args: Vec<OsString>,
    pub devices: Vec<String>,
    pub ssd: Option<Ssd>,
    _blank_image: Option<Scratch>,
}

impl Disk {
    /// An empty disk with no delays, which vanishes with the guest.
    pub fn new(bus: Bus, size_mib: u64) -> Self {
        Self::backed_by(bus, Backing::Blank { mib: size_mib })
    }

    /// A disk on the caller's raw image file, which the guest will change.
    pub fn image(bus: Bus, path: impl Into<PathBuf>) -> Self {
        Self::backed_by(bus, Backing::Image(path.into()))
    }

    /// A disk with the SSD model behind it, started afresh for each boot; see
    /// [`Guest::ssd`](crate::Guest::ssd). It claims to rotate if its profile does.
    pub fn modelled(bus: Bus, profile: Profile, options: Options) -> Self {
        Self {
            rotating: profile.rotates(),
            ..Self::backed_by(bus, Backing::Model(Box::new(profile), options))
        }
    }

    /// Gives it sectors of 4096 bytes. Not on SATA.
    pub fn sectors_4096(mut self) -> Self {
        self.sector_bytes = 4096;
        self
    }

    /// Makes it claim to rotate. Not on NVMe.
    pub fn rotating(mut self) -> Self {
        self.rotating = true;
        self
    }

    /// Makes it claim that its medium can be changed. Only on SCSI.
    pub fn removable(mut self) -> Self {
        self.removable = true;
        self
    }

    /// Adds a limit to its speed.
    pub fn throttle(mut self, throttle: Throttle) -> Self {
        self.throttles.push(throttle);
        self
    }

    fn backed_by(bus: Bus, backing: Backing) -> Self {
        Self {
            bus,
            backing,
            sector_bytes: 512,
            rotating: false,
            removable: false,
            throttles: Vec::new(),
        }
    }

    pub(crate) fn attach(&self, unit: u64, trace: &Trace) -> Result<Attached> {
        let place = Place {
            bus: self.bus,
            unit,
            sector_bytes: self.sector_bytes,
        };
        let devices = self.devices(place)?;

        let id = place.serial();
        let (mut blank_image, mut ssd) = (None, None);
        let mut qemu_args = match &self.backing {
            Backing::Blank { mib } => image_drive(&id, &blank_image.insert(blank(*mib)?).path())?,
            Backing::Image(path) => image_drive(&id, path)?,
            Backing::Model(profile, options) => {
                let ssd = ssd.insert(Ssd::start(profile, options)?);
                ssd.attach(&id, self.bus.into(), trace)
            }
        };
        for throttle in &self.throttles {
            let limit = match throttle {
                Throttle::RequestsPerSecond(n) => format!("iops-total={n}"),
                Throttle::BytesPerSecond(n) => format!("bps-total={n}"),
            };
            qemu_args.extend([
                "-set".into(),
                format!("drive.{id}.throttling.{limit}").into(),
            ]);
        }
        Ok(Attached {
            place,
            qemu_args,
            devices,
            ssd,
            _blank_image: blank_image,
        })
    }

    fn devices(&self, place: Place) -> Result<Vec<String>> {
        let (id, unit, sector) = (place.serial(), place.unit, place.sector_bytes);
        let drive = format!("drive={id},logical_block_size={sector},physical_block_size={sector}");
        // In both ATA and SCSI, a rate of 1 means that nothing rotates.
        let rate = if self.rotating { 7200 } else { 1 };
        let common = format!("{drive},serial={id}");
        ensure!(
            !self.removable || self.bus == Bus::Scsi,
            "only a SCSI disk can be removable"
        );
        Ok(match self.bus {
            Bus::Nvme => {
                ensure!(
                    !self.rotating,
                    "an NVMe disk cannot rotate; use SATA or SCSI"
                );
                // QEMU's trace names the namespace but not the controller.
                match unit {
                    0 => vec![format!("nvme,{common}")],
                    _ => vec![
                        format!("nvme,id=nvme{unit},serial={id}"),
                        format!("nvme-ns,bus=nvme{unit},nsid={},{drive}", unit + 1),
                    ],
                }
            }
            Bus::Sata => {
                ensure!(
                    sector == 512,
                    "a SATA disk cannot have {sector}-byte sectors"
                );
                ensure!(unit < SATA_PORTS, "at most {SATA_PORTS} disks fit on SATA");
                vec![format!(
                    "ide-hd,bus=sata.{unit},rotation_rate={rate},{common}"
                )]
            }
            Bus::Scsi => vec![format!(
                "scsi-hd,bus=scsi.0,scsi-id={unit},rotation_rate={rate},removable={},{common}",
                self.removable
            )],
            Bus::Virtio => vec![format!("virtio-blk-pci,{common}")],
        })
    }
}

fn image_drive(id: &str, image: &Path) -> Result<Vec<OsString>> {
    ensure!(image.is_file(), "{} is not an image file", image.display());
    let file = qemu::escape(&path::absolute(image)?)?;
    // The host's own crashes are of no interest, so flushes are skipped.
    let drive = format!("if=none,id={id},discard=unmap,format=raw,cache=unsafe,file={file}");
    Ok(vec!["-drive".into(), drive.into()])
}

fn blank(mib: u64) -> Result<Scratch> {
    ensure!(mib > 0, "a disk needs at least 1 MiB");
    let image = Scratch::new()?;
    let sized = image.0.set_len(mib.saturating_mul(MIB));
    sized.with_context(|| format!("cannot create a disk image of {mib} MiB"))?;
    Ok(image)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(disk: Disk, unit: u64) -> String {
        let log = Scratch::new().unwrap();
        let trace = Trace::create(log.path()).unwrap();
        disk.attach(unit, &trace).err().unwrap().to_string()
    }

    #[test]
    fn impossible_disks_are_refused() {
        assert!(refusal(Disk::new(Bus::Sata, 8).sectors_4096(), 0).contains("4096-byte"));
        assert!(refusal(Disk::new(Bus::Sata, 8), 6).contains("at most 6"));
        assert!(refusal(Disk::new(Bus::Nvme, 8).rotating(), 0).contains("rotate"));
        assert!(refusal(Disk::new(Bus::Sata, 8).removable(), 0).contains("removable"));
        assert!(refusal(Disk::new(Bus::Scsi, 0), 0).contains("at least 1 MiB"));
    }

    #[test]
    fn an_image_must_be_a_regular_file() {
        let dir = tempfile::tempdir().unwrap();
        assert!(refusal(Disk::image(Bus::Nvme, dir.path()), 0).contains("not an image file"));
    }
}
