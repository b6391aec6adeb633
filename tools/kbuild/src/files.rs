// SPDX-License-Identifier: GPL-2.0

//! File operations that name the file when they fail, and that are never half done.

use std::fs::{self, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::{Builder, NamedTempFile};
use walkdir::WalkDir;

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&read(path)?).into_owned())
}

pub(crate) fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    path.exists().then(|| read(path)).transpose()
}

pub(crate) fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result.with_context(|| format!("cannot remove {}", path.display())),
    }
}

/// The files at or below `path`, in order of name, following symbolic links.
pub(crate) fn under(path: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    if path.exists() {
        for entry in WalkDir::new(path).follow_links(true).sort_by_file_name() {
            let entry = entry?;
            if entry.file_type().is_file() {
                files.push(entry.into_path());
            }
        }
    }
    Ok(files)
}

/// Writes `contents` beside `path`, ready to be renamed over it.
pub(crate) fn stage(path: &Path, contents: &[u8]) -> Result<NamedTempFile> {
    let write = || -> Result<_> {
        let dir = path.parent().context("it has no directory")?;
        fs::create_dir_all(dir)?;
        let mut file = Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(dir)?;
        if let Ok(old) = path.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(contents)?;
        Ok(file)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Replaces `path` in one step. A file that is right already keeps its time.
pub(crate) fn update(path: &Path, contents: &[u8]) -> Result<()> {
    if read_if_present(path)?.as_deref() != Some(contents) {
        stage(path, contents)?
            .persist(path)
            .with_context(|| format!("cannot replace {}", path.display()))?;
    }
    Ok(())
}

/// Makes the directory `path`, unless it exists, so that it appears whole or not at all.
///
/// `make` gets an empty scratch directory, and returns the directory in it that
/// becomes `path`. The caller holds a lock on `path`.
pub(crate) fn make_dir_once(
    path: &Path,
    make: impl FnOnce(&Path) -> Result<PathBuf>,
) -> Result<()> {
    let scratch = path.with_extension("partial");
    if scratch.exists() {
        fs::remove_dir_all(&scratch)?;
    }
    if path.exists() {
        return Ok(());
    }
    fs::create_dir_all(&scratch)?;
    let made = make(&scratch).and_then(|dir| Ok(fs::rename(dir, path)?));
    fs::remove_dir_all(&scratch)?;
    made
}
