// SPDX-License-Identifier: GPL-2.0

//! A tiny kernel, and a checkout with two patches for it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use flashvm_kbuild::command::Run;
use flashvm_kbuild::{Checkout, Tree};
use tempfile::TempDir;
use walkdir::WalkDir;

pub const SWAP: &str = "mm/swap.c";
pub const VMSCAN: &str = "mm/vmscan.c";
pub const FIRST: &str = "patches/0001-mm-hook-swap.patch";
pub const SECOND: &str = "patches/0002-mm-hook-reclaim.patch";

pub struct Fixture {
    _dir: TempDir,
    /// A pristine tree that is not under git.
    pub linux: PathBuf,
    /// The top of the checkout.
    pub root: PathBuf,
    /// Where [`Fixture::tree`] unpacks to.
    pub cached: PathBuf,
}

impl Fixture {
    pub fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let [linux, root, cached] =
            ["linux", "flashvm", "cached"].map(|name| dir.path().join(name));

        let source: String = (1..=20).map(|n| format!("line {n};\n")).collect();
        write(
            &linux.join("Makefile"),
            "VERSION = 7\nPATCHLEVEL = 3\nSUBLEVEL = 8\n",
        );
        write(&linux.join(SWAP), &source);
        write(&linux.join(VMSCAN), &source);

        write(&root.join(FIRST), &patch("mm: hook swap", &[(SWAP, 3)]));
        write(
            &root.join(SECOND),
            &patch("mm: hook reclaim", &[(SWAP, 15), (VMSCAN, 3)]),
        );
        write(&root.join("Kconfig"), "config FLASHVM\n");
        write(&root.join("mm/flashvm/flashvm.rs"), "// The crate\n");
        write(&root.join("tests/kunit/.kunitconfig"), "CONFIG_KUNIT=y\n");
        symlink("../../tests/kunit", root.join("mm/flashvm/tests")).unwrap();

        Self {
            _dir: dir,
            linux,
            root,
            cached,
        }
    }

    pub fn checkout(&self) -> Checkout {
        Checkout::at(&self.root)
    }

    pub fn tarball(&self) -> PathBuf {
        let tarball = self.linux.with_extension("tar");
        Command::new("tar")
            .current_dir(self.linux.parent().unwrap())
            .arg("-cf")
            .arg(&tarball)
            .arg("linux")
            .read()
            .unwrap();
        tarball
    }

    /// The cached tree, up to date with the checkout.
    pub fn tree(&self) -> Tree {
        let tree = Tree::unpacked(&self.cached, &self.tarball()).unwrap();
        tree.update(&self.checkout()).unwrap();
        tree
    }
}

/// A patch that adds `hook N;` after `line N;` of each file.
fn patch(subject: &str, hooks: &[(&str, u32)]) -> String {
    let mut patch = format!(
        "From: Test <test@example.org>\nDate: Thu, 1 Jan 2026 00:00:00 +0000\n\
         Subject: [PATCH] {subject}\n\nThe reason.\n\nAssisted-by: LLM\n---\n"
    );
    for (file, line) in hooks {
        let next = line + 1;
        patch += &format!(
            "diff --git a/{file} b/{file}\n--- a/{file}\n+++ b/{file}\n\
             @@ -{line},2 +{line},3 @@\n line {line};\n+hook {line};\n line {next};\n"
        );
    }
    patch
}

pub fn git(dir: &Path, args: &[&str]) -> String {
    Command::new("git")
        .current_dir(dir)
        .env("GIT_CONFIG_GLOBAL", "/dev/null")
        .args(["-c", "user.name=Test", "-c", "user.email=test@example.org"])
        .args(args)
        .read()
        .unwrap()
}

pub fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

pub fn write(path: &Path, contents: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
}

pub fn replace(path: &Path, old: &str, new: &str) {
    let contents = read(path);
    assert!(contents.contains(old), "no `{old}` in {}", path.display());
    write(path, &contents.replace(old, new));
}

/// Every directory and file outside `.git`, with the files' contents.
pub fn contents(dir: &Path) -> BTreeMap<PathBuf, Option<String>> {
    WalkDir::new(dir)
        .into_iter()
        .filter_entry(|entry| entry.file_name() != ".git")
        .map(|entry| entry.unwrap().into_path())
        .map(|path| (path.clone(), fs::read_to_string(path).ok()))
        .collect()
}

/// The files below `dir` that `action` writes, even if with the same contents.
pub fn written_by(dir: &Path, action: impl FnOnce()) -> Vec<String> {
    let files = || contents(dir).into_keys().filter(|path| path.is_file());
    for path in files() {
        let file = File::open(path).unwrap();
        file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
    }
    action();
    files()
        .filter(|path| path.metadata().unwrap().modified().unwrap() != SystemTime::UNIX_EPOCH)
        .map(|path| path.strip_prefix(dir).unwrap().display().to_string())
        .collect()
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: anyhow::Result<T>, reason: &str) {
    let error = format!("{:#}", result.unwrap_err());
    assert!(error.contains(reason), "no `{reason}` in: {error}");
}
