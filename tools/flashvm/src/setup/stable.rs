// SPDX-License-Identifier: GPL-2.0

//! A name that will lead to the same device at every boot, whatever the device holds.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::area::same_file;
use crate::block::{self, Node};
use crate::kernel;
use crate::tool::Tool;

const BY_ID: &str = "/dev/disk/by-id";

/// `PARTUUID=...`, or a path under `/dev/disk/by-id`.
pub fn name(node: &Node) -> Result<String> {
    match node.is_partition() {
        true => by_partuuid(node),
        false => by_id(node),
    }
}

/// Where udev puts a link for such a name.
pub fn link(name: &str) -> String {
    name.replace("PARTUUID=", "/dev/disk/by-partuuid/")
}

/// The devices that have such a name now.
pub fn devices(name: &str) -> Result<Vec<String>> {
    if !name.starts_with('/') {
        return block::devices_with(name);
    }
    let device = Path::new(name).canonicalize();
    Ok(Vec::from_iter(device.map(|it| it.display().to_string())))
}

fn by_partuuid(node: &Node) -> Result<String> {
    let tag = |name| block::tag(&node.kname, name);
    let Some(uuid) = tag("PART_ENTRY_UUID")?.filter(|it| !it.starts_with("00000000-")) else {
        bail!("it has no PARTUUID");
    };
    let number = tag("PART_ENTRY_NUMBER")?.and_then(|it| it.parse().ok());
    ensure!(
        tag("PART_ENTRY_SCHEME")?.as_deref() == Some("gpt") || matches!(number, Some(1..=4)),
        "a logical partition's PARTUUID passes to the next when an earlier one is deleted"
    );
    let name = format!("PARTUUID={uuid}");
    let mut others = devices(&name)?;
    others.retain(|it| !same_file(Path::new(it), Path::new(&node.kname)));
    ensure!(others.is_empty(), "{} has its PARTUUID too", others[0]);
    Ok(name)
}

fn by_id(node: &Node) -> Result<String> {
    let links = fs::read_dir(BY_ID).into_iter().flatten().flatten();
    let links = links.filter(|it| same_file(&it.path(), Path::new(&node.kname)));
    let mut links = Vec::from_iter(links.filter_map(|it| it.file_name().into_string().ok()));
    links.sort();
    for identity in identities(node)? {
        if let Some(link) = links.iter().find(|link| shows(link, &identity)) {
            return Ok(format!("{BY_ID}/{link}"));
        }
    }
    bail!("no link in {BY_ID} has a serial number or WWN that is its alone")
}

/// What only this device has. Other links go by a model, or by the port that it is plugged into.
fn identities(node: &Node) -> Result<Vec<String>> {
    let volume = ["dm/uuid", "md/uuid"].map(|file| kernel::read(node.sysfs(file)));
    let mut identities = Vec::from_iter(volume.into_iter().flatten());
    for column in ["WWN", "SERIAL"] {
        let args = ["--nodeps", "--noheadings", "--output", column];
        let all = Tool::new("lsblk", &args);
        let own = all.clone().arg(&node.kname).run()?;
        if all
            .run()?
            .lines()
            .filter(|it| it.trim() == own.trim())
            .count()
            == 1
        {
            identities.push(own);
        }
    }
    Ok(identities)
}

/// udev changes the punctuation. A link that would need quoting anywhere is passed over.
fn shows(link: &str, identity: &str) -> bool {
    let letters = |text: &str| text.replace(|c: char| !c.is_ascii_alphanumeric(), "");
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.:+".contains(c);
    let identity = letters(identity);
    identity.contains(|c| !"0x".contains(c))
        && link.chars().all(is_plain)
        && letters(link).contains(&identity)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_counts_only_if_it_shows_the_devices_own_number() {
        assert!(shows("nvme-eui.0025385b", "eui.0025385b\n"));
        assert!(shows("md-uuid-12ab34cd:56ef78ab", "12ab34cd-56ef-78ab"));
        assert!(!shows("scsi-0QEMU_QEMU_HARDDISK_drive-scsi0", "S3Z9"));
        assert!(!shows("usb-Generic_Flash_Disk-0:0", "\n"));
        assert!(!shows("usb-Bridge_00000000-0:0", "00000000"));
        assert!(!shows("ata-50%_S3Z9", "S3Z9"));
    }
}
