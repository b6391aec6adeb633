// SPDX-License-Identifier: GPL-2.0

//! JSON files that carry their format's version.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let parse = || {
        let text = fs::read_to_string(path)?;
        let Versioned {
            version,
            content: (),
        } = serde_json::from_str(&text)?;
        ensure!(
            version == VERSION,
            "it has version {version}, and this tool reads {VERSION}"
        );
        Ok(serde_json::from_str(&text)?)
    };
    parse().with_context(|| format!("cannot read {}", path.display()))
}

/// Replaces the file in one step, so that an interruption leaves it whole.
pub fn write<T: Serialize>(path: &Path, content: &T) -> Result<()> {
    let versioned = Versioned {
        version: VERSION,
        content,
    };
    replace(path, serde_json::to_string_pretty(&versioned)?)
}

/// The same in few bytes, for the repository.
pub fn write_small<T: Serialize>(path: &Path, content: &T) -> Result<()> {
    let versioned = Versioned {
        version: VERSION,
        content,
    };
    replace(path, serde_json::to_string(&versioned)?)
}

fn replace(path: &Path, text: String) -> Result<()> {
    let partial = path.with_extension("partial");
    fs::write(&partial, text + "\n")
        .and_then(|()| fs::rename(&partial, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
