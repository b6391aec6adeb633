// SPDX-License-Identifier: GPL-2.0

//! The kernel version that the patches are for.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::files;
use crate::git::{BASE, Git};

/// Other releases of this series may be tried. Other series are refused.
pub(crate) const SERIES: &str = "7.3";

/// The one release that FlashVM is tested on.
pub(crate) const TESTED: &str = "7.3.8";

/// The version of Debian's `linux-source` package that holds it.
pub(crate) const DEBIAN_VERSION: &str = "7.3.8-1~bpo13+1";

/// A moment at which Debian's archive had that package.
pub(crate) const DEBIAN_SNAPSHOT: &str = "20261229T000000Z";

/// git's hash of all the files in that package, however they are packed.
pub(crate) const TREE_HASH: &str = "27da5dcaafd72a31b8a14ccfe554646fba73b4c1";

/// Returns the release of `tree`, which must be of [`SERIES`]. Errors call it `name`.
pub(crate) fn check(tree: &Path, name: &Path) -> Result<String> {
    let name = name.display();
    let (series, release) =
        read(tree).with_context(|| format!("{name} is not a Linux source tree"))?;
    ensure!(
        series == SERIES,
        "{name} is Linux {release}, and FlashVM needs Linux {TESTED}"
    );
    Ok(release)
}

/// A sentence that says so, unless `release` is the tested one.
pub(crate) fn other_release(release: &str, name: &Path) -> Option<String> {
    (release != TESTED).then(|| {
        format!(
            "{} is Linux {release}, which is untested: FlashVM is made for Linux {TESTED}",
            name.display()
        )
    })
}

/// A sentence that says so, unless the pristine source in `git` is the tested one.
pub(crate) fn other_source(git: &Git) -> Result<Option<String>> {
    let hash = git.tree_of(BASE)?;
    if hash == TREE_HASH {
        return Ok(None);
    }
    let tree = git.dir();
    Ok(other_release(&check(tree, tree)?, tree).or_else(|| {
        Some(format!(
            "{} is an untested variant of Linux {TESTED}: its hash is {hash}, and that of \
             Debian's {DEBIAN_VERSION} is {TREE_HASH}",
            tree.display()
        ))
    }))
}

/// The series and the release.
fn read(tree: &Path) -> Option<(String, String)> {
    let makefile = files::read_text(&tree.join("Makefile")).ok()?;
    let variable = |wanted| {
        makefile.lines().find_map(|line| {
            let (name, value) = line.split_once('=')?;
            (name.trim() == wanted).then_some(value.trim())
        })
    };
    let series = format!("{}.{}", variable("VERSION")?, variable("PATCHLEVEL")?);
    let release = format!(
        "{series}.{}{}",
        variable("SUBLEVEL")?,
        variable("EXTRAVERSION").unwrap_or("")
    );
    tree.join("mm").is_dir().then_some((series, release))
}
