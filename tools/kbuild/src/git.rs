// SPDX-License-Identifier: GPL-2.0

//! git, cut off from the user's settings so that its results are the same everywhere.

use std::cell::RefCell;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;

use crate::command::Run;

/// The tag on the pristine source.
pub(crate) const BASE: &str = "refs/tags/base";

/// Who wrote a commit, and when.
#[derive(Debug)]
pub(crate) struct Author {
    pub(crate) name: String,
    pub(crate) email: String,
    pub(crate) date: String,
}

/// Runs git in one directory, and never in a repository above it.
#[derive(Debug)]
pub(crate) struct Git {
    dir: PathBuf,
    /// Reading Linux's tree takes far longer than changing it, so the next change starts here.
    last_index: RefCell<Option<Index>>,
}

/// A scratch index, and the tree that it holds.
#[derive(Debug)]
struct Index {
    dir: TempDir,
    tree: String,
}

impl Git {
    pub(crate) fn at(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            last_index: RefCell::default(),
        }
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new("git");
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"GIT_") {
                command.env_remove(name);
            }
        }
        command
            .current_dir(&self.dir)
            .env("GIT_CONFIG_GLOBAL", "/dev/null")
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .envs(self.dir.parent().map(|up| ("GIT_CEILING_DIRECTORIES", up)))
            .args(args);
        command
    }

    /// The output, without the final newline.
    pub(crate) fn run(&self, args: &[&str]) -> Result<String> {
        Ok(self.command(args).read()?.trim_end().to_owned())
    }

    pub(crate) fn lines(&self, args: &[&str]) -> Result<Vec<String>> {
        Ok(self.run(args)?.lines().map(str::to_owned).collect())
    }

    pub(crate) fn resolve(&self, revision: &str) -> Result<String> {
        self.run(&["rev-parse", "--verify", revision])
    }

    pub(crate) fn tree_of(&self, commit: &str) -> Result<String> {
        self.resolve(&format!("{commit}^{{tree}}"))
    }

    /// The commits on top of [`BASE`], oldest first.
    pub(crate) fn commits(&self) -> Result<Vec<String>> {
        self.lines(&["rev-list", "--reverse", &format!("{BASE}..HEAD")])
    }

    /// The files that differ between two commits, or between one and the working tree.
    pub(crate) fn changed(&self, commits: &[&str]) -> Result<Vec<String>> {
        self.lines(&[&["diff", "--name-only", "--no-renames"], commits, &["--"]].concat())
    }

    /// Makes a commit that depends on the arguments alone, and moves no branch.
    pub(crate) fn commit(
        &self,
        tree: &str,
        parent: Option<&str>,
        author: &Author,
        message: &str,
    ) -> Result<String> {
        let mut command = self.command(&["commit-tree", tree, "-m", message]);
        if let Some(parent) = parent {
            command.args(["-p", parent]);
        }
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), &author.name)
                .env(format!("GIT_{role}_EMAIL"), &author.email)
                .env(format!("GIT_{role}_DATE"), &author.date);
        }
        Ok(command.read()?.trim_end().to_owned())
    }

    pub(crate) fn author_of(&self, commit: &str) -> Result<Author> {
        let field = |format: &str| self.run(&["log", "-1", &format!("--format={format}"), commit]);
        Ok(Author {
            name: field("%an")?,
            email: field("%ae")?,
            date: field("%aD")?,
        })
    }

    /// The tree of `commit` with `diff` applied.
    pub(crate) fn patched_tree(&self, commit: &str, diff: &Path, flags: &[&str]) -> Result<String> {
        self.changed_tree(commit, |git| {
            git(&["apply", "--cached"])
                .args(flags)
                .arg(diff)
                .read()
                .map(drop)
        })
    }

    /// The tree of `commit` with more files: each one's path there, and where it is now.
    pub(crate) fn tree_with<'a>(
        &self,
        commit: &str,
        files: impl Iterator<Item = (&'a str, &'a Path)>,
    ) -> Result<String> {
        let mut arguments = Vec::new();
        for (path, source) in files {
            let blob = self.command(&["hash-object", "-w"]).arg(source).read()?;
            arguments.extend([
                "--cacheinfo".to_owned(),
                format!("100644,{},{path}", blob.trim()),
            ]);
        }
        self.changed_tree(commit, |git| {
            git(&["update-index", "--add"])
                .args(arguments)
                .read()
                .map(drop)
        })
    }

    /// No file of the working tree is touched.
    fn changed_tree(
        &self,
        commit: &str,
        change: impl FnOnce(&dyn Fn(&[&str]) -> Command) -> Result<()>,
    ) -> Result<String> {
        let (dir, holds) = match self.last_index.take() {
            Some(Index { dir, tree }) => (dir, Some(tree)),
            None => (TempDir::new()?, None),
        };
        let git = |args: &[&str]| {
            let mut command = self.command(args);
            command.env("GIT_INDEX_FILE", dir.path().join("index"));
            command
        };
        if holds != Some(self.tree_of(commit)?) {
            git(&["read-tree", commit]).read()?;
        }
        change(&git)?;
        let tree = git(&["write-tree"]).read()?.trim_end().to_owned();
        self.last_index.replace(Some(Index {
            dir,
            tree: tree.clone(),
        }));
        Ok(tree)
    }
}
