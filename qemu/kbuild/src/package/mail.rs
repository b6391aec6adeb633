// SPDX-License-Identifier: GPL-2.0

//! The series for `git am`: each hook patch with the new files of its mechanism.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use tempfile::TempDir;

use crate::command::Run;
use crate::git::{BASE, Git};
use crate::{Checkout, Tree, files, repo_root, series};

const LAYOUT: &str = "patches/series.toml";
const COVER_LETTER: &str = "0000-cover-letter.patch";

/// The README's sections that the cover letter repeats.
const QUOTED: [&str; 2] = ["Figures", "Limits"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Layout {
    subject: String,
    introduction: String,
    /// For a part of a hook patch's name, the starts of the paths that go with it.
    with_hooks: BTreeMap<String, Vec<String>>,
    /// Patches that only add files. They come before the last hook patch, which builds it all.
    alone: Vec<Alone>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Alone {
    message: String,
    files: Vec<String>,
}

impl Layout {
    /// The patch with the longest start of `path` takes it.
    fn owner(&self, path: &str) -> Result<&[String]> {
        let lists = self
            .with_hooks
            .values()
            .chain(self.alone.iter().map(|patch| &patch.files));
        let starts = lists.flat_map(|list| list.iter().map(move |start| (start, list)));
        let matches = starts.filter(|(start, _)| path.starts_with(*start));
        let longest = matches.max_by_key(|(start, _)| start.len());
        Ok(longest
            .with_context(|| format!("{LAYOUT} gives {path} to no patch"))?
            .1)
    }

    fn files<'a>(&self, list: &[String], all: &'a [String]) -> Result<Vec<&'a String>> {
        let mut files = Vec::new();
        for path in all {
            if self.owner(path)? == list {
                files.push(path);
            }
        }
        Ok(files)
    }
}

/// Replaces the patches in `dir`, and returns that.
pub fn write_series(dir: &Path) -> Result<PathBuf> {
    let checkout = Checkout::at(repo_root());
    let layout: Layout = toml::from_str(&files::read_text(&repo_root().join(LAYOUT))?)
        .with_context(|| format!("cannot understand {LAYOUT}"))?;
    let tree = Tree::cached()?;
    let tip = commit_all(tree.git(), &checkout, &layout)?;

    let scratch = TempDir::new()?;
    let author = tree.git().author_of(&tip)?;
    tree.git()
        .command(&[
            "format-patch",
            "--zero-commit",
            "--no-signature",
            "--cover-letter",
        ])
        .env("GIT_COMMITTER_NAME", author.name)
        .env("GIT_COMMITTER_EMAIL", author.email)
        .args([&format!("{BASE}..{tip}"), "--output-directory"])
        .arg(scratch.path())
        .read()?;
    // Beside the patches it would stop `git am *.patch`.
    let cover = files::read_text(&scratch.path().join(COVER_LETTER))?
        .replace("*** SUBJECT HERE ***", &layout.subject)
        .replace("*** BLURB HERE ***", &blurb(&layout)?);
    fs::remove_file(scratch.path().join(COVER_LETTER))?;
    fs::write(
        scratch.path().join(COVER_LETTER).with_extension("eml"),
        cover,
    )?;

    for old in files::under(dir)? {
        if is_ours(&old)? {
            files::remove_if_present(&old)?;
        }
    }
    for new in files::under(scratch.path())? {
        files::update(
            &dir.join(new.strip_prefix(scratch.path())?),
            &files::read(&new)?,
        )?;
    }
    Ok(dir.to_owned())
}

/// Whether an earlier run wrote `file`.
fn is_ours(file: &Path) -> Result<bool> {
    Ok(files::read_text(file)?.starts_with(&format!("From {}", "0".repeat(40))))
}

fn commit_all(git: &Git, checkout: &Checkout, layout: &Layout) -> Result<String> {
    let new_files = checkout.new_files()?;
    let all: Vec<_> = new_files
        .keys()
        .map(|path| path.display().to_string())
        .collect();
    let add = |commit: &str, list: &[String]| {
        let paths = layout.files(list, &all)?.into_iter();
        git.tree_with(
            commit,
            paths.map(|path| (&**path, &*new_files[Path::new(path)])),
        )
    };

    let patches = checkout.patches()?;
    let mut unused: Vec<_> = layout.with_hooks.keys().collect();
    let mut tip = git.resolve(BASE)?;
    for patch in &patches {
        if Some(patch) == patches.last() {
            let author = git.author_of(&tip)?;
            for Alone { message, files } in &layout.alone {
                tip = git.commit(&add(&tip, files)?, Some(&tip), &author, message.trim_end())?;
            }
        }
        let hooks = series::import_one(git, &tip, patch)?;
        let name = patch.file_name().unwrap_or_default().to_string_lossy();
        let found = layout
            .with_hooks
            .iter()
            .find(|(part, _)| name.contains(*part));
        unused.retain(|part| !name.contains(*part));
        let tree = add(&hooks, found.map_or(&[], |(_, list)| list))?;
        let message = git.run(&["log", "-1", "--format=%B", &hooks])?;
        tip = git.commit(&tree, Some(&tip), &git.author_of(&hooks)?, &message)?;
    }
    ensure!(
        unused.is_empty(),
        "{LAYOUT}: no patch has {unused:?} in its name"
    );
    Ok(tip)
}

fn blurb(layout: &Layout) -> Result<String> {
    let readme = files::read_text(&repo_root().join("README.md"))?;
    let mut blurb = layout.introduction.clone();
    for title in QUOTED {
        let mut sections = readme.split("\n## ");
        let section = sections.find_map(|section| section.strip_prefix(title));
        let section = section.with_context(|| format!("the README has no section {title}"))?;
        blurb += &format!("\n{title}\n{}{section}", "=".repeat(title.len()));
    }
    Ok(blurb.trim_end().to_owned())
}
