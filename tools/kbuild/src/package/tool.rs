// SPDX-License-Identifier: GPL-2.0

//! The Debian package of the `flashvm` command.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use tempfile::TempDir;
use walkdir::WalkDir;

use crate::command::Run;
use crate::{cache_dir, files, repo_root};

const PROGRAM: &str = "usr/sbin/flashvm";

const COPYRIGHT: &str = "FlashVM is under the GNU General Public License, version 2 only.\n\
                         See /usr/share/common-licenses/GPL-2.\n";

pub(super) fn package(out: &Path) -> Result<PathBuf> {
    let scratch = TempDir::new()?;
    // dpkg-shlibdeps expects this layout.
    let root = scratch.path().join("debian/flashvm");
    files::update(&scratch.path().join("debian/control"), b"")?;

    let source = repo_root().join("tools/flashvm");
    copy_tree(&source.join("root"), &root)?;
    copy_tree(&source.join("debian"), &root.join("DEBIAN"))?;
    let program = build()?;
    files::update(&root.join(PROGRAM), &files::read(&program)?)?;
    files::update(
        &root.join("usr/share/doc/flashvm/copyright"),
        COPYRIGHT.as_bytes(),
    )?;
    Command::new(&program).arg("generate").arg(&root).read()?;
    for page in files::under(&root.join("usr/share/man"))? {
        if page.extension().is_none_or(|suffix| suffix != "gz") {
            Command::new("gzip").arg("-9n").arg(page).read()?;
        }
    }
    set_modes(&root)?;

    let version = env!("CARGO_PKG_VERSION");
    let arch = Command::new("dpkg").arg("--print-architecture").read()?;
    let arch = arch.trim();
    let libraries = Command::new("dpkg-shlibdeps")
        .current_dir(scratch.path())
        .arg("-O")
        .arg(root.join(PROGRAM))
        .read()?;
    let (_, libraries) = libraries.trim().split_once('=').context("no libraries")?;
    let control = root.join("DEBIAN/control");
    let fields = format!(
        "Version: {version}\nArchitecture: {arch}\nMaintainer: {}\nDepends: {libraries}, ",
        maintainer()?
    );
    let text = files::read_text(&control)?.replacen("Depends: ", &fields, 1);
    files::update(&control, text.as_bytes())?;

    let deb = out.join(format!("flashvm_{version}_{arch}.deb"));
    Command::new("dpkg-deb")
        .args(["--root-owner-group", "--build"])
        .args([&root, &deb])
        .read()?;
    Ok(deb)
}

fn build() -> Result<PathBuf> {
    let target = cache_dir()?.join("target-package");
    Command::new("cargo")
        .current_dir(repo_root())
        .args([
            "build",
            "--release",
            "--locked",
            "--package",
            "flashvm",
            "--target-dir",
        ])
        .arg(&target)
        .run_logged("Building the flashvm command", "build-tool")?;
    Ok(target.join("release/flashvm"))
}

fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    for file in files::under(from)? {
        files::update(&to.join(file.strip_prefix(from)?), &files::read(&file)?)?;
    }
    Ok(())
}

/// They must not depend on the user's umask.
fn set_modes(root: &Path) -> Result<()> {
    for entry in WalkDir::new(root) {
        let path = entry?.into_path();
        let runs =
            path.is_dir() || path.ends_with(PROGRAM) || files::read(&path)?.starts_with(b"#!");
        fs::set_permissions(
            path,
            Permissions::from_mode(if runs { 0o755 } else { 0o644 }),
        )?;
    }
    Ok(())
}

/// Whoever builds the package, as the kernel's packaging has it.
fn maintainer() -> Result<String> {
    let script = r#"user=$(id -nu); echo "${DEBFULLNAME:-$user} <${DEBEMAIL:-$user@$(uname -n)}>""#;
    Ok(Command::new("sh")
        .args(["-c", script])
        .read()?
        .trim()
        .to_owned())
}
