// SPDX-License-Identifier: GPL-2.0

//! Builds pahole, which makes BTF. The kernel asks for version 1.26, and Debian 12 has 1.24.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::apt::Backports;
use crate::cache::{Lock, cache_dir};
use crate::command::Run;
use crate::{files, jobs, packages};

const SUITE: &str = "trixie";

/// Returns the folder that has the program.
pub(super) fn ensure() -> Result<PathBuf> {
    let dir = cache_dir()?.join("pahole");
    packages::ensure(&["cmake", "libdw-dev", "make", "xz-utils", "zlib1g-dev"])?;
    let _lock = Lock::on(&dir)?;
    files::make_dir_once(&dir, build)?;
    Ok(dir)
}

fn build(scratch: &Path) -> Result<PathBuf> {
    Backports::update_sources(SUITE)?.download_source("dwarves", scratch)?;
    let tarball = files::under(scratch)?
        .into_iter()
        .find(|path| path.to_string_lossy().ends_with(".orig.tar.xz"))
        .context("the source package of pahole has no tarball")?;
    let script = r#"tar --extract --strip-components=1 --file "$1" &&
        cmake -B objects -DCMAKE_BUILD_TYPE=Release -DBUILD_SHARED_LIBS=OFF &&
        cmake --build objects --target pahole --parallel "$2""#;
    Command::new("sh")
        .current_dir(scratch)
        .args(["-c", script, "sh"])
        .arg(tarball)
        .arg(jobs().to_string())
        .run_logged("Building pahole", "pahole")?;

    let bin = scratch.join("bin");
    fs::create_dir(&bin)?;
    fs::rename(scratch.join("objects/pahole"), bin.join("pahole"))?;
    Ok(bin)
}
