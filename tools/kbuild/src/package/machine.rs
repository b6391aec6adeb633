// SPDX-License-Identifier: GPL-2.0

//! What the running kernel has, and which of it the machine uses.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::modules::name_of;
use crate::files;

/// Four bytes of attributes, and the value.
const SECURE_BOOT: &str =
    "sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c";

/// Drivers that a machine may need to start, whose names in sysfs are not their modules'.
const DRIVER_NAMES: [(&str, &str); 7] = [
    ("mmcblk", "mmc_block"),
    ("sd", "sd_mod"),
    ("serial", "8250"),
    ("serial8250", "8250"),
    ("sr", "sr_mod"),
    ("vbd", "xen_blkfront"),
    ("vif", "xen_netfront"),
];

/// A module that came with the running kernel.
#[derive(Debug)]
pub(super) struct Shipped {
    /// Such as `kernel/fs/ext4/ext4.ko`.
    pub(super) path: String,
    pub(super) built_in: bool,
}

#[derive(Debug, Default)]
pub(super) struct Usage {
    /// A device that it drives, or a file system that it has mounted.
    pub(super) serves: Option<String>,
    pub(super) loaded: bool,
    /// Another module uses it.
    pub(super) held: bool,
    pub(super) out_of_tree: bool,
}

#[derive(Debug, Default)]
pub(super) struct Machine {
    pub(super) shipped: BTreeMap<String, Shipped>,
    /// sysfs names no module for most built-in drivers, so some of these are no modules' names.
    pub(super) used: BTreeMap<String, Usage>,
    pub(super) secure_boot: bool,
    /// The packages that DKMS builds.
    pub(super) dkms: Vec<String>,
}

pub(super) fn release(root: &Path) -> Result<String> {
    let release = files::read_text(&root.join("proc/sys/kernel/osrelease"))?;
    Ok(release.trim().to_owned())
}

impl Machine {
    /// The machine whose `proc`, `sys`, `lib` and `var` are in `root`.
    pub(super) fn at(root: &Path) -> Result<Self> {
        let lib = root.join("lib/modules").join(release(root)?);
        let secure_boot = files::read_if_present(&root.join(SECURE_BOOT))?;
        let mut dkms = entries(&root.join("var/lib/dkms"));
        dkms.retain(|path| path.is_dir());
        let mut machine = Self {
            secure_boot: secure_boot.is_some_and(|variable| variable.get(4) == Some(&1)),
            dkms: dkms.iter().map(|path| last_part(path)).collect(),
            ..Self::default()
        };
        for (list, built_in) in [("modules.order", false), ("modules.builtin", true)] {
            for path in text(&lib.join(list))?.lines().map(str::to_owned) {
                machine
                    .shipped
                    .insert(name_of(&path), Shipped { path, built_in });
            }
        }
        machine.add_loaded(&text(&root.join("proc/modules"))?);
        machine.add_bound(&root.join("sys/bus"));
        let aliases = text(&lib.join("modules.builtin.modinfo"))?;
        machine.add_mounted(&text(&root.join("proc/mounts"))?, &aliases);
        Ok(machine)
    }

    /// A line has the name, the size, a count, the holders, the state, the address and the taints.
    fn add_loaded(&mut self, modules: &str) {
        for line in modules.lines() {
            if let [name, _, _, holders, _, _, taints @ ..] =
                &line.split(' ').collect::<Vec<_>>()[..]
            {
                let usage = self.used.entry(name_of(name)).or_default();
                usage.loaded = true;
                usage.held = holders
                    .split(',')
                    .any(|h| !["-", "", "[permanent]"].contains(&h));
                usage.out_of_tree = taints.iter().any(|taints| taints.contains('O'));
            }
        }
    }

    fn add_bound(&mut self, buses: &Path) {
        for bus in entries(buses) {
            for device in entries(&bus.join("devices")) {
                let link = |name| fs::read_link(device.join(name)).map(|path| last_part(&path));
                let Ok(name) = link("driver/module").or_else(|_| link("driver")) else {
                    continue;
                };
                let known = DRIVER_NAMES.iter().find(|(driver, _)| *driver == name);
                let what = format!("the {} device {}", last_part(&bus), last_part(&device));
                self.add_user(known.map_or(&name, |(_, module)| module), what);
            }
        }
    }

    /// `aliases` has records such as `ext4.alias=fs-ext3`, for what is built in.
    fn add_mounted(&mut self, mounts: &str, aliases: &str) {
        for line in mounts.lines() {
            if let [_, place, kind, ..] = line.split(' ').collect::<Vec<_>>()[..] {
                let family = kind.split('.').next().unwrap_or(kind);
                let alias = format!(".alias=fs-{family}");
                let module = aliases
                    .split('\0')
                    .find_map(|record| record.strip_suffix(&alias));
                let what = format!("the {kind} file system at {place}");
                self.add_user(module.unwrap_or(family), what);
            }
        }
    }

    fn add_user(&mut self, module: &str, what: String) {
        let usage = self.used.entry(module.replace('-', "_")).or_default();
        usage.serves.get_or_insert(what);
    }
}

/// A kernel without modules has none of their lists.
fn text(path: &Path) -> Result<String> {
    let bytes = files::read_if_present(path)?.unwrap_or_default();
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn entries(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn last_part(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}
