// SPDX-License-Identifier: GPL-2.0

//! Adds FlashVM to a kernel tree of the user's own.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::checkout::Checkout;
use crate::command::Run;
use crate::git::Git;
use crate::{files, version};

/// The contents that files are to get, by their paths in the tree.
type Changes = BTreeMap<PathBuf, Vec<u8>>;

/// Patches `tree` and installs the new files, or fails and changes nothing.
///
/// Returns a warning if the tree is not of the tested release.
pub fn apply(tree: &Path, checkout: &Checkout) -> Result<Option<String>> {
    let untested = version::other_release(&version::check(tree, tree)?, tree);
    let patches = checkout.patches()?;
    ensure!(
        !patches.is_empty(),
        "{} has no patches",
        checkout.patches_dir().display()
    );
    ensure!(
        rehearse(tree, patches.iter().rev(), &["--reverse"]).is_err(),
        "FlashVM is already applied to {}",
        tree.display()
    );

    let mut changes = rehearse(tree, patches.iter(), &[]).map_err(|error| match &untested {
        Some(untested) => error.context(untested.clone()),
        None => error,
    })?;
    for (path, source) in checkout.new_files()? {
        let contents = files::read(&source)?;
        let target = tree.join(&path);
        ensure!(
            files::read_if_present(&target)?.is_none_or(|present| present == contents),
            "{} is in the way",
            target.display()
        );
        changes.insert(path, contents);
    }
    write_all(tree, &changes)?;
    Ok(untested)
}

/// Applies `patches` to copies of the files that they touch.
fn rehearse<'a>(
    tree: &Path,
    patches: impl Iterator<Item = &'a PathBuf>,
    flags: &[&str],
) -> Result<Changes> {
    let scratch = TempDir::new()?;
    let git = Git::at(scratch.path());
    let mut touched = BTreeSet::new();

    for patch in patches {
        let failed = || format!("{} does not apply to {}", patch.display(), tree.display());
        let apply = |flags: &[&str]| git.command(&["apply"]).args(flags).arg(patch).read();

        let statistics = apply(&["--numstat", "-z"]).with_context(failed)?;
        for path in statistics
            .split('\0')
            .filter_map(|record| record.splitn(3, '\t').nth(2))
        {
            if touched.insert(PathBuf::from(path))
                && let Some(contents) = files::read_if_present(&tree.join(path))?
            {
                files::update(&scratch.path().join(path), &contents)?;
            }
        }
        apply(flags).with_context(failed)?;
    }

    touched
        .into_iter()
        .map(|path| Ok((path.clone(), files::read(&scratch.path().join(path))?)))
        .collect()
}

/// Writes every file under a temporary name before it renames any, so that a
/// full disk or a read-only directory is met while the tree is still as it was.
fn write_all(tree: &Path, changes: &Changes) -> Result<()> {
    let new_dirs: BTreeSet<_> = changes
        .keys()
        .flat_map(|path| path.ancestors().skip(1))
        .map(|dir| tree.join(dir))
        .filter(|dir| !dir.exists())
        .collect();

    let staged: Vec<_> = changes
        .iter()
        .map(|(path, contents)| Ok(files::stage(&tree.join(path), contents)?.into_temp_path()))
        .collect::<Result<_>>()
        .inspect_err(|_| {
            for dir in new_dirs.iter().rev() {
                // Those after the failure were never made.
                let _ = fs::remove_dir(dir);
            }
        })?;
    for (file, path) in staged.into_iter().zip(changes.keys()) {
        file.persist(tree.join(path))
            .with_context(|| format!("cannot replace {}", path.display()))?;
    }
    Ok(())
}
