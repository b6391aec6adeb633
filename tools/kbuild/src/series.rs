// SPDX-License-Identifier: GPL-2.0

//! Turns patch files into commits, and commits into patch files.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::checkout::Checkout;
use crate::command::Run;
use crate::files;
use crate::git::{Author, BASE, Git};

/// Makes one commit for each patch on top of [`BASE`], and returns the last.
pub(crate) fn import(git: &Git, patches: &[PathBuf]) -> Result<String> {
    patches.iter().try_fold(git.resolve(BASE)?, |tip, patch| {
        import_one(git, &tip, patch).with_context(|| format!("{} does not apply", patch.display()))
    })
}

pub(crate) fn import_one(git: &Git, parent: &str, patch: &Path) -> Result<String> {
    let scratch = TempDir::new()?;
    let body = scratch.path().join("body");
    let diff = scratch.path().join("diff");
    let headers = git
        .command(&["mailinfo", "-b"])
        .args([&body, &diff])
        .stdin(File::open(patch)?)
        .read()?;
    let header = |name: &str| {
        headers
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
            .map(str::to_owned)
            .with_context(|| format!("it has no {name}: `git format-patch` writes one"))
    };
    let author = Author {
        name: header("Author")?,
        email: header("Email")?,
        date: header("Date")?,
    };
    let message = format!("{}\n\n{}", header("Subject")?, files::read_text(&body)?);
    let tree = git.patched_tree(parent, &diff, &[])?;
    git.commit(&tree, Some(parent), &author, message.trim_end())
}

/// Makes `patches/` hold the commits on top of [`BASE`], and no other patch.
pub(crate) fn export(git: &Git, checkout: &Checkout) -> Result<()> {
    let scratch = TempDir::new()?;
    git.command(&["format-patch", "--zero-commit", "--no-signature"])
        .args(["--no-numbered", "--abbrev=12", BASE, "--output-directory"])
        .arg(scratch.path())
        .read()?;

    let mut stale = checkout.patches()?;
    for patch in files::under(scratch.path())? {
        let target = checkout
            .patches_dir()
            .join(patch.strip_prefix(scratch.path())?);
        files::update(&target, &files::read(&patch)?)?;
        stale.retain(|old| *old != target);
    }
    stale
        .iter()
        .try_for_each(|old| files::remove_if_present(old))
}
