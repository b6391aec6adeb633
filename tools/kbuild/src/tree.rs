// SPDX-License-Identifier: GPL-2.0

//! A kernel tree under git, with one commit for each patch on top of the tag `base`.

use std::path::{Path, PathBuf};
use std::sync::Once;

use anyhow::{Context, Result, bail};

use crate::cache::{Lock, cache_dir};
use crate::checkout::{Checkout, repo_root};
use crate::command::Run;
use crate::git::{BASE, Git};
use crate::{files, install, packages, series, source, version};

/// The last commit that agreed with the patches, and then the patches themselves.
const AGREEMENT: &str = ".git/flashvm/agreement";

/// A kernel tree that this process has to itself.
#[derive(Debug)]
pub struct Tree {
    git: Git,
    _lock: Lock,
}

/// How a tree stands to the patches.
pub(crate) enum Standing {
    /// It has all that is in them, and nothing else.
    Same,
    /// It has all that is in them, and unsaved work.
    Ahead,
    /// They have changed, and unsaved work is in the way. This says what to do.
    Diverged(String),
}

impl Tree {
    /// The tree in the cache, brought up to date with this checkout.
    pub fn cached() -> Result<Self> {
        static WARNING: Once = Once::new();

        let tree = Self::cached_as_it_is()?;
        if let Some(untested) = tree.untested()? {
            WARNING.call_once(|| eprintln!("warning: {untested}"));
        }
        tree.update(&Checkout::at(repo_root()))?;
        Ok(tree)
    }

    /// The tree in the cache, which is fetched if it is not there.
    pub fn cached_as_it_is() -> Result<Self> {
        packages::ensure(&["git", "xz-utils"])?;
        Self::open(&cache_dir()?.join("linux"), source::obtain)
    }

    /// The tree at `dir`, which is unpacked from a tarball or a deb if it is not there.
    pub fn unpacked(dir: &Path, archive: &Path) -> Result<Self> {
        Self::open(dir, |scratch| source::unpack(archive, scratch))
    }

    /// The tree that is at `dir` already.
    pub(crate) fn at(dir: &Path) -> Result<Self> {
        Self::open(dir, |_| bail!("{} has gone", dir.display()))
    }

    /// A second tree at `dir`, which starts from this one's pristine source.
    pub(crate) fn sibling(&self, dir: &Path) -> Result<Self> {
        Self::open(dir, |scratch| {
            Git::at(scratch)
                .command(&["clone", "--quiet", "--branch", "base"])
                .args([self.path(), Path::new("linux")])
                .run_logged("Copying the kernel source", "unpack")?;
            Ok(scratch.join("linux"))
        })
    }

    fn open(dir: &Path, make: impl FnOnce(&Path) -> Result<PathBuf>) -> Result<Self> {
        let lock = Lock::on(dir)?;
        files::make_dir_once(dir, make)?;
        let git = Git::at(dir);
        git.resolve(BASE)
            .with_context(|| format!("{} has no git tag `base`: move it away", dir.display()))?;
        Ok(Self { git, _lock: lock })
    }

    /// The top of the tree.
    pub fn path(&self) -> &Path {
        self.git.dir()
    }

    /// A sentence that says so, unless it comes from the very source that is tested.
    pub fn untested(&self) -> Result<Option<String>> {
        version::other_source(&self.git)
    }

    pub(crate) fn git(&self) -> &Git {
        &self.git
    }

    /// Applies the checkout's patches and installs its new files. Files that
    /// need no change keep their times, and unsaved work stays.
    pub fn update(&self, checkout: &Checkout) -> Result<()> {
        match self.follow(&checkout.patches()?)? {
            Standing::Same => {}
            Standing::Ahead => eprintln!(
                "note: {} has changes that are not in patches/; scripts/save-hooks saves them",
                self.path().display()
            ),
            Standing::Diverged(advice) => {
                eprintln!("warning: {advice}\nUntil then, the tree is used as it is.");
            }
        }
        install::install(self.path(), checkout)
    }

    /// Takes in whatever has changed in `patches`, if that loses no work.
    pub(crate) fn follow(&self, patches: &[PathBuf]) -> Result<Standing> {
        let (mut agreed, agreed_patches) = self.agreement()?;
        if agreed_patches != snapshot(patches)? {
            let wanted = self.import(patches)?;
            if self.git.resolve("HEAD")? == agreed && self.switch_to(&wanted)? {
                agreed = wanted;
            } else if let Some(commit) = self.commit_like(&wanted)? {
                agreed = commit;
            } else {
                return Ok(Standing::Diverged(format!(
                    "patches/ has changed, and so has the tree. To merge them, run\n  \
                     git -C {} rebase --autostash --onto {wanted:.12} {agreed:.12}",
                    self.path().display()
                )));
            }
            self.agree(&agreed, patches)?;
        }
        let same = self.git.resolve("HEAD")? == agreed && self.git.changed(&["HEAD"])?.is_empty();
        Ok(if same {
            Standing::Same
        } else {
            Standing::Ahead
        })
    }

    fn import(&self, patches: &[PathBuf]) -> Result<String> {
        series::import(&self.git, patches).or_else(|error| match self.untested()? {
            Some(untested) => Err(error.context(format!(
                "{untested}. To get the tested source, move that folder away and unset \
                 FLASHVM_LINUX_SOURCE"
            ))),
            None => Err(error),
        })
    }

    /// Moves to `wanted`, unless that would overwrite an edit.
    ///
    /// A file that is as wanted already is no obstacle, so a switch that was
    /// interrupted can be finished.
    fn switch_to(&self, wanted: &str) -> Result<bool> {
        let differing = self.git.changed(&[wanted])?;
        let mut outdated = self.git.changed(&["HEAD", wanted])?;
        outdated.retain(|file| differing.contains(file));

        let edited = self.git.changed(&["HEAD"])?;
        if outdated.iter().any(|file| edited.contains(file)) {
            return Ok(false);
        }
        if !outdated.is_empty() {
            self.git
                .command(&["restore", "--source", wanted, "--"])
                .args(outdated)
                .read()?;
        }
        self.git.run(&["reset", "--quiet", wanted])?;
        Ok(true)
    }

    /// The commit in the tree's history that has the same files as `wanted`.
    fn commit_like(&self, wanted: &str) -> Result<Option<String>> {
        let files = self.git.tree_of(wanted)?;
        let history = self.git.lines(&["log", "--format=%T %H"])?;
        Ok(history
            .iter()
            .find_map(|line| Some(line.strip_prefix(&files)?.trim().to_owned())))
    }

    fn agreement(&self) -> Result<(String, String)> {
        let record = files::read_if_present(&self.path().join(AGREEMENT))?.unwrap_or_default();
        Ok(match String::from_utf8_lossy(&record).split_once('\n') {
            Some((commit, patches)) => (commit.to_owned(), patches.to_owned()),
            None => (self.git.resolve(BASE)?, String::new()),
        })
    }

    /// Records that `commit` holds what `patches` hold.
    pub(crate) fn agree(&self, commit: &str, patches: &[PathBuf]) -> Result<()> {
        let record = format!("{commit}\n{}", snapshot(patches)?);
        files::update(&self.path().join(AGREEMENT), record.as_bytes())
    }
}

fn snapshot(patches: &[PathBuf]) -> Result<String> {
    patches
        .iter()
        .map(|patch| files::read_text(patch))
        .collect()
}
