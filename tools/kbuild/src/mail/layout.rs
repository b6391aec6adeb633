// SPDX-License-Identifier: GPL-2.0

//! `patches/series.toml`: which patch brings each new file, and each part of a shared one.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::entries;
use crate::files;

pub(super) const LAYOUT: &str = "patches/series.toml";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Layout {
    pub(super) subject: String,
    pub(super) introduction: String,
    scaffold: Scaffold,
    #[serde(rename = "patch")]
    pub(super) patches: Vec<Patch>,
}

/// Text that is in a file only until the last patch with hooks.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Scaffold {
    file: String,
    before: String,
    text: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Patch {
    /// A part of the name of its hooks' file in `patches/`.
    pub(super) hooks: Option<String>,
    /// For one that has no hooks. Those come last.
    pub(super) message: Option<String>,
    /// The starts of the paths that it brings.
    #[serde(default)]
    files: Vec<String>,
    /// For files that are there already, the marks of the entries that it adds.
    #[serde(default)]
    adds: BTreeMap<String, Vec<String>>,
}

impl Layout {
    pub(super) fn read(root: &Path) -> Result<Self> {
        toml::from_str(&files::read_text(&root.join(LAYOUT))?)
            .with_context(|| format!("cannot understand {LAYOUT}"))
    }

    /// Fails if a patch names a file that is not among `paths`.
    pub(super) fn check(&self, paths: &[&str]) -> Result<()> {
        for (number, patch) in self.patches.iter().enumerate() {
            for start in &patch.files {
                let found = paths.iter().any(|path| path.starts_with(start));
                ensure!(found, "{LAYOUT}: no file starts with {start}");
            }
            for path in patch.adds.keys() {
                let is_there = paths.contains(&&**path) && self.owner(path)? < number;
                ensure!(is_there, "{LAYOUT}: no earlier patch brings {path}");
            }
        }
        Ok(())
    }

    /// The patch with the longest start of `path` brings it.
    fn owner(&self, path: &str) -> Result<usize> {
        let starts = (self.patches.iter().enumerate())
            .flat_map(|(number, patch)| patch.files.iter().map(move |start| (number, start)));
        let matches = starts.filter(|(_, start)| path.starts_with(*start));
        let longest = matches.max_by_key(|(_, start)| start.len());
        let (number, _) = longest.with_context(|| format!("{LAYOUT} gives {path} to no patch"))?;
        Ok(number)
    }

    /// What patch `number` makes of the file whose final text is `text`, if it touches that.
    pub(super) fn text_after(
        &self,
        number: usize,
        path: &str,
        text: &str,
    ) -> Result<Option<String>> {
        let last_hooks = self.patches.iter().rposition(|patch| patch.hooks.is_some());
        let (scaffold, owner) = (&self.scaffold, self.owner(path)?);
        let ends_scaffold = path == scaffold.file && Some(number) == last_hooks;
        if number != owner && !self.patches[number].adds.contains_key(path) && !ends_scaffold {
            return Ok(None);
        }

        let later = self.patches[number + 1..].iter();
        let marks = later.filter_map(|patch| patch.adds.get(path)).flatten();
        let marks: Vec<_> = marks.map(String::as_str).collect();
        let mut text = match marks[..] {
            [] => text.to_owned(),
            _ => entries::without(path, text, &marks).context(LAYOUT)?,
        };
        if path == scaffold.file && Some(number) < last_hooks {
            let place = text.find(&scaffold.before);
            let place = place.with_context(|| format!("{path} has no `{}`", scaffold.before))?;
            text.insert_str(place, &scaffold.text);
        }
        Ok(Some(text))
    }
}
