// SPDX-License-Identifier: GPL-2.0

//! Installs the Debian packages that are missing.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::apt::{self, Backports};
use crate::cache::{Lock, cache_dir};
use crate::command::Run;

const QEMU_MIN_MAJOR: u32 = 10;

/// Only Debian 12's own QEMU is too old.
const QEMU_BACKPORTS: &str = "bookworm-backports";

/// Named one by one, so that the libraries under them stay Debian 12's own.
const QEMU_PACKAGES: [&str; 3] = ["qemu-system-common", "qemu-system-data", "seabios"];

/// Installs those of `packages` that are missing, with `sudo` when not root.
pub fn ensure(packages: &[&str]) -> Result<()> {
    if missing(packages)?.is_empty() {
        return Ok(());
    }
    let _lock = Lock::on(&cache_dir()?.join("packages"))?;
    let missing = missing(packages)?;
    if missing.is_empty() {
        return Ok(());
    }
    apt::update_system()?;
    install(apt::apt_get_as_root()?, &missing).or_else(|error| {
        let suite = backports_suite()?;
        Backports::update(&suite)
            .and_then(|backports| install_preferring(&backports, &suite, &missing))
            .map_err(|_| error)
    })
}

/// Installs QEMU, unless a recent one is on `PATH`.
pub fn ensure_qemu() -> Result<()> {
    ensure_emulator("qemu-system-x86_64", "qemu-system-x86")
}

/// The same for arm64 guests.
pub fn ensure_qemu_for_arm64() -> Result<()> {
    ensure_emulator("qemu-system-aarch64", "qemu-system-arm")
}

fn ensure_emulator(program: &str, package: &str) -> Result<()> {
    if has_qemu(program) {
        return Ok(());
    }
    let _lock = Lock::on(&cache_dir()?.join("packages"))?;
    if has_qemu(program) {
        return Ok(());
    }
    let suite = backports_suite()?;
    if suite == QEMU_BACKPORTS {
        install_backported_qemu(package)?;
    } else {
        apt::update_system()?;
        install(apt::apt_get_as_root()?, &[package])?;
    }
    ensure!(
        has_qemu(program),
        "the first {program} on PATH is older than version {QEMU_MIN_MAJOR}"
    );
    Ok(())
}

fn install_backported_qemu(package: &str) -> Result<()> {
    let backports = Backports::update(QEMU_BACKPORTS)?;
    let [common, data, bios] = QEMU_PACKAGES;
    let packages = [package, common, data, bios];
    let pinned = packages.map(|package| format!("{package}/{QEMU_BACKPORTS}"));
    install(
        backports.apt_get_as_root()?,
        &pinned.each_ref().map(String::as_str),
    )
    .or_else(|_| install_preferring(&backports, QEMU_BACKPORTS, &packages))
}

/// The backports of the Debian release that this machine runs.
fn backports_suite() -> Result<String> {
    let script = r#". /etc/os-release && echo "$VERSION_CODENAME-backports""#;
    let suite = Command::new("sh").args(["-c", script]).read()?;
    Ok(suite.trim().to_owned())
}

/// The second try, for packages that must match others of the same source: a
/// backported library, say, takes only the backported headers.
fn install_preferring(backports: &Backports, suite: &str, packages: &[&str]) -> Result<()> {
    let mut apt_get = backports.apt_get_as_root()?;
    apt_get.args(["--target-release", suite]);
    install(apt_get, packages)
}

fn install(mut apt_get: Command, packages: &[&str]) -> Result<()> {
    apt_get
        .args(["install", "-y", "--no-install-recommends", "--no-remove"])
        .args(packages)
        .run_logged(&format!("Installing {}", packages.join(" ")), "apt-install")
}

fn missing<'a>(packages: &[&'a str]) -> Result<Vec<&'a str>> {
    // The exit status says only whether dpkg has heard of them all.
    let output = Command::new("dpkg-query")
        .args(["-Wf", "${Package} ${db:Status-Status}\n"])
        .args(packages)
        .output()
        .context("cannot run dpkg-query: these tools are for Debian")?;
    let states = String::from_utf8_lossy(&output.stdout);
    let installed: Vec<_> = states
        .lines()
        .filter_map(|line| line.strip_suffix(" installed"))
        .collect();
    Ok(packages
        .iter()
        .copied()
        .filter(|package| !installed.contains(package))
        .collect())
}

fn has_qemu(program: &str) -> bool {
    Command::new(program)
        .arg("--version")
        .read()
        .is_ok_and(|banner| qemu_major(&banner) >= Some(QEMU_MIN_MAJOR))
}

fn qemu_major(banner: &str) -> Option<u32> {
    let version = banner.strip_prefix("QEMU emulator version ")?;
    version.split('.').next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_packages_that_are_not_installed_are_missing() {
        assert_eq!(
            missing(&["dpkg", "not-a-package"]).unwrap(),
            ["not-a-package"]
        );
    }

    #[test]
    fn qemus_major_version_is_read_from_its_banner() {
        assert_eq!(
            qemu_major("QEMU emulator version 10.0.2 (Debian)"),
            Some(10)
        );
        assert_eq!(qemu_major("command not found"), None);
    }
}
