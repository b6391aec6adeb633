// SPDX-License-Identifier: GPL-2.0

//! `sysctl.d`, in the order in which a boot applies it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use glob::{MatchOptions, Pattern};

use super::Place;
use crate::service;

pub const DIR: &str = "/etc/sysctl.d";

/// A file hides those of its name in the directories after its own.
const DIRS: [&str; 5] = [
    DIR,
    "/run/sysctl.d",
    "/usr/local/lib/sysctl.d",
    "/usr/lib/sysctl.d",
    "/lib/sysctl.d",
];

/// procps reads it after all others. systemd reads it only through a link in `sysctl.d`.
const LAST_WITHOUT_SYSTEMD: &str = "/etc/sysctl.conf";

#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    pub place: Place,
    pub value: String,
}

/// The line that gives a sysctl, such as `vm.page-cluster`, its value at boot.
pub fn at_boot(name: &str) -> Result<Option<Assignment>> {
    let mut files = files(&DIRS.map(Path::new));
    if !service::has_systemd() {
        files.push(LAST_WITHOUT_SYSTEMD.into());
    }
    last(&files, name)
}

fn files(dirs: &[&Path]) -> Vec<PathBuf> {
    let mut files = BTreeMap::new();
    for file in dirs.iter().flat_map(fs::read_dir).flatten().flatten() {
        let name = file.file_name().into_encoded_bytes();
        if name.ends_with(b".conf") && !name.starts_with(b".") {
            files.entry(name).or_insert(file.path());
        }
    }
    files.into_values().filter(|it| it.is_file()).collect()
}

/// A line with the very name beats every pattern, even if it is `-name`, which sets nothing.
fn last(files: &[PathBuf], name: &str) -> Result<Option<Assignment>> {
    let name = as_path(name);
    let within_a_level = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    let (mut by_name, mut by_pattern) = (None, None);
    for file in files {
        for (place, line) in super::lines(file)? {
            let (key, value) = match line.split_once('=') {
                Some((key, value)) => (key, Some(value.trim_ascii().into())),
                None if line.starts_with('-') => (&*line, None),
                None => continue,
            };
            let key = as_path(key.strip_prefix('-').unwrap_or(key).trim_ascii());
            let assignment = value.map(|value| Assignment { place, value });
            if key == name {
                by_name = Some(assignment);
            } else if Pattern::new(&key).is_ok_and(|it| it.matches_with(&name, within_a_level)) {
                by_pattern = assignment.or(by_pattern);
            }
        }
    }
    Ok(by_name.unwrap_or(by_pattern))
}

/// The first dot or slash says which of the two separates.
fn as_path(key: &str) -> String {
    let separator = key.chars().find(|c| "./".contains(*c)).unwrap_or('/');
    let parts = key.split(separator).filter(|it| !["", "."].contains(it));
    Vec::from_iter(parts.map(|it| it.replace('/', "."))).join("/")
}

impl Assignment {
    /// As the kernel reads it: the first word, in any base.
    pub fn is_zero(&self) -> bool {
        let word = self.value.split_ascii_whitespace().next().unwrap_or("");
        let digits = word.strip_prefix("0x").unwrap_or(word);
        !digits.is_empty() && digits.bytes().all(|digit| digit == b'0')
    }

    /// A file in [`DIR`] that is read after this line's: `name`, or else one that ends in it.
    /// None is read after `/etc/sysctl.conf` where procps applies that.
    pub fn overriding_file(&self, name: &str) -> Option<PathBuf> {
        let own = self.place.file.file_name()?.to_string_lossy();
        let name = match *own < *name {
            true => name.into(),
            false => format!("{own}-{name}"),
        };
        (self.place.file != Path::new(LAST_WITHOUT_SYSTEMD)).then(|| Path::new(DIR).join(name))
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;
    use crate::etc::tests::read;

    const NAME: &str = "vm.page-cluster";

    #[test]
    fn a_line_counts_however_it_is_typed() -> Result<()> {
        for (text, is_zero) in [
            ("vm.page-cluster=0", Some(true)),
            ("\t- vm/page-cluster = 0x0\r\n", Some(true)),
            ("/vm//page-cluster = 00 # for zram", Some(true)),
            ("vm.page-cluster=0\nvm.page-cluster=010", Some(false)),
            ("vm.page-c* = 0", Some(true)),
            ("vm.page-cluster=2\nvm.page?cluster=0", Some(false)),
            ("vm.*=0\n-vm.page-cluster", None),
            ("*=0\n;vm.page-cluster=0\n#vm.page-cluster=0", None),
            ("vm.page-cluster 0\nvm.page_cluster=0", None),
        ] {
            let found = read(text.as_bytes(), |file| last(&[file.into()], NAME))?;
            assert_eq!(found.map(|it| it.is_zero()), is_zero, "{text}");
        }
        Ok(())
    }

    #[test]
    fn files_go_by_name_and_the_first_directory_hides_the_others() -> Result<()> {
        let (etc, lib) = (tempfile::tempdir()?, tempfile::tempdir()?);
        let (etc, lib) = (etc.path(), lib.path());
        for (dir, name) in [
            (etc, "10-a.conf"),
            (lib, "99-zram.conf"),
            (lib, "masked.conf"),
            (etc, "z.conf.bak"),
        ] {
            fs::write(dir.join(name), "\nvm.page-cluster=0")?;
        }
        symlink("/dev/null", etc.join("masked.conf"))?;
        let found = last(&files(&[etc, lib]), NAME)?.unwrap();
        let expected = format!("{}/99-zram.conf:2", lib.display());
        assert_eq!(found.place.to_string(), expected);
        for (name, file) in [("zz.conf", "zz.conf"), ("9.conf", "99-zram.conf-9.conf")] {
            assert_eq!(found.overriding_file(name), Some(Path::new(DIR).join(file)));
        }
        Ok(())
    }
}
