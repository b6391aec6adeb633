// SPDX-License-Identifier: GPL-2.0

//! Keeps the copies of the checkout's new files in a cached tree up to date.

use std::path::Path;

use anyhow::{Context, Result};
use tempfile::Builder;

use crate::checkout::Checkout;
use crate::files;

/// A copy of each file as it was installed, which tells an edit from an old version.
const INSTALLED: &str = ".git/flashvm/installed";

pub(crate) fn install(tree: &Path, checkout: &Checkout) -> Result<()> {
    let mut new_files = checkout.new_files()?;
    new_files.extend(checkout.test_files()?);
    let installed = tree.join(INSTALLED);

    for record in files::under(&installed)? {
        let path = record.strip_prefix(&installed)?;
        if !new_files.contains_key(path) {
            let target = tree.join(path);
            let present = files::read_if_present(&target)?;
            if present.is_some() && present != Some(files::read(&record)?) {
                set_aside(&target)?;
            }
            files::remove_if_present(&target)?;
            files::remove_if_present(&record)?;
        }
    }

    let mut exclude = String::from("*.orig\n");
    for (path, source) in &new_files {
        install_one(source, &tree.join(path), &installed.join(path))?;
        exclude += &format!("/{}\n", path.display());
    }
    files::update(&tree.join(".git/info/exclude"), exclude.as_bytes())
}

fn install_one(source: &Path, target: &Path, record: &Path) -> Result<()> {
    let wanted = files::read(source)?;
    let recorded = files::read_if_present(record)?;
    let edited = files::read_if_present(target)?
        .is_some_and(|present| present != wanted && Some(&present) != recorded.as_ref());

    if edited {
        if recorded.as_ref() == Some(&wanted) {
            eprintln!(
                "warning: {} has edits that belong in {}",
                target.display(),
                source.display()
            );
            return Ok(());
        }
        set_aside(target)?;
    }
    files::update(target, &wanted)?;
    files::update(record, &wanted)
}

/// Copies an edited file to a name that is not in use.
fn set_aside(path: &Path) -> Result<()> {
    let (dir, name) = path.parent().zip(path.file_name()).context("not a file")?;
    let (_, copy) = Builder::new()
        .prefix(&format!("{}.", name.display()))
        .suffix(".orig")
        .tempfile_in(dir)?
        .keep()?;
    files::update(&copy, &files::read(path)?)?;
    eprintln!(
        "warning: {} has changed in the checkout; the tree's version is kept as {}",
        name.display(),
        copy.display()
    );
    Ok(())
}
