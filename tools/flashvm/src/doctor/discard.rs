// SPDX-License-Identifier: GPL-2.0

//! Why a swap area is not discarded.

use std::fs;
use std::path::PathBuf;

use super::device::Device;
use super::restart::Restart;
use super::{Finding, Remedy, crypt};
use crate::block::Node;
use crate::kernel;
use crate::output::say;

/// The byte and bit of the Logical Block Provisioning page that offer UNMAP.
const LBPU: (usize, u8) = (5, 0x80);

pub fn examine(device: &Device) -> Option<Finding> {
    if device.stack.disc_max == 0 {
        let mut layers = device.stack.tree().into_iter();
        return Some(blocked(device, layers.rfind(|layer| layer.disc_max == 0)?));
    }
    let path = &device.area.path;
    let problem = match device.area.folder.as_ref()?.discard_reason.as_str() {
        "not-requested" => {
            format!("{path} has discard off, so the drive keeps copying stale pages.")
        }
        "failed" | "passthrough-failed" => {
            return Some(device.restart(format!(
                "A discard has failed on {path}, and is not tried that way again until the next \
                 swapon. The kernel's log has the cause."
            )));
        }
        _ => return None,
    };
    let restart = Restart::of(device.area).with_discard();
    Some(Finding::new(problem).mended_by(Remedy::Discard, path, || restart.run()))
}

/// `layer` is the lowest that takes no discards.
fn blocked(device: &Device, layer: &Node) -> Finding {
    let (name, path) = (&layer.name, &device.area.path);
    let restart = Restart::of(device.area).with_discard();
    let above = above(device.stack, layer);
    if let Some(format) = crypt::format(layer) {
        let finding = Finding::new(format!(
            "dm-crypt blocks discards at {name}. Allowing them shows which blocks are free."
        ));
        let volume = match above.as_deref() {
            Some([]) => None,
            Some([volume]) if ["lvm", "dm"].contains(&&*volume.kind) => Some((*volume).clone()),
            _ => return finding,
        };
        let layer = layer.clone();
        return finding.mended_by(Remedy::Crypt, path, move || {
            crypt::allow_discards(&layer, format)?;
            volume.as_ref().map_or(Ok(()), crypt::reload)?;
            restart.run()
        });
    }

    if let Ok(1..) = kernel::read_number(layer.sysfs("queue/discard_max_hw_bytes")) {
        return Finding::new(format!(
            "Discards are turned off for {name}: its discard_max_bytes is 0, and the kernel \
             takes no other value now. Remove the udev rule or script that sets it, and reboot."
        ));
    }

    if let Some(mode) = provisioning_mode(layer)
        && above.is_some_and(|above| above.iter().all(|it| it.kname.starts_with(&layer.kname)))
    {
        let finding = Finding::new(format!(
            "The kernel does not discard on {name}, as is usual behind a USB bridge, though the \
             drive says that it can. This turns it on until the next boot."
        ));
        return finding.mended_by(Remedy::Unmap, path, move || {
            say(format_args!("set {} to unmap", mode.display()));
            kernel::write(mode, "unmap")?;
            restart.run()
        });
    }
    device.replace(match layer.next.is_empty() {
        true => format!("{name} cannot discard, so it keeps copying stale pages."),
        false => format!(
            "{name} ({}) blocks discards to the drive under it.",
            layer.kind
        ),
    })
}

/// The layers from `top` down to `layer`, unless one of them has several devices under it.
fn above<'a>(top: &'a Node, layer: &Node) -> Option<Vec<&'a Node>> {
    match &top.next[..] {
        _ if top.kname == layer.kname => Some(Vec::new()),
        [next] => Some([vec![top], above(next, layer)?].concat()),
        _ => None,
    }
}

/// The file that turns UNMAP on, for a disk that offers it. libata has its reasons not to.
fn provisioning_mode(disk: &Node) -> Option<PathBuf> {
    let is_ata = kernel::read(disk.sysfs("device/vendor")).ok()?.trim() == "ATA";
    let page = fs::read(disk.sysfs("device/vpd_pgb2")).ok()?;
    let scsi_disk = fs::read_dir(disk.sysfs("device/scsi_disk")).ok()?.next()?;
    let mode = scsi_disk.ok()?.path().join("provisioning_mode");
    (!is_ata && page.get(LBPU.0)? & LBPU.1 != 0).then_some(mode)
}
