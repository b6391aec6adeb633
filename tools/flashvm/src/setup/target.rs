// SPDX-License-Identifier: GPL-2.0

//! The device that is to become swap, and the reasons to refuse it.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::hibernation;
use crate::area::same_file;
use crate::block::{self, Node};
use crate::etc::source::Names;
use crate::etc::{crypttab, fstab};
use crate::kernel;
use crate::size::MIB;
use crate::tool::Tool;

/// Parts of something larger, which may be needed at boot, and the command that releases each.
const MEMBERS: [(&str, &str); 4] = [
    ("LVM2_member", "pvremove"),
    ("linux_raid_member", "mdadm --zero-superblock"),
    ("zfs_member", "zpool labelclear"),
    ("bcache", "wipefs --all"),
];

/// Linux swap and Linux data, in MBR and in GPT.
const PLAIN_TYPES: [&str; 4] = [
    "0x82",
    "0x83",
    "0657fd6d-a4ab-43c4-84e5-0933c84b4f4f",
    "0fc63daf-8483-4772-8e79-3d69d8477de4",
];

/// Boot loaders lie in small partitions, and have no signature.
const MOST_FIRMWARE_BYTES: u64 = 256 * MIB;

#[derive(Debug, Deserialize)]
pub struct Signature {
    #[serde(rename = "type")]
    pub kind: String,
    pub uuid: Option<String>,
    pub label: Option<String>,
}

impl Signature {
    pub fn is_swap(&self) -> bool {
        ["swap", "swsuspend"].contains(&self.kind.as_str())
    }
}

pub fn signatures(device: &str) -> Result<Vec<Signature>> {
    #[derive(Deserialize)]
    struct Listing {
        signatures: Vec<Signature>,
    }
    let wipefs = Tool::new("wipefs", &["--no-act", "--json", device]);
    match wipefs.run()?.trim() {
        "" => Ok(Vec::new()),
        json => Ok(wipefs.parse::<Listing>(json)?.signatures),
    }
}

pub struct Target {
    /// Listed with its parents.
    pub stack: Node,
    pub signatures: Vec<Signature>,
    /// Listed with its children.
    contents: Node,
}

impl Target {
    pub fn inspect(path: &Path) -> Result<Self> {
        let name = path.display();
        let real = (path.canonicalize()).with_context(|| format!("cannot find {name}"))?;
        ensure!(
            real.metadata()?.file_type().is_block_device(),
            "{name} is not a block device; for a swap file, use mkswap and `swapon --discard`"
        );
        let real = real
            .to_str()
            .with_context(|| format!("{name} is not UTF-8"))?;
        let stack = Node::with_parents(real)?;
        ensure!(
            same_file(Path::new(&stack.kname), path),
            "{name} is not the same device as {}",
            stack.kname
        );
        Ok(Self {
            signatures: signatures(&stack.kname)?,
            contents: Node::with_children(&stack.kname)?,
            stack,
        })
    }

    /// Nothing overrides these.
    pub fn refuse_if_in_use(&self) -> Result<()> {
        let name = &self.stack.name;
        ensure!(!self.stack.ro, "{name} is read-only");
        refuse_users(&self.contents)?;

        let nodes = self.contents.tree();
        let find = |path: &str| {
            let is_it = |node: &&&Node| same_file(Path::new(&node.kname), Path::new(path));
            nodes.iter().find(is_it).map(|node| &node.name)
        };
        // A loop device makes no claim on what it reads.
        for device in fs::read_dir("/sys/block")?.flatten() {
            let backing = kernel::read(device.path().join("loop/backing_file"));
            if let Some(name) = backing.ok().and_then(|path| find(&path)) {
                bail!("{name} is in use by /dev/{}", device.file_name().display());
            }
        }
        let mut options = File::options();
        let exclusive = options.read(true).custom_flags(libc::O_EXCL);
        (exclusive.open(&self.stack.kname)).with_context(|| format!("{name} is in use"))?;

        nodes.into_iter().try_for_each(refuse_if_needed_at_boot)?;
        for Node { name, kname, .. } in &self.contents.next {
            if let Some(witness) = hibernation::resumes_from(kname)? {
                bail!("{name} is the resume device, according to {witness}: change that first");
            }
        }
        Ok(())
    }

