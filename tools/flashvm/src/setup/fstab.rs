// SPDX-License-Identifier: GPL-2.0

//! Adds a line to fstab and takes it out again. Every other byte stays.

use serde::{Deserialize, Serialize};

pub use crate::etc::fstab::PATH;

const COMMENT: &str = "# Added by `flashvm setup`; `flashvm setup --undo` removes it.";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub line: String,
    /// The area outlives the setup, and so may other lines that name it.
    #[serde(default)]
    pub area_stays: bool,
    /// There was no file.
    created: bool,
    /// The file's last line had no newline.
    ended_line: bool,
}

fn is_open(text: &[u8]) -> bool {
    text.last().is_some_and(|&byte| byte != b'\n')
}

/// The first field, without the quotes that some people put around a UUID.
fn source(line: &[u8]) -> Vec<u8> {
    let field = (line.trim_ascii_start().iter()).take_while(|byte| !byte.is_ascii_whitespace());
    field
        .filter(|byte| !b"\"'".contains(byte))
        .copied()
        .collect()
}

impl Entry {
    pub fn new(line: String, fstab: Option<&[u8]>) -> Self {
        Self {
            line,
            area_stays: false,
            created: fstab.is_none(),
            ended_line: fstab.is_some_and(is_open),
        }
    }

    pub fn add_to(&self, fstab: &[u8]) -> Vec<u8> {
        let newline = if is_open(fstab) { "\n" } else { "" };
        let addition = format!("{newline}{COMMENT}\n{}\n", self.line);
        [fstab, addition.as_bytes()].concat()
    }

    /// The line goes even if its options were edited, since it would name an area that is gone.
    /// `None` means that the file goes too.
    pub fn remove_from(&self, fstab: &[u8]) -> Option<Vec<u8>> {
        let own = source(self.line.as_bytes());
        let mut kept: Vec<&[u8]> = Vec::new();
        let mut was_last = false;
        for line in fstab.split_inclusive(|&byte| byte == b'\n') {
            let is_marked = (kept.last()).is_some_and(|it| it.trim_ascii() == COMMENT.as_bytes());
            let is_ours = is_marked || line.trim_ascii() == self.line.as_bytes();
            was_last = source(line) == own && (is_ours || !self.area_stays);
            if was_last {
                kept.pop_if(|_| is_marked);
            } else {
                kept.push(line);
            }
        }
        let mut text = kept.concat();
        if self.ended_line && was_last {
            text.pop_if(|byte| *byte == b'\n');
        }
        (!(self.created && text.is_empty())).then_some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: &str = "UUID=12 none swap discard 0 0";

    #[test]
    fn any_file_comes_back_byte_for_byte() {
        let files: [&[u8]; 7] = [
            b"",
            b"\n\n",
            b"/dev/a / ext4 defaults 0 1\n",
            b"/dev/a / ext4 defaults 0 1",
            b"\xef\xbb\xbf# caf\xe9\r\n\t/dev/a  /my\\040disk ext4 ro\r\n",
            b"#UUID=12 none swap sw\nUUID=123 none swap sw\n  ",
            b"not a line of fstab at all\0\n",
        ];
        for file in files {
            let entry = Entry::new(LINE.into(), Some(file));
            let added = entry.add_to(file);
            assert!(added.starts_with(file) && added.ends_with(format!("\n{LINE}\n").as_bytes()));
            assert_eq!(entry.remove_from(&added).as_deref(), Some(file));
            assert_eq!(entry.remove_from(file).as_deref(), Some(file));
        }
    }

    #[test]
    fn later_edits_stay() {
        let entry = Entry::new(LINE.into(), Some(b"first"));
        let edited = format!("first\n{COMMENT}\r\n  UUID=\"12\"\tnone swap pri=1\r\nlast\n");
        assert_eq!(
            entry.remove_from(edited.as_bytes()).unwrap(),
            b"first\nlast\n"
        );
    }

    #[test]
    fn the_owners_line_stays_with_the_area() {
        let theirs = b"UUID=12 none swap sw 0 0\n";
        let mut entry = Entry::new(LINE.into(), Some(b""));
        assert_eq!(entry.remove_from(&entry.add_to(theirs)).unwrap(), b"");
        entry.area_stays = true;
        assert_eq!(entry.remove_from(&entry.add_to(theirs)).unwrap(), theirs);
    }

    #[test]
    fn a_new_file_goes_unless_it_has_gained_lines() {
        let entry = Entry::new(LINE.into(), None);
        let added = entry.add_to(b"");
        assert_eq!(entry.remove_from(&added), None);
        let grown = [&added, &b"more\n"[..]].concat();
        assert_eq!(entry.remove_from(&grown).unwrap(), b"more\n");
    }
}
