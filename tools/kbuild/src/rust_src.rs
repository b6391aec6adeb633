// SPDX-License-Identifier: GPL-2.0

//! Finds the source of `core`, which the kernel compiles itself, in rustc's exact version.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::apt::{Backports, NEWER_BACKPORTS, extract};
use crate::cache::{cache_dir, env_path};
use crate::command::Run;
use crate::files;

/// Where a sysroot keeps the source.
const IN_SYSROOT: &str = "lib/rustlib/src/rust/library";

/// rustup can hang on a server that it cannot reach.
const RUSTUP_SECONDS: &str = "120";

/// The value for `RUST_LIB_SRC`. The caller holds the lock on the tools.
pub(crate) fn ensure() -> Result<PathBuf> {
    if let Some(library) = env_path("RUST_LIB_SRC") {
        return Ok(library);
    }
    let sysroot = Command::new("rustc").args(["--print", "sysroot"]).read()?;
    let in_sysroot = Path::new(sysroot.trim_end()).join(IN_SYSROOT);
    let banner = Command::new("rustc").arg("--version").read()?;
    let version = banner
        .split_whitespace()
        .nth(1)
        .context("rustc names no version")?;
    let cached = cache_dir()?.join("rust-src").join(version);

    if has_core(&cached) {
        return Ok(cached);
    }
    if has_core(&in_sysroot) || (add_with_rustup() && has_core(&in_sysroot)) {
        return Ok(in_sysroot);
    }
    let mut failures = String::new();
    for fetch in [from_debian, from_conda_forge] {
        match files::make_dir_once(&cached, |scratch| fetch(version, scratch)) {
            Ok(()) => return Ok(cached),
            Err(error) => failures += &format!("\n{error:#}"),
        }
    }
    bail!("cannot get rust-src {version}: set RUST_LIB_SRC to its `library` directory{failures}")
}

fn has_core(library: &Path) -> bool {
    library.join("core/src/lib.rs").is_file()
}

fn add_with_rustup() -> bool {
    Command::new("rustup").arg("--version").succeeds()
        && Command::new("timeout")
            .args([RUSTUP_SECONDS, "rustup", "component", "add", "rust-src"])
            .run_logged("Adding rust-src with rustup", "rustup")
            .is_ok()
}

fn from_debian(version: &str, scratch: &Path) -> Result<PathBuf> {
    let backports = Backports::update(NEWER_BACKPORTS)?;
    let releases = backports.releases(&["rust-src", "rust-web-src"])?;
    let release = releases
        .iter()
        .find(|release| release.upstream() == version)
        .context("Debian does not have that version")?;
    let root = scratch.join("root");
    extract(&backports.download(release, scratch)?, &root)?;
    Ok(root.join(format!("usr/src/rustc-{version}/library")))
}

fn from_conda_forge(version: &str, scratch: &Path) -> Result<PathBuf> {
    let prefix = scratch.join("prefix");
    Command::new("micromamba")
        .args(["create", "--yes", "--no-deps", "--always-copy"])
        .args([
            "--override-channels",
            "--channel",
            "conda-forge",
            "--prefix",
        ])
        .arg(&prefix)
        .arg(format!("rust-src=={version}"))
        .run_logged("Fetching rust-src from conda-forge", "micromamba")?;
    Ok(prefix.join(IN_SYSROOT))
}
