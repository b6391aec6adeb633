// SPDX-License-Identifier: GPL-2.0

//! `/etc/crypttab`. systemd needs only two fields, and Debian's scripts undo escapes.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::source::{self, Names};
use super::{Place, unescape};

pub const PATH: &str = "/etc/crypttab";

#[derive(Clone, Debug)]
pub struct Entry {
    pub place: Place,
    /// The mapping's, under `/dev/mapper`.
    pub name: String,
    pub source: String,
    /// `none` if the line has no such field.
    pub key: String,
    pub options: Vec<String>,
}

pub fn entries() -> Result<Vec<Entry>> {
    read(Path::new(PATH))
}

fn read(file: &Path) -> Result<Vec<Entry>> {
    super::table(file, |place, fields| {
        let [name, source, rest @ ..] = fields else {
            bail!("it has only one field");
        };
        let source = unescape(source);
        ensure!(
            source::is_device(&source)?,
            "`{source}` is neither a path nor a tag such as UUID="
        );
        let key = unescape(rest.first().unwrap_or(&"none"));
        let options = super::options(rest.get(1));
        // A space in the source has moved the key along.
        ensure!(
            !options.iter().any(|it| it.starts_with('/') || it == "none"),
            r"its options are a key; a space is written as \040"
        );
        Ok(Entry {
            place,
            name: unescape(name),
            source,
            key,
            options,
        })
    })
}

impl Entry {
    pub fn has_option(&self, name: &str) -> bool {
        (self.options.iter()).any(|it| it.split('=').next() == Some(name))
    }

    /// Whether the mapping gets a new key, or is formatted, each time that it is opened.
    pub fn starts_empty(&self) -> bool {
        let random = ["urandom", "random", "hwrng", "hw_random"];
        (random.iter()).any(|it| Path::new(&self.key) == Path::new("/dev").join(it))
            || self.has_option("swap")
            || self.has_option("tmp")
    }

    /// For its data, its key or its header.
    pub fn needs(&self, device: &Names) -> bool {
        let candidates = source::candidates(&[&self.source, &self.key], &self.options);
        candidates.into_iter().any(|it| device.include(it))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::etc::{source::tests::names, tests};

    #[test]
    fn a_line_names_its_devices_however_it_is_typed() -> Result<()> {
        for line in [
            r"cswap LABEL=fast\040swap /dev/urandom swap",
            "\tcswap UUID='12ab-34'\r",
            "cswap /dev/null /dev/urandom swap # the old disk",
            "cswap /dev/a /key:UUID=12ab-34 luks",
            "cswap /dev/a /dev/disk/by-uuid/12ab-34:/key:5 keyscript=passdev",
            "cswap /dev/a none luks,header=/dev/null",
        ] {
            let text = format!("# cswap /dev/null\nroot UUID=56 none luks\n{line}\n");
            let mut entries = tests::read(text.as_bytes(), read)?;
            entries.retain(|it| it.needs(&names()));
            let found = Vec::from_iter(entries.iter().map(|it| (it.place.line, &*it.name)));
            assert_eq!(found, [(3, "cswap")], "{line}");
        }
        Ok(())
    }

    #[test]
    fn a_line_that_makes_no_sense_is_an_error_with_its_number() {
        for line in [
            "cswap",
            "cswap sda2 /dev/urandom swap",
            "cswap LABEL=\"fast swap\" /dev/urandom swap",
            "cswap LABEL=fast swap /dev/urandom swap",
        ] {
            let error = tests::read(format!("\n{line}\n").as_bytes(), read).unwrap_err();
            assert!(error.to_string().ends_with(":2"), "{error}");
        }
    }
}
