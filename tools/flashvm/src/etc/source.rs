// SPDX-License-Identifier: GPL-2.0

//! The ways in which a line can name a device.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::area::same_file;
use crate::block;

/// Each tag as lines have it, and as `blkid --probe` has it.
const TAGS: [(&str, &str); 4] = [
    ("UUID", "UUID"),
    ("LABEL", "LABEL"),
    ("PARTUUID", "PART_ENTRY_UUID"),
    ("PARTLABEL", "PART_ENTRY_NAME"),
];

/// All that one device answers to. Several devices can have one tag, as in btrfs.
pub struct Names {
    device: PathBuf,
    tags: Vec<(&'static str, String)>,
}

impl Names {
    pub fn of(device: &str) -> Result<Self> {
        let mut tags = Vec::new();
        for (tag, probed) in TAGS {
            tags.extend(block::tag(device, probed)?.map(|value| (tag, value)));
        }
        let device = device.into();
        Ok(Self { device, tags })
    }

    pub fn include(&self, source: &str) -> bool {
        let path = match tag(source) {
            Some((tag, id)) if tag == "ID" => Path::new("/dev/disk/by-id").join(id),
            _ => Path::new(unquote(source)).components().collect(),
        };
        let has = |(tag, value): (String, String)| {
            self.tags.iter().any(|(own_tag, own)| {
                let is_hex = tag.ends_with("UUID");
                *own_tag == tag && (*own == value || is_hex && own.eq_ignore_ascii_case(&value))
            })
        };
        (path.is_absolute() && same_file(&path, &self.device))
            || tag(source).or_else(|| tag_of_link(&path)).is_some_and(has)
    }
}

fn unquote(text: &str) -> &str {
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).unwrap_or(text)
}

fn tag(source: &str) -> Option<(String, String)> {
    let (tag, value) = unquote(source).split_once('=')?;
    let tag = tag.to_ascii_uppercase();
    let is_known = tag == "ID" || TAGS.iter().any(|(known, _)| *known == tag);
    is_known.then(|| (tag, unquote(value).into()))
}

/// udev's link leads to only one of the devices that have its tag.
fn tag_of_link(path: &Path) -> Option<(String, String)> {
    let link = path.to_str()?.strip_prefix("/dev/disk/by-")?;
    let (tag, value) = link.split_once('/')?;
    let value = super::decode(value, |escape| {
        let digits = str::from_utf8(escape.strip_prefix(b"x")?.get(..2)?).ok()?;
        Some((u8::from_str_radix(digits, 16).ok()?, 3))
    });
    Some((tag.to_ascii_uppercase(), value))
}

/// Whether it is a path or a tag. One that was cut short or run together is an error.
pub(super) fn is_device(source: &str) -> Result<bool> {
    let tag = tag(source);
    let value = tag.as_ref().map_or(unquote(source), |(_, value)| value);
    ensure!(
        !value.starts_with(['"', '\'']),
        r"`{source}` has an open quote; a space is written as \040"
    );
    let Some((tag, value)) = &tag else {
        return Ok(value.starts_with('/'));
    };
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-:".contains(c);
    ensure!(
        !value.is_empty() && (!tag.ends_with("UUID") || value.chars().all(is_plain)),
        "{value:?} is no {tag}"
    );
    Ok(true)
}

/// Whatever may be a device in these fields and in the values of these options. A colon joins
/// a key or header to the device that holds it, and the members of a bcachefs.
pub(super) fn candidates<'a>(fields: &[&'a str], options: &'a [String]) -> Vec<&'a str> {
    let values = options.iter().filter_map(|it| Some(it.split_once('=')?.1));
    let mut found = Vec::new();
    for text in fields.iter().copied().chain(values) {
        found.push(text);
        for (at, _) in text.match_indices(':') {
            found.extend([&text[..at], &text[at + 1..]]);
        }
        found.extend(text.split(':'));
    }
    found
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn names() -> Names {
        let tags = [
            ("UUID", "12ab-34"),
            ("LABEL", "fast swap"),
            ("PARTLABEL", "Bob's"),
        ];
        Names {
            device: "/dev/null".into(),
            tags: tags.map(|(tag, value)| (tag, value.into())).into(),
        }
    }

    #[test]
    fn a_device_answers_to_each_spelling_of_its_names() {
        for source in [
            "/dev/null",
            "/dev//./null/",
            "UUID=12ab-34",
            "uuid='12AB-34'",
            "\"UUID=12ab-34\"",
            "LABEL=\"fast swap\"",
            "PARTLABEL=Bob's",
            "/dev/disk/by-uuid/12ab-34",
            r"/dev/disk/by-label/fast\x20swap",
        ] {
            assert!(names().include(source), "{source}");
        }
        for source in ["/dev/zero", "PARTUUID=12ab-34", "LABEL=FAST SWAP", "", "x"] {
            assert!(!names().include(source), "{source}");
        }
    }
}
