// SPDX-License-Identifier: GPL-2.0

//! Gets the pristine kernel source, and puts it under git.

use std::fs;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::apt::{Backports, NEWER_BACKPORTS, extract};
use crate::cache::env_path;
use crate::command::Run;
use crate::files;
use crate::git::{Author, BASE, Git};
use crate::version::{self, DEBIAN_SNAPSHOT, DEBIAN_VERSION, SERIES, TESTED, TREE_HASH};

/// It keeps every package that Debian's archive has had.
const SNAPSHOTS: &str = "https://snapshot.debian.org";

/// Makes a tree in `scratch`, from the user's archive or else from Debian's.
pub(crate) fn obtain(scratch: &Path) -> Result<PathBuf> {
    if let Some(archive) = env_path("FLASHVM_LINUX_SOURCE") {
        return unpack(&path::absolute(archive)?, scratch);
    }
    let deb = download(scratch).with_context(|| {
        format!(
            "cannot get Linux {TESTED} from Debian. Fetch linux-source-{SERIES} from \
             {SNAPSHOTS}/package/linux/{DEBIAN_VERSION}/ and set FLASHVM_LINUX_SOURCE to the deb"
        )
    })?;
    unpack_tested(&deb, scratch)
}

/// The backports drop a release some time after the next has come.
fn download(dir: &Path) -> Result<PathBuf> {
    let package = format!("linux-source-{SERIES}");
    let backports = Backports::update(NEWER_BACKPORTS)?;
    if let Some(release) = backports.exactly(&package, DEBIAN_VERSION)? {
        return backports.download(&release, dir);
    }
    drop(backports);

    eprintln!("{NEWER_BACKPORTS} no longer has Linux {TESTED}, so it comes from {SNAPSHOTS}");
    let archive = format!("{SNAPSHOTS}/archive/debian/{DEBIAN_SNAPSHOT}");
    let snapshot = Backports::update_from_snapshot(&archive, NEWER_BACKPORTS)?;
    let release = snapshot.exactly(&package, DEBIAN_VERSION)?;
    snapshot.download(&release.context("the snapshot does not have it")?, dir)
}

fn unpack_tested(archive: &Path, scratch: &Path) -> Result<PathBuf> {
    let tree = unpack(archive, scratch)?;
    let hash = Git::at(&tree).tree_of(BASE)?;
    ensure!(
        hash == TREE_HASH,
        "{} is not the tested source: its hash is {hash}, not {TREE_HASH}",
        archive.display()
    );
    Ok(tree)
}

/// Makes a tree in `scratch` from a tarball, or from a deb that holds one.
pub(crate) fn unpack(archive: &Path, scratch: &Path) -> Result<PathBuf> {
    ensure!(archive.is_file(), "{} is not a file", archive.display());
    let tarball = if archive.extension().is_some_and(|suffix| suffix == "deb") {
        tarball_in(archive, &scratch.join("deb"))?
    } else {
        archive.to_owned()
    };

    let tree = scratch.join("linux");
    fs::create_dir(&tree)?;
    // With the archive's times, objects left from another tree would seem up to date.
    Command::new("tar")
        .args(["--extract", "--touch", "--no-same-owner"])
        .args(["--strip-components=1", "--file"])
        .arg(tarball)
        .arg("--directory")
        .arg(&tree)
        .run_logged("Unpacking the kernel source", "unpack")?;
    version::check(&tree, archive)?;
    commit_base(&Git::at(&tree))?;
    Ok(tree)
}

fn tarball_in(deb: &Path, dir: &Path) -> Result<PathBuf> {
    extract(deb, dir)?;
    let is_source = |path: &PathBuf| {
        path.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"linux-source-"))
    };
    files::under(&dir.join("usr/src"))?
        .into_iter()
        .find(is_source)
        .with_context(|| format!("{} holds no kernel source", deb.display()))
}

fn commit_base(git: &Git) -> Result<()> {
    git.run(&["init", "--quiet", "--initial-branch=flashvm"])?;
    // Every file counts as big, which streams them all into one pack. Debian's
    // .gitignore hides the whole tree, hence --force.
    git.command(&["-c", "core.bigFileThreshold=1", "-c", "core.compression=1"])
        .args(["add", "--force", "--all"])
        .run_logged("Putting the kernel source under git", "unpack")?;

    let author = Author {
        name: "FlashVM".to_owned(),
        email: String::new(),
        date: "@0 +0000".to_owned(),
    };
    let commit = git.commit(&git.run(&["write-tree"])?, None, &author, "Pristine source")?;
    git.run(&["update-ref", "HEAD", &commit])?;
    git.run(&["update-ref", BASE, &commit])?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_download_with_the_right_version_and_other_files_is_refused() {
        let dir = tempfile::TempDir::new().unwrap();
        let makefile = b"VERSION = 7\nPATCHLEVEL = 3\nSUBLEVEL = 8\n";
        files::update(&dir.path().join("top/Makefile"), makefile).unwrap();
        files::update(&dir.path().join("top/mm/swap.c"), b"").unwrap();
        let mut tar = Command::new("tar");
        tar.current_dir(&dir).args(["-cf", "top.tar", "top"]);
        tar.read().unwrap();

        let error = unpack_tested(&dir.path().join("top.tar"), dir.path()).unwrap_err();
        assert!(error.to_string().contains("is not the tested source"));
    }
}
