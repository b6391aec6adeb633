// SPDX-License-Identifier: GPL-2.0

//! The formatters and linters that need no kernel build.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use flashvm_kbuild::{Tree, cache_dir, packages, repo_root, write_series};
use rayon::prelude::*;
use walkdir::{DirEntry, WalkDir};

use crate::cargo_tests::cargo;
use crate::tally::{Tally, run_quietly};

const CHECKPATCH: &str = "scripts/checkpatch.pl";
const CLOCK_DRIVER: &str = "qemu/clock/driver";
const KERNEL_CRATE: &str = "mm/flashvm/flashvm.rs";

pub fn rustfmt() -> Result<Tally> {
    let workspace = Tally::of_command("workspace", &mut cargo(&["fmt", "--all", "--check"]))?;
    let tree = Tree::cached_as_it_is()?;
    let kernel = Tally::of_command(
        KERNEL_CRATE,
        Command::new("rustfmt")
            .args(["--check", "--edition=2021", "--config-path"])
            .arg(tree.path().join(".rustfmt.toml"))
            .arg(repo_root().join(KERNEL_CRATE)),
    )?;
    Ok(workspace + kernel)
}

pub fn clippy() -> Result<Tally> {
    let mut clippy = cargo(&["clippy", "--workspace", "--all-targets", "--keep-going"]);
    Tally::of_command("workspace", clippy.args(["--", "-D", "warnings"]))
}

pub fn shellcheck() -> Result<Tally> {
    packages::ensure(&["shellcheck"])?;
    let root = repo_root();
    let entries = WalkDir::new(&root)
        .min_depth(1)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(|entry| entry.file_name() != ".git" && entry.file_name() != "target");

    let mut tally = Tally::default();
    for entry in entries {
        let entry = entry?;
        if entry.file_type().is_file() && is_shell(entry.path())? {
            let script = entry.path().strip_prefix(&root)?;
            let mut shellcheck = Command::new("shellcheck");
            shellcheck
                .current_dir(&root)
                .arg("--external-sources")
                .arg(script);
            tally = tally + Tally::of_command(script.display(), &mut shellcheck)?;
        }
    }
    Ok(tally)
}

fn is_shell(path: &Path) -> Result<bool> {
    let mut first_line = Vec::new();
    BufReader::new(File::open(path)?).read_until(b'\n', &mut first_line)?;
    Ok(path.extension().is_some_and(|suffix| suffix == "sh")
        || (first_line.starts_with(b"#!") && first_line.ends_with(b"sh\n")))
}

pub fn luacheck() -> Result<Tally> {
    packages::ensure(&["lua-check"])?;
    let mut luacheck = Command::new("luacheck");
    luacheck.current_dir(repo_root()).args(["--quiet", "qemu"]);
    Tally::of_command("qemu", &mut luacheck)
}

/// Checks the series that `scripts/package` makes, which has every hook and every new file,
/// and the one driver that is not in it.
pub fn checkpatch() -> Result<Tally> {
    // Without the Python modules, checkpatch accepts any SPDX line.
    packages::ensure(&["perl", "python3-git", "python3-ply"])?;
    let series = write_series(&cache_dir()?.join("series"))?;
    let tree = Tree::cached()?;
    let linux = tree.path();

    // What has passed is kept, and is checked again only once it or the checker changes.
    let passed = cache_dir()?.join("series-checked");
    fs::create_dir_all(&passed)?;
    let checker = fs::read(linux.join(CHECKPATCH))?;

    let folders = [series, repo_root().join(CLOCK_DRIVER)];
    let entries = (folders.iter()).flat_map(|dir| WalkDir::new(dir).sort_by_file_name());
    let check = |entry: walkdir::Result<DirEntry>| {
        let entry = entry?;
        let kind = match entry.path().extension().and_then(OsStr::to_str) {
            Some("patch") => "--patch",
            Some("c" | "h") => "--file",
            _ => return Ok(Tally::default()),
        };
        let mut checkpatch = Command::new(CHECKPATCH);
        checkpatch
            .current_dir(linux)
            // Another Python on PATH would not see Debian's modules.
            .env("PATH", "/usr/bin:/bin")
            .args(["--strict", "--no-signoff", "--quiet", "--show-types", kind])
            // This asks of each new file whether MAINTAINERS has it. One patch adds them all.
            .arg("--ignore=FILE_PATH_CHANGES")
            .arg(entry.path());
        let (name, call) = (entry.file_name(), format!("{checkpatch:?}"));
        let inputs = [call.as_bytes(), &checker, &fs::read(entry.path())?].concat();
        let outcome = if fs::read(passed.join(name)).is_ok_and(|earlier| earlier == inputs) {
            println!("{} ... ok, as before", name.display());
            Tally::one(true)
        } else {
            Tally::of_status(name.display(), run_quietly(&mut checkpatch)?.status)
        };
        if outcome.failed == 0 {
            fs::write(passed.join(name), inputs)?;
        }
        Ok(outcome)
    };
    entries.par_bridge().map(check).sum()
}