    pub fn has_swap_partition(&self) -> Result<bool> {
        let partitions = self.contents.next.iter().map(|it| signatures(&it.kname));
        let found: Vec<_> = partitions.collect::<Result<_>>()?;
        Ok(found.iter().flatten().any(Signature::is_swap))
    }

    pub fn refuse_if_unfit(&self, page_bytes: u64) -> Result<()> {
        let name = &self.stack.name;
        ensure!(
            !name.starts_with("/dev/zram"),
            "{name} is memory, not flash"
        );
        let zoned = self.stack.zoned.as_deref().is_some_and(|it| it != "none");
        ensure!(!zoned, "{name} is zoned, and Linux cannot swap to that");
        if let Some(culprit) = self.stack.misaligned(page_bytes) {
            let mut message = format!("{} is misaligned", culprit.name);
            let is_target = culprit.kname == self.stack.kname;
            if let Some(command) = culprit.realign_command().filter(|_| is_target) {
                message += &format!(". This moves its start, and loses its contents:\n{command}");
            }
            bail!(message);
        }
        Ok(())
    }

    /// What setup would destroy, as far as can be told.
    pub fn holdings(&self) -> Result<Vec<String>> {
        let mut holdings = describe(&self.signatures);
        if holdings.is_empty() && self.stack.is_partition() {
            holdings.extend(unsigned_contents(&self.stack)?);
        }
        for partition in &self.contents.next {
            let found = describe(&signatures(&partition.kname)?);
            holdings.push(match found.is_empty() {
                true => format!("partition {}", partition.name),
                false => format!("partition {} ({})", partition.name, found.join(", ")),
            });
        }
        Ok(holdings)
    }
}

fn unsigned_contents(partition: &Node) -> Result<Option<String>> {
    let kind = block::tag(&partition.kname, "PART_ENTRY_TYPE")?;
    if let Some(kind) = kind.filter(|kind| !PLAIN_TYPES.contains(&kind.as_str())) {
        return Ok(Some(format!("whatever partition type {kind} stands for")));
    }
    if partition.size > MOST_FIRMWARE_BYTES {
        return Ok(None);
    }
    let mut start = Vec::new();
    let device = File::open(&partition.kname)?;
    device.take(MIB).read_to_end(&mut start)?;
    // Erased flash reads as either.
    let is_blank = start.iter().all(|byte| [0, 0xff].contains(byte));
    Ok((!is_blank).then(|| "unknown data, perhaps a boot loader".into()))
}

fn refuse_if_needed_at_boot(node: &Node) -> Result<()> {
    let name = &node.name;
    for Signature { kind, .. } in signatures(&node.kname)? {
        if let Some((_, release)) = MEMBERS.iter().find(|(member, _)| *member == kind) {
            bail!("{name} is a {kind}, which other volumes may need: `{release}` releases it");
        }
    }

    let names = Names::of(&node.kname)?;
    if let Some(entry) = fstab::entries()?.iter().find(|it| it.needs(&names)) {
        bail!(
            "{name} has a line in {}, which would fail at the next boot: remove it first",
            entry.place
        );
    }
    if let Some(entry) = crypttab::entries()?.iter().find(|it| it.needs(&names)) {
        bail!(
            "{name} has a line in {}: remove it first, or set up /dev/mapper/{}",
            entry.place,
            entry.name
        );
    }
    Ok(())
}

fn describe(signatures: &[Signature]) -> Vec<String> {
    let names = signatures.iter().map(|it| match &it.label {
        Some(label) => format!("{} {label:?}", it.kind),
        None => it.kind.clone(),
    });
    let mut names = Vec::from_iter(names);
    names.dedup();
    names
}

fn refuse_users(node: &Node) -> Result<()> {
    let name = &node.name;
    match node.mountpoints.iter().flatten().next().map(String::as_str) {
        Some("[SWAP]") => bail!("{name} is in use as swap"),
        Some(point) => bail!("{name} is mounted on {point}"),
        None => {}
    }
    // lsblk leaves out a holder that udev has not seen.
    if let Some(holder) = fs::read_dir(node.sysfs("holders"))?.flatten().next() {
        let user = match kernel::read(holder.path().join("dm/name")) {
            Ok(mapping) => format!("mapper/{mapping}"),
            Err(_) => holder.file_name().display().to_string(),
        };
        bail!("{name} is in use by /dev/{user}");
    }
    node.next.iter().try_for_each(|child| {
        ensure!(child.is_partition(), "{name} is in use by {}", child.name);
        refuse_users(child)
    })
}
