// SPDX-License-Identifier: GPL-2.0

//! Builds the kernel's own selftests.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::cache::{Lock, cache_dir};
use crate::command::Run;
use crate::git::BASE;
use crate::{Kernel, Tree, files, jobs};

const SELFTESTS: &str = "tools/testing/selftests";

/// What they include from the rest of the tree.
const NEEDED: [&str; 5] = [
    "mm/gup_test.h",
    "scripts/subarch.include",
    "tools/arch",
    "tools/include",
    "tools/scripts",
];

/// Builds the program `name` of a folder such as `mm`, and returns its path.
pub fn selftest(folder: &str, name: &str) -> Result<PathBuf> {
    // Their Makefiles write among the sources, so they get a copy.
    let copy = cache_dir()?.join("selftests");
    let _lock = Lock::on(&copy)?;
    files::make_dir_once(&copy, extract)?;

    let dir = copy.join(SELFTESTS).join(folder);
    let program = dir.join(name);
    Command::new("make")
        .arg(format!("-j{}", jobs()))
        .arg("-C")
        .args([&dir, &program])
        .run_logged(&format!("Building {folder}/{name}"), "selftests")?;
    Ok(program)
}

fn extract(scratch: &Path) -> Result<PathBuf> {
    let (archive, copy) = (scratch.join("archive.tar"), scratch.join("copy"));
    fs::create_dir_all(copy.join("usr"))?;
    Command::new("cp")
        .arg("--archive")
        .args([Kernel::Guest.headers()?, copy.join("usr")])
        .read()?;

    Tree::cached_as_it_is()?
        .git()
        .command(&["archive", "--output"])
        .arg(&archive)
        .args([BASE, SELFTESTS])
        .args(NEEDED)
        .read()?;
    Command::new("tar")
        .arg("-xf")
        .arg(archive)
        .current_dir(&copy)
        .read()?;
    Ok(copy)
}
