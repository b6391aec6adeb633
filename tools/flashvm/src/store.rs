// SPDX-License-Identifier: GPL-2.0

//! Files that are replaced atomically, and state that carries a format version.

use std::fmt;
use std::fs::{self, File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;
const LOCK: &str = "/run/flashvm.lock";

#[derive(Deserialize)]
struct Header {
    format: u32,
}

#[derive(Serialize)]
struct Versioned<'a, T> {
    format: u32,
    #[serde(flatten)]
    state: &'a T,
}

/// The error of a file that no release can read.
#[derive(Debug)]
pub struct Damaged(PathBuf);

impl fmt::Display for Damaged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.0.display();
        write!(
            f,
            "{name} is damaged; mend it, or move it away to start afresh"
        )
    }
}

/// State in a JSON file. No file is the default state.
pub trait Stored: Default + PartialEq + Serialize + DeserializeOwned {
    const PATH: &str;

    fn load() -> Result<Self> {
        load(Path::new(Self::PATH))
    }

    /// The caller has held the [`lock`] since it loaded the state.
    fn save(&self) -> Result<()> {
        save(Path::new(Self::PATH), self)
    }
}

pub fn load<T: Stored>(path: &Path) -> Result<T> {
    let Some(bytes) = read(path)? else {
        return Ok(T::default());
    };
    let name = path.display();
    let damaged = || Damaged(path.into());
    let Header { format } = serde_json::from_slice(&bytes).with_context(damaged)?;
    ensure!(
        format == FORMAT,
        "{name} has format {format}, and this release knows only {FORMAT}: upgrade flashvm"
    );
    serde_json::from_slice(&bytes).with_context(damaged)
}

pub fn save<T: Stored>(path: &Path, state: &T) -> Result<()> {
    if load::<T>(path)? == *state {
        return Ok(());
    }
    if *state == T::default() {
        return remove(path);
    }
    if let Some(dir) = path.parent().filter(|dir| !dir.exists()) {
        create_dir(dir)?;
    }
    let format = FORMAT;
    let json = serde_json::to_string_pretty(&Versioned { format, state })? + "\n";
    replace(path, json.as_bytes())
}

/// Keeps other runs of this program from changing anything until it is dropped.
pub fn lock() -> Result<File> {
    let mut options = File::options();
    let file = options.append(true).create(true).mode(0o600).open(LOCK);
    file.and_then(|file| file.lock().map(|()| file))
        .with_context(|| format!("cannot lock {LOCK}"))
}

pub fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}

pub fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))
}

/// Anyone can read it, whatever the umask.
pub fn create_dir(path: &Path) -> Result<()> {
    fs::create_dir_all(path)
        .and_then(|()| fs::set_permissions(path, Permissions::from_mode(0o755)))
        .with_context(|| format!("cannot create {}", path.display()))
}

/// Replaces a file whole or not at all. Its owner, its mode and symbolic links to it stay.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    let attempt = || -> Result<()> {
        let dir = target.parent().context("it is not in a directory")?;
        let mut new = tempfile::NamedTempFile::with_prefix_in(".flashvm", dir)?;
        new.write_all(contents)?;
        let mut permissions = Permissions::from_mode(0o644);
        if let Ok(old) = target.metadata() {
            fchown(&new, Some(old.uid()), Some(old.gid()))?;
            permissions = old.permissions();
        }
        new.as_file().set_permissions(permissions)?;
        new.as_file().sync_all()?;
        new.persist(&target).map_err(|failure| failure.error)?;
        Ok(File::open(dir)?.sync_all()?)
    };
    attempt().with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Count {
        count: u32,
    }

    impl Stored for Count {
        const PATH: &str = "";
    }

    #[test]
    fn state_is_written_only_when_it_changes() -> Result<()> {
        let dir = tempfile::tempdir()?;
        let path = dir.path().join("new/count.json");
        save(&path, &Count { count: 1 })?;
        let inode = path.metadata()?.ino();
        save(&path, &Count { count: 1 })?;
        assert_eq!(path.metadata()?.ino(), inode);
        assert_eq!(load::<Count>(&path)?, Count { count: 1 });
        save(&path, &Count::default())?;
        assert!(!path.exists());
        Ok(())
    }

    #[test]
    fn a_damaged_or_newer_file_is_left_alone() -> Result<()> {
        let dir = tempfile::tempdir()?;
        let path = dir.path().join("count.json");
        for (contents, complaint) in [
            ("", "is damaged"),
            (r#"{"count": 1}"#, "is damaged"),
            (r#"{"format": 1, "count": "x"}"#, "is damaged"),
            (r#"{"format": 2, "tally": []}"#, "has format 2"),
        ] {
            fs::write(&path, contents)?;
            let error = save(&path, &Count { count: 2 }).unwrap_err();
            assert!(error.to_string().contains(complaint), "{error}");
            assert_eq!(fs::read_to_string(&path)?, contents);
        }
        Ok(())
    }

    #[test]
    fn replacing_keeps_the_mode_and_links() -> Result<()> {
        let dir = tempfile::tempdir()?;
        let [file, link] = ["file", "link"].map(|name| dir.path().join(name));
        fs::write(&file, "old")?;
        fs::set_permissions(&file, Permissions::from_mode(0o640))?;
        symlink(&file, &link)?;
        replace(&link, b"new")?;
        assert_eq!(fs::read(&file)?, b"new");
        assert_eq!(file.metadata()?.mode() & 0o777, 0o640);
        assert_eq!(fs::read_dir(&dir)?.count(), 2);
        Ok(())
    }
}
