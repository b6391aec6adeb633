// SPDX-License-Identifier: GPL-2.0

//! What a setup will do.

use std::time::UNIX_EPOCH;

use anyhow::{Result, bail, ensure};

use super::activation::Activation;
use super::change::{Change, Record};
use super::edits::Edits;
use super::mapping::Mapping;
use super::target::Target;
use super::{encryption, hibernation, initramfs, scheduler, sysctls};
use crate::block::{self, Node};
use crate::output::say;
use crate::settings::{Manage, Setting};
use crate::size::{MIB, show};
use crate::tool::Tool;
use crate::{cli, kernel};

/// The area is a whole number of these, which are FlashVM's largest clusters.
pub const UNIT: u64 = 4 * MIB;

pub struct Plan {
    pub record: Record,
    pub size_bytes: u64,
    /// The device that is turned on.
    pub area: String,
    /// What makes the area and turns it on, once the device is blank.
    pub commands: Vec<Tool>,
    /// An area's UUID goes, and an initramfs may have been built to resume from it.
    pub outdates_initramfs: bool,
}

impl Plan {
    pub fn new(target: &Target, args: &cli::Setup) -> Result<Self> {
        let stack = &target.stack;
        let is_encrypting = is_encrypting(target, args)?;
        // With the start of the device left blank, no ciphertext can pass for a signature.
        let size_bytes = area_bytes(stack, args.size, if is_encrypting { UNIT } else { 0 })?;
        let setting = setting(stack, args.choices)?;

        // Resuming from hibernation, and the wear history, go by the old area's names.
        let old = target.signatures.iter().find(|it| it.is_swap());
        let old_uuid = old.and_then(|old| old.uuid.clone());
        let uuid = match &old_uuid {
            Some(uuid) if block::devices_with(&format!("UUID={uuid}"))?.len() <= 1 => uuid.clone(),
            _ => kernel::read(kernel::sysctl_path("kernel.random.uuid"))?,
        };
        let mut record = Record {
            device: stack.name.clone(),
            was_swap: old_uuid.as_ref() == Some(&uuid),
            uuid: uuid.clone(),
            label: old.and_then(|old| old.label.clone()),
            mapping: None,
            changes: Vec::new(),
        };

        let changes = Vec::new();
        let mut edits = Edits { uuid, changes };
        scheduler::add_to(&mut edits, stack, is_encrypting)?;
        sysctls::add_to(&mut edits)?;
        let has_random_key = is_encrypting || encryption::forgets(stack)?;
        hibernation::protect(&mut edits, stack, has_random_key)?;

        let (area, id, mut commands);
        if is_encrypting {
            let (mapping, open) = Mapping::new(&mut edits, stack, size_bytes)?;
            (area, id) = (mapping.path(), mapping.path());
            commands = vec![open, Tool::new("mkswap", &["--lock", &area])];
            record.mapping = Some(mapping);
        } else {
            (area, id) = (stack.kname.clone(), stack.swap_id_with(Some(&record.uuid)));
            commands = vec![record.mkswap(&area).arg(size_bytes / 1024)];
            if has_random_key {
                record.mapping = Some(Mapping::adopt(&mut edits, stack, size_bytes)?);
            }
        }
        let swapon = Tool::new("swapon", &["--discard", "--priority"]);
        commands.push(swapon.arg(args.priority).arg(&area));

        edits.changes.push(Change::Setting { id, setting });
        let mapping = record.mapping.as_ref().map(Mapping::path);
        let activation = Activation {
            stack,
            mapping: mapping.as_deref(),
            priority: args.priority,
            area_stays: !is_encrypting && (record.was_swap || has_random_key),
        };
        activation.add_to(&mut edits)?;
        record.changes = edits.changes;

        let loses_uuid = (is_encrypting && old.is_some()) || target.has_swap_partition()?;
        Ok(Self {
            record,
            size_bytes,
            area,
            commands,
            outdates_initramfs: loses_uuid && initramfs::is_newer_than(UNIX_EPOCH),
        })
    }
}

fn is_encrypting(target: &Target, args: &cli::Setup) -> Result<bool> {
    let name = &target.stack.name;
    if args.no_encrypt {
        return Ok(false);
    }
    if encryption::covers(&target.stack)? {
        say(format_args!("{name} is encrypted already."));
        return Ok(false);
    }
    if !args.encrypt {
        let Some(reason) = encryption::reason()? else {
            return Ok(false);
        };
        say(format_args!("The area is to be encrypted, since {reason}."));
    }
    let has_image = target.signatures.iter().any(|it| it.kind == "swsuspend");
    let named = hibernation::resumes_from(&target.stack.kname)?;
    if let Some(witness) = named.or(has_image.then_some("the image that it holds")) {
        bail!(
            "{name} is a resume device, according to {witness}, and a random key would end \
             hibernation. Set up a LUKS device on it instead, or add --no-encrypt"
        );
    }
    Ok(true)
}

fn area_bytes(stack: &Node, wanted: Option<u64>, reserved: u64) -> Result<u64> {
    let (name, bytes) = (&stack.name, wanted.unwrap_or(stack.size));
    ensure!(bytes <= stack.size, "{name} has only {}", show(stack.size));
    let usable = bytes.min(stack.size.saturating_sub(reserved));
    ensure!(
        usable >= UNIT,
        "{} is too small: swap needs {}",
        show(bytes),
        show(UNIT + reserved)
    );
    Ok(usable - usable % UNIT)
}

fn setting(stack: &Node, choices: cli::Choices) -> Result<Setting> {
    let mut setting = Setting::default().with(choices);
    if stack.rota && choices.manage.is_none() {
        // virtio-blk says so of every disk.
        if !stack
            .disks()
            .iter()
            .all(|it| it.kname.starts_with("/dev/vd"))
        {
            bail!(
                "{} says that it rotates, so FlashVM would leave it alone. Some USB bridges \
                 say so of flash: if it is flash, add `--manage always`",
                stack.name
            );
        }
        setting.manage = Manage::Always;
    }
    Ok(setting)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::block::tests::partition;

    #[test]
    fn the_area_is_whole_units_that_fit() {
        let bytes = |wanted, reserved| area_bytes(&partition(2048), wanted, reserved).ok();
        assert_eq!(bytes(None, 0), Some(100 * MIB));
        assert_eq!(bytes(None, UNIT), Some(96 * MIB));
        assert_eq!(bytes(Some(11 * MIB), UNIT), Some(8 * MIB));
        assert_eq!(bytes(Some(101 * MIB), 0), None);
        assert_eq!(bytes(Some(8), 0), None);
    }
}
