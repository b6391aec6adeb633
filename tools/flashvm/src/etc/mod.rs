// SPDX-License-Identifier: GPL-2.0

//! Reads the files that a boot goes by.
//!
//! systemd, util-linux and Debian's scripts each accept lines that the others skip, and none
//! of them tells the number of a line that it accepts. What any of them understands counts.

pub mod crypttab;
pub mod fstab;
pub mod resume;
pub mod source;
pub mod sysctl;

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::store;

#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub file: PathBuf,
    pub line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.display(), self.line)
    }
}

/// The lines that are neither empty nor comments, trimmed. A missing file has none.
fn lines(file: &Path) -> Result<Vec<(Place, String)>> {
    let bytes = store::read(file)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = Vec::new();
    for (line, text) in (1..).zip(text.trim_start_matches('\u{feff}').split('\n')) {
        // systemd ends a line at these too.
        for text in text.split(['\r', '\0']).map(str::trim_ascii) {
            if !text.is_empty() && !text.starts_with('#') {
                let file = file.into();
                lines.push((Place { file, line }, text.into()));
            }
        }
    }
    Ok(lines)
}

/// Gives `parse` the fields of each line, which are not yet unescaped.
fn table<T>(file: &Path, parse: impl Fn(Place, &[&str]) -> Result<T>) -> Result<Vec<T>> {
    let entries = lines(file)?.into_iter().map(|(place, text)| {
        let fields = Vec::from_iter(text.split_ascii_whitespace());
        parse(place.clone(), &fields).with_context(|| format!("cannot understand {place}"))
    });
    entries.collect()
}

/// Undoes `\040` and `\\`, and the `\0040` of Debian's crypttab.
fn unescape(field: &str) -> String {
    let octal = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits.get(..3)?).ok()?, 8).ok();
    decode(field, |escape| match escape {
        [b'\\', ..] => Some((b'\\', 1)),
        [b'0', long @ ..] if octal(long).is_some_and(|it| (b' '..=b'?').contains(&it)) => {
            Some((octal(long)?, 4))
        }
        _ => Some((octal(escape)?, 3)),
    })
}

/// `escape` sees what follows a backslash, and gives the byte and how many it replaces.
fn decode(text: &str, escape: impl Fn(&[u8]) -> Option<(u8, usize)>) -> String {
    let (mut plain, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, after @ ..] = rest {
        let escaped = (*first == b'\\').then(|| escape(after)).flatten();
        let (byte, length) = escaped.unwrap_or((*first, 0));
        plain.push(byte);
        rest = &after[length..];
    }
    String::from_utf8_lossy(&plain).into_owned()
}

fn options(field: Option<&&str>) -> Vec<String> {
    field.map_or(Vec::new(), |it| it.split(',').map(unescape).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a file that holds `text`.
    pub fn read<T>(text: &[u8], reader: impl Fn(&Path) -> Result<T>) -> Result<T> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        reader(file.path())
    }

    #[test]
    fn escapes_are_undone_once() {
        for (typed, meant) in [
            (r"fast\040swap", "fast swap"),
            (r"fast\0040swap", "fast swap"),
            (r"disk\0401", "disk 1"),
            (r"caf\303\251", "café"),
            (r"a\134040\\040", r"a\040\040"),
            (r"fast\x20swap\", r"fast\x20swap\"),
        ] {
            assert_eq!(unescape(typed), meant);
        }
    }
}
