// SPDX-License-Identifier: GPL-2.0

//! The series for `git am`: each hook patch with the new files of its mechanism.

mod check;
mod entries;
mod layout;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use crate::command::Run;
use crate::git::{BASE, Git};
use crate::{Checkout, Tree, files, repo_root, series};
use layout::{LAYOUT, Layout};

pub use check::build_each_patch;

const COVER_LETTER: &str = "0000-cover-letter.patch";

/// The README's sections that the cover letter repeats.
const QUOTED: [&str; 2] = ["Figures", "Limits"];

/// Replaces the patches in `dir`, and returns that.
pub fn write_series(dir: &Path) -> Result<PathBuf> {
    let layout = Layout::read(&repo_root())?;
    let tree = Tree::cached()?;
    let tip = commit_all(tree.git())?;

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

/// Makes a commit for each patch on top of [`BASE`], and returns the last. No branch moves.
fn commit_all(git: &Git) -> Result<String> {
    let (checkout, layout) = (Checkout::at(repo_root()), Layout::read(&repo_root())?);
    let mut texts = BTreeMap::new();
    for (path, source) in checkout.new_files()? {
        texts.insert(path.display().to_string(), files::read_text(&source)?);
    }
    layout.check(&Vec::from_iter(texts.keys().map(String::as_str)))?;

    let scratch = TempDir::new()?;
    let with_files = |commit: &str, number: usize| {
        let mut written = Vec::new();
        for (path, text) in &texts {
            if let Some(text) = layout.text_after(number, path, text)? {
                let file = scratch.path().join(path);
                files::update(&file, text.as_bytes())?;
                written.push((path.as_str(), file));
            }
        }
        git.tree_with(commit, written.iter().map(|(path, file)| (*path, &**file)))
    };

    let mut listed = layout.patches.iter().enumerate().peekable();
    let mut tip = git.resolve(BASE)?;
    for file in checkout.patches()? {
        let hooks = series::import_one(git, &tip, &file)?;
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let is_named = |part: &String| name.contains(part);
        tip = match listed.next_if(|(_, patch)| patch.hooks.as_ref().is_some_and(is_named)) {
            None => hooks,
            Some((number, _)) => {
                let message = git.run(&["log", "-1", "--format=%B", &hooks])?;
                let tree = with_files(&hooks, number)?;
                git.commit(&tree, Some(&tip), &git.author_of(&hooks)?, &message)?
            }
        };
    }
    for (number, patch) in listed {
        let Some(message) = &patch.message else {
            let part = patch.hooks.as_deref().unwrap_or_default();
            bail!("{LAYOUT}: no patch at that place in the series has `{part}` in its name");
        };
        let (tree, author) = (with_files(&tip, number)?, git.author_of(&tip)?);
        tip = git.commit(&tree, Some(&tip), &author, message.trim_end())?;
    }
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
