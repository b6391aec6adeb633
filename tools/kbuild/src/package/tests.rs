// SPDX-License-Identifier: GPL-2.0

//! Takes Debian 12's own configuration through the kernel's own Kconfig.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::catalogue::Catalogue;
use super::host::{Host, Origin};
use crate::apt::{Backports, extract};
use crate::files;

/// A guest of Hyper-V that has also loaded a module which Linux has dropped since.
fn machine(root: &Path) -> Result<()> {
    let loaded = ["hv_storvsc", "hv_vmbus", "iptable_nat", "reiserfs"]
        .map(|name| format!("{name} 4096 0 - Live 0x0\n"));
    files::update(&root.join("proc/modules"), loaded.concat().as_bytes())?;
    files::update(&root.join("proc/sys/kernel/osrelease"), b"6.1.0-amd64\n")
}

fn debian_12_config(dir: &Path) -> Result<PathBuf> {
    let archive = Backports::update("bookworm")?;
    let releases = archive.releases(&["linux-config-6.1"])?;
    let release = releases.first().context("Debian has no linux-config-6.1")?;
    extract(&archive.download(release, dir)?, dir)?;
    Ok(dir.join("usr/src/linux-config-6.1/config.amd64_none_amd64.xz"))
}

#[test]
#[cfg(target_arch = "x86_64")]
fn debian_12_keeps_its_drivers_and_mitigations() -> Result<()> {
    let root = TempDir::new()?;
    let host = Host {
        config: Some(debian_12_config(root.path())?),
        ..Host::default()
    };
    machine(root.path())?;
    let origin = Origin::read(&host, root.path())?;
    let build = origin.build()?;
    let tree = Catalogue::of_tree(build.tree(), build.arch())?;
    let outcome = origin.carry_over(&tree, |config| build.resolve(config))?;

    for option in [
        "HYPERV",
        "HYPERV_STORAGE",
        "IP_NF_IPTABLES_LEGACY",
        "IP_NF_NAT",
        "IP6_NF_FILTER",
        "MITIGATION_SLS",
        "MITIGATION_RETPOLINE",
        "MEMCG_V1",
        "DEBUG_INFO_BTF",
        "FLASHVM",
    ] {
        assert!(outcome.config.is_on(option), "{option} is lost");
    }
    let grave: Vec<_> = outcome.losses.grave.iter().map(|it| &it.name).collect();
    assert_eq!(grave, ["reiserfs"]);
    let refusal = outcome.losses.check(&[]).unwrap_err().to_string();
    assert!(refusal.contains("--without reiserfs"), "{refusal}");
    assert!(outcome.losses.to_string().contains("CONFIG_REISERFS_FS"));
    outcome.losses.check(&["reiserfs".into()])
}

#[test]
fn secure_boot_stops_the_build_unless_the_owner_signs() -> Result<()> {
    let root = TempDir::new()?;
    machine(root.path())?;
    let variable = "sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c";
    files::update(&root.path().join(variable), &[6, 0, 0, 0, 1])?;
    let config = root.path().join("boot/config-6.1.0-amd64");
    files::update(&config, b"CONFIG_64BIT=y\n")?;

    let refusal = Origin::read(&Host::default(), root.path()).err();
    assert!(refusal.is_some_and(|it| it.to_string().contains("Secure Boot is on")));
    let signing = Host {
        will_sign: true,
        ..Host::default()
    };
    Origin::read(&signing, root.path()).map(drop)
}
