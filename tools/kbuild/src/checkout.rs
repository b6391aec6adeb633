// SPDX-License-Identifier: GPL-2.0

//! The FlashVM checkout, and what it adds to a kernel tree.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::files;

/// Where the new files are in the checkout, and where they go in a kernel tree.
const NEW_FILES: &[(&str, &str)] = &[
    ("mm/flashvm", "mm/flashvm"),
    ("block/flashvm_discard", "block/flashvm_discard"),
    ("drivers/scsi/flashvm_sg", "drivers/scsi/flashvm_sg"),
    ("rust/flashvm", "rust/flashvm"),
    ("Kbuild", "mm/flashvm/Kbuild"),
    ("Kconfig", "mm/flashvm/Kconfig"),
    ("Documentation", "Documentation"),
];

/// Where the instruction clock's driver goes in a cached tree. It is no part of the series.
pub(crate) const CLOCK_DRIVER: &str = "flashvm-clock";

/// The top of the checkout that this program was built from.
pub fn repo_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .expect("this crate lies two levels below the top")
        .to_owned()
}

/// A directory with `patches/` and the new files.
#[derive(Debug)]
pub struct Checkout {
    root: PathBuf,
}

impl Checkout {
    /// The checkout whose top is `root`.
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) fn patches_dir(&self) -> PathBuf {
        self.root.join("patches")
    }

    /// The patches, in the order in which they apply.
    pub fn patches(&self) -> Result<Vec<PathBuf>> {
        let mut patches = files::under(&self.patches_dir())?;
        patches.retain(|path| path.extension().is_some_and(|suffix| suffix == "patch"));
        Ok(patches)
    }

    /// Maps each new file's path in a kernel tree to the file in the checkout.
    pub fn new_files(&self) -> Result<BTreeMap<PathBuf, PathBuf>> {
        self.map(NEW_FILES)
    }

    /// The same for the files that only guests' kernels have.
    pub(crate) fn test_files(&self) -> Result<BTreeMap<PathBuf, PathBuf>> {
        self.map(&[("qemu/clock/driver", CLOCK_DRIVER)])
    }

    fn map(&self, places: &[(&str, &str)]) -> Result<BTreeMap<PathBuf, PathBuf>> {
        let mut new_files = BTreeMap::new();
        for (from, to) in places {
            let from = self.root.join(from);
            for file in files::under(&from)? {
                let mut target = PathBuf::from(to);
                target.extend(file.strip_prefix(&from)?);
                new_files.insert(target, file);
            }
        }
        Ok(new_files)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_test_file_goes_into_a_users_kernel() {
        let checkout = Checkout::at(repo_root());
        let (tests, series) = (
            checkout.test_files().unwrap(),
            checkout.new_files().unwrap(),
        );
        assert!(tests.contains_key(&Path::new(CLOCK_DRIVER).join("disk.c")));
        assert!(
            series
                .values()
                .all(|file| !tests.values().any(|test| test == file))
        );
    }
}
