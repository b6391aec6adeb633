// SPDX-License-Identifier: GPL-2.0

//! The folder that takes the packages, from which the user installs by wildcard.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

/// How the names start that the manual's wildcards match.
const INSTALLED: [&str; 3] = ["linux-image-", "linux-headers-", "flashvm_"];

/// Fails if `out` cannot be written, or if it has a kernel from elsewhere.
pub(super) fn prepare(out: &Path) -> Result<()> {
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    tempfile::tempfile_in(out).with_context(|| format!("cannot write to {}", out.display()))?;
    match packages(out)?.iter().find(|name| !name.contains("flashvm")) {
        Some(name) => bail!(
            "{} has {name}, which would be installed along with FlashVM's packages: \
             choose another folder",
            out.display()
        ),
        None => Ok(()),
    }
}

/// Moves the packages of earlier runs to `earlier/`, since GRUB might prefer their kernel.
pub(super) fn set_earlier_aside(out: &Path, made: &[PathBuf]) -> Result<()> {
    let aside = out.join("earlier");
    for name in packages(out)? {
        let path = out.join(&name);
        if !made.contains(&path) {
            fs::create_dir_all(&aside)
                .and_then(|()| fs::rename(&path, aside.join(&name)))
                .with_context(|| format!("cannot move {name} to {}", aside.display()))?;
            eprintln!("note: {name} is now in {}", aside.display());
        }
    }
    Ok(())
}

fn packages(out: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(out)? {
        let name = entry?.file_name().display().to_string();
        if name.ends_with(".deb") && INSTALLED.iter().any(|start| name.starts_with(start)) {
            names.push(name);
        }
    }
    Ok(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wildcards_match_only_what_was_just_made() {
        let out = tempfile::TempDir::new().unwrap();
        let out = out.path();
        let old = "linux-image-7.3.8-flashvm-qemu_7.3.8-1_amd64.deb";
        let new = "linux-image-7.3.8-flashvm_7.3.8-1_amd64.deb";
        for name in [old, new, "other.deb"] {
            fs::write(out.join(name), name).unwrap();
        }
        prepare(out).unwrap();
        set_earlier_aside(out, &[out.join(new)]).unwrap();
        assert_eq!(packages(out).unwrap(), [new]);
        assert!(out.join("earlier").join(old).exists() && out.join("other.deb").exists());

        fs::write(out.join("linux-image-9.0_1_amd64.deb"), "").unwrap();
        assert!(
            prepare(out)
                .unwrap_err()
                .to_string()
                .contains("linux-image-9.0")
        );
    }
}
