// SPDX-License-Identifier: GPL-2.0

//! The changes of a setup that can be taken back, and the record of them.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::line::Line;
use super::mapping::Mapping;
use super::stable;
use crate::block;
use crate::etc::{crypttab, fstab};
use crate::kernel;
use crate::output::warn;
use crate::settings::{Setting, Settings};
use crate::store::{self, Stored};
use crate::tool::Tool;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Records {
    pub setups: Vec<Record>,
}

impl Stored for Records {
    const PATH: &str = "/var/lib/flashvm/setup.json";
}

/// It is saved before the first change is made, so any of them may be missing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// Its name at the time, which another device may have after a boot.
    pub device: String,
    /// The area's too, unless that is on a `mapping`.
    pub uuid: String,
    /// The device was a swap area with this UUID already, and so is one after the undo.
    pub was_swap: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mapping: Option<Mapping>,
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Change {
    Directory {
        path: PathBuf,
    },
    File {
        path: PathBuf,
        contents: String,
    },
    Fstab(Line),
    Crypttab(Line),
    Setting {
        id: String,
        setting: Setting,
    },
    /// A value in `/proc/sys` or `/sys`.
    Value {
        path: PathBuf,
        before: String,
        after: String,
    },
}

/// A list such as `[none] bfq` counts as its chosen word.
pub fn current_value(path: &Path) -> Option<String> {
    let text = kernel::read(path).ok()?;
    let chosen = text
        .split_once('[')
        .and_then(|(_, rest)| rest.split_once(']'));
    Some(chosen.map_or(text.trim(), |(word, _)| word).into())
}

impl Change {
    pub fn is_void(&self) -> bool {
        match self {
            Self::Setting { setting, .. } => *setting == Setting::default(),
            Self::Value { before, after, .. } => before == after,
            _ => false,
        }
    }

    /// The file of a change that is a line.
    fn table(&self) -> &'static Path {
        Path::new(match self {
            Self::Crypttab(_) => crypttab::PATH,
            _ => fstab::PATH,
        })
    }

    pub fn make(&self) -> Result<()> {
        match self {
            Self::Directory { path } => store::create_dir(path),
            Self::File { path, contents } => store::replace(path, contents.as_bytes()),
            Self::Fstab(entry) | Self::Crypttab(entry) => {
                let path = self.table();
                store::replace(path, &entry.add_to(&store::read(path)?.unwrap_or_default()))
            }
            Self::Setting { id, setting } => Settings::store(id, *setting),
            Self::Value { path, after, .. } => kernel::write(path, after),
        }
    }

    /// Returns whether there was anything to take back.
    pub fn revert(&self) -> Result<bool> {
        if !self.is_in_effect()? {
            return Ok(false);
        }
        match self {
            Self::Directory { path } => return Ok(fs::remove_dir(path).is_ok()),
            Self::File { path, contents } => {
                if store::read(path)?.as_deref() != Some(contents.as_bytes()) {
                    warn(format_args!(
                        "{} has been edited, and stays",
                        path.display()
                    ));
                    return Ok(false);
                }
                store::remove(path)?;
            }
            Self::Fstab(entry) | Self::Crypttab(entry) => {
                let path = self.table();
                match entry.remove_from(&store::read(path)?.unwrap_or_default()) {
                    Some(rest) => store::replace(path, &rest)?,
                    None => store::remove(path)?,
                }
            }
            Self::Setting { id, .. } => Settings::store(id, Setting::default())?,
            Self::Value { path, before, .. } => kernel::write(path, before)?,
        }
        Ok(true)
    }

    pub fn is_in_effect(&self) -> Result<bool> {
        Ok(match self {
            Self::Directory { path } | Self::File { path, .. } => path.exists(),
            Self::Fstab(entry) | Self::Crypttab(entry) => store::read(self.table())?
                .is_some_and(|text| entry.remove_from(&text).as_ref() != Some(&text)),
            Self::Setting { id, .. } => Settings::load()?.get(id) != Setting::default(),
            Self::Value { path, after, .. } => {
                !self.is_void() && current_value(path).as_ref() == Some(after)
            }
        })
    }

    pub fn new_file(path: PathBuf, contents: String) -> Result<Self> {
        ensure!(
            !path.is_symlink() && !path.exists(),
            "{} exists already",
            path.display()
        );
        Ok(Self::File { path, contents })
    }

    /// What [`Self::revert`] does.
    pub fn reversal(&self) -> String {
        match self {
            Self::Directory { path } => format!("remove {}, if it is empty", path.display()),
            Self::File { path, .. } => format!("remove {}", path.display()),
            Self::Fstab(entry) | Self::Crypttab(entry) => {
                format!("remove from {}: {}", self.table().display(), entry.line)
            }
            Self::Setting { id, .. } => format!("remove {id} from {}", Settings::PATH),
            Self::Value { path, before, .. } => format!("set {} to {before}", path.display()),
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory { path } => write!(f, "create {}", path.display()),
            Self::File { path, contents } => {
                write!(f, "write {}:", path.display())?;
                let mut lines = contents.lines().filter(|line| !line.starts_with('#'));
                lines.try_for_each(|line| write!(f, "\n      {line}"))
            }
            Self::Fstab(entry) | Self::Crypttab(entry) => write!(
                f,
                "add to {}:\n      {}",
                self.table().display(),
                entry.line
            ),
            Self::Setting { setting, .. } => write!(f, "store {setting} in {}", Settings::PATH),
            Self::Value { path, after, .. } => write!(f, "set {} to {after}", path.display()),
        }
    }
}

