// SPDX-License-Identifier: GPL-2.0

//! The stored results of searches, by profile and then by workload.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::Result;
use flashvm_kbuild::repo_root;
use serde::{Deserialize, Serialize};

use crate::json;
use crate::search::Found;
use crate::sync::lock;

#[derive(Debug, Default, Serialize, Deserialize)]
struct Stored {
    profiles: BTreeMap<String, BTreeMap<String, Found>>,
}

#[derive(Debug)]
pub struct TunedStore {
    path: PathBuf,
}

impl TunedStore {
    pub fn at(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
        }
    }

    /// The one that the repository keeps.
    pub fn standard() -> Self {
        Self::at(&repo_root().join("qemu/bench/tuned.json"))
    }

    pub fn get(&self, profile: &str, workload: &str) -> Result<Option<Found>> {
        let mut workloads = self.load()?.profiles.remove(profile).unwrap_or_default();
        Ok(workloads.remove(workload))
    }

    pub fn put(&self, profile: &str, workload: &str, found: Found) -> Result<()> {
        static WRITER: Mutex<()> = Mutex::new(());
        let _writer = lock(&WRITER);
        let mut stored = self.load()?;
        let workloads = stored.profiles.entry(profile.to_owned()).or_default();
        workloads.insert(workload.to_owned(), found);
        json::write_small(&self.path, &stored)
    }

    fn load(&self) -> Result<Stored> {
        if self.path.exists() {
            json::read(&self.path)
        } else {
            Ok(Stored::default())
        }
    }
}
