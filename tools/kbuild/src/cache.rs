// SPDX-License-Identifier: GPL-2.0

//! The directory outside the checkout that holds everything fetched or built.

use std::env;
use std::fs::{self, File, TryLockError};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};

/// `$FLASHVM_CACHE`, else `$XDG_CACHE_HOME/flashvm`, else `~/.cache/flashvm`.
///
/// The directory exists on return, and the path is absolute.
pub fn cache_dir() -> Result<PathBuf> {
    let dir = env_path("FLASHVM_CACHE")
        .or_else(|| Some(env_path("XDG_CACHE_HOME")?.join("flashvm")))
        .or_else(|| Some(env::home_dir()?.join(".cache/flashvm")))
        .context("there is no home directory: set FLASHVM_CACHE")?;
    let dir = path::absolute(dir)?;
    fs::create_dir_all(&dir)
        .with_context(|| format!("cannot create the cache {}", dir.display()))?;
    Ok(dir)
}

/// The path in an environment variable. An empty one counts as unset.
pub(crate) fn env_path(name: &str) -> Option<PathBuf> {
    env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(PathBuf::from)
}

/// Keeps other threads and processes out of a part of the cache until dropped.
#[derive(Debug)]
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    /// Waits for `dir`, which need not exist yet.
    pub(crate) fn on(dir: &Path) -> Result<Self> {
        let path = dir.with_extension("lock");
        let failed = || format!("cannot lock {}", path.display());
        let file = File::create(&path).with_context(failed)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                eprintln!("Waiting for the command that holds {}", path.display());
                file.lock().with_context(failed)?;
            }
            Err(TryLockError::Error(error)) => return Err(error).with_context(failed),
        }
        Ok(Self { _file: file })
    }
}