impl Record {
    /// The devices that it may have been made on, as they are called now.
    pub fn devices(&self) -> Result<Vec<String>> {
        match &self.mapping {
            None => block::devices_with(&format!("UUID={}", self.uuid)),
            Some(Mapping {
                backing: Some(name),
                ..
            }) => stable::devices(name),
            Some(owners) => Ok(Vec::from_iter(
                Some(owners.path()).filter(|it| Path::new(it).exists()),
            )),
        }
    }

    /// The command that gives a device the area's names.
    pub fn mkswap(&self, device: &str) -> Tool {
        let mkswap = Tool::new("mkswap", &["--lock", "--uuid", &self.uuid]);
        match &self.label {
            Some(label) => mkswap.arg("--label").arg(label).arg(device),
            None => mkswap.arg(device),
        }
    }

    /// Takes over a change that this setup relies on too, to revert it in its own time.
    pub fn inherit(&mut self, change: &Change) -> bool {
        if let Change::Directory { .. } = change {
            self.changes.insert(0, change.clone());
            return true;
        }
        self.changes.iter_mut().any(|own| match (own, change) {
            (Change::Fstab(own), Change::Fstab(line))
            | (Change::Crypttab(own), Change::Crypttab(line)) => {
                own.succeed(line);
                false
            }
            (
                Change::Value {
                    path: own_path,
                    before: own_before,
                    after: own_after,
                },
                Change::Value {
                    path,
                    before,
                    after,
                },
            ) if own_path == path
                && !change.is_void()
                && (own_before == after || own_after == after) =>
            {
                own_before.clone_from(before);
                true
            }
            _ => false,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_someone_has_changed_since_is_not_reverted() -> Result<()> {
        let dir = tempfile::tempdir()?;
        let path = dir.path().join("file");
        let file = Change::new_file(path.clone(), "ours".into())?;
        let value = Change::Value {
            path: path.clone(),
            before: "bfq".into(),
            after: "none".into(),
        };
        fs::write(&path, "none [kyber] bfq\n")?;
        assert!(!file.revert()? && !value.revert()?);
        assert!(Change::new_file(path.clone(), "ours".into()).is_err());

        fs::write(&path, "[none] kyber bfq\n")?;
        assert!(value.revert()?);
        assert_eq!(fs::read(&path)?, b"bfq\n");
        file.make()?;
        assert!(file.revert()? && !path.exists());
        Ok(())
    }

    #[test]
    fn format_1_stays_readable_and_a_shared_value_is_handed_on() -> Result<()> {
        let file = r#"{"format": 1, "setups": [{"device": "/dev/a", "uuid": "1",
            "was_swap": false, "changes": [
            {"kind": "value", "path": "/v", "before": "3", "after": "3"},
            {"kind": "directory", "path": "/d"},
            {"kind": "file", "path": "/d/f", "contents": ""},
            {"kind": "fstab", "line": "UUID=1", "created": false, "ended_line": false},
            {"kind": "setting", "id": "UUID=1",
             "setting": {"budget_bytes_per_day": 0, "manage": "always"}}]}]}"#;
        let mut record = serde_json::from_str::<Records>(file)?.setups.remove(0);
        let value = |path: &str| Change::Value {
            path: path.into(),
            before: "0".into(),
            after: "3".into(),
        };
        assert!(!record.inherit(&value("/other")));
        assert!(record.inherit(&value("/v")));
        assert_eq!(record.changes[0], value("/v"));
        Ok(())
    }
}
