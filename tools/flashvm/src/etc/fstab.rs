// SPDX-License-Identifier: GPL-2.0

//! `/etc/fstab`. systemd needs only two fields, and ignores what follows the fourth.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::source::{self, Names};
use super::{Place, unescape};

pub const PATH: &str = "/etc/fstab";

#[derive(Clone, Debug)]
pub struct Entry {
    pub place: Place,
    pub source: String,
    pub options: Vec<String>,
}

pub fn entries() -> Result<Vec<Entry>> {
    read(Path::new(PATH))
}

fn read(file: &Path) -> Result<Vec<Entry>> {
    super::table(file, |place, fields| {
        let [source, target, rest @ ..] = fields else {
            bail!("it has only one field");
        };
        let source = unescape(source);
        source::is_device(&source)?;
        ensure!(
            target.starts_with('/') || *target == "none" || rest.first() == Some(&"swap"),
            r"`{target}` is no mount point; a space is written as \040"
        );
        let options = super::options(rest.get(1));
        Ok(Entry {
            place,
            source,
            options,
        })
    })
}

impl Entry {
    /// As its source, or as a journal or further member.
    pub fn needs(&self, device: &Names) -> bool {
        let candidates = source::candidates(&[&self.source], &self.options);
        candidates.into_iter().any(|it| device.include(it))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::etc::{source::tests::names, tests};

    #[test]
    fn a_line_names_its_device_however_it_is_typed() -> Result<()> {
        for line in [
            "UUID=12ab-34 none swap sw # the old disk",
            "  UUID=\"12ab-34\"\tswap  swap\r",
            r"LABEL=fast\040swap /mnt",
            "/dev/a /mnt xfs noatime,logdev=/dev/null 0 2",
            "/dev/a:/dev/null:/dev/b /mnt bcachefs",
        ] {
            let text = format!("\u{feff}# UUID=12ab-34\n\ntmpfs /tmp tmpfs size=1G\n{line}");
            let mut entries = tests::read(text.as_bytes(), read)?;
            entries.retain(|it| it.needs(&names()));
            let numbers = Vec::from_iter(entries.iter().map(|it| it.place.line));
            assert_eq!(numbers, [4], "{line}");
        }
        Ok(())
    }

    #[test]
    fn a_line_that_makes_no_sense_is_an_error_with_its_number() {
        for line in [
            "UUID=12ab-34",
            "UUID = 12ab-34 none swap sw",
            "UUID= 12ab-34 swap",
            "UUID=12ab-34\u{a0}none swap swap",
            "LABEL=\"fast swap\" none swap sw",
            "LABEL=fast swap none swap sw",
        ] {
            let error = tests::read(format!("\n{line}\n").as_bytes(), read).unwrap_err();
            assert!(error.to_string().ends_with(":2"), "{error}");
        }
    }
}
