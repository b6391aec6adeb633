// SPDX-License-Identifier: GPL-2.0

//! Builds the kernel at each patch of the series.

use anyhow::Result;

use super::commit_all;
use crate::command::Run;
use crate::git::BASE;
use crate::kernel::{Build, config_of};
use crate::{Tree, cache_dir, files};

/// Calls `report` with each patch's subject, and whether it builds without a warning.
///
/// A patch that has passed with the same files and configuration is not built again.
pub fn build_each_patch(mut report: impl FnMut(&str, Result<()>)) -> Result<()> {
    let dir = cache_dir()?.join("linux-series");
    let patches = {
        let cached = Tree::cached()?;
        let tip = commit_all(cached.git())?;
        let tree = cached.sibling(&dir)?;
        let mut fetch = tree.git().command(&["fetch", "--quiet"]);
        fetch.arg(cached.path()).arg(&tip).read()?;
        let range = format!("{BASE}..{tip}");
        (tree.git()).lines(&["log", "--reverse", "--format=%H%T%s", &range])?
    };

    for patch in &patches {
        let (commit, rest) = patch.split_at(40);
        let (content, subject) = rest.split_at(40);
        let tree = Tree::at(&dir)?;
        let kconfigs = ["grep", "-h", "^config .*FLASHVM", commit, "--", "*flashvm*"];
        let options = tree.git().run(&kconfigs).unwrap_or_default();
        let has = |name: &str| options.split_whitespace().any(|word| word == name);
        let config = config_of(&["series"])?.only(|name| !name.contains("FLASHVM") || has(name));

        let stamp = cache_dir()?.join("series-built").join(content);
        let inputs = config.to_string().into_bytes();
        let build = || {
            if files::read_if_present(&stamp)?.as_ref() != Some(&inputs) {
                tree.git().run(&["reset", "--quiet", "--hard", commit])?;
                Build::for_x86("series", tree, config)?.link()?;
            }
            files::update(&stamp, &inputs)
        };
        report(subject, build());
    }
    Ok(())
}
