// SPDX-License-Identifier: GPL-2.0

//! Adds a line to fstab or crypttab and takes it out again. Every other byte stays.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::store;

const COMMENT: &str = "# Added by `flashvm setup`; `flashvm setup --undo` removes it.";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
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

impl Line {
    pub fn for_file(line: String, path: &str) -> Result<Self> {
        Ok(Self::new(line, store::read(Path::new(path))?.as_deref()))
    }

    /// The file is to go with this line, once the line that made it has gone.
    pub fn succeed(&mut self, earlier: &Self) {
        self.created |= earlier.created;
    }

    fn new(line: String, file: Option<&[u8]>) -> Self {
        Self {
            line,
            area_stays: false,
            created: file.is_none(),
            ended_line: file.is_some_and(is_open),
        }
    }

    pub fn add_to(&self, file: &[u8]) -> Vec<u8> {
        let newline = if is_open(file) { "\n" } else { "" };
        let addition = format!("{newline}{COMMENT}\n{}\n", self.line);
        [file, addition.as_bytes()].concat()
    }

    /// The line goes even if its options were edited, since it would name an area that is gone.
    /// `None` means that the file goes too.
    pub fn remove_from(&self, file: &[u8]) -> Option<Vec<u8>> {
        let own = source(self.line.as_bytes());
        let mut kept: Vec<&[u8]> = Vec::new();
        let mut was_last = false;
        for line in file.split_inclusive(|&byte| byte == b'\n') {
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
            let ours = Line::new(LINE.into(), Some(file));
            let added = ours.add_to(file);
            assert!(added.starts_with(file) && added.ends_with(format!("\n{LINE}\n").as_bytes()));
            assert_eq!(ours.remove_from(&added).as_deref(), Some(file));
            assert_eq!(ours.remove_from(file).as_deref(), Some(file));
        }
    }

    #[test]
    fn later_edits_stay() {
        let ours = Line::new(LINE.into(), Some(b"first"));
        let edited = format!("first\n{COMMENT}\r\n  UUID=\"12\"\tnone swap pri=1\r\nlast\n");
        assert_eq!(
            ours.remove_from(edited.as_bytes()).unwrap(),
            b"first\nlast\n"
        );
    }

    #[test]
    fn the_owners_options_stay_with_the_area() {
        let theirs = b"UUID=12 none swap sw 0 0\n";
        let mut ours = Line::new(LINE.into(), Some(b""));
        assert_eq!(ours.remove_from(&ours.add_to(theirs)).unwrap(), b"");
        ours.area_stays = true;
        assert_eq!(ours.remove_from(&ours.add_to(theirs)).unwrap(), theirs);
    }

    #[test]
    fn a_new_file_goes_unless_it_has_gained_lines() {
        let ours = Line::new(LINE.into(), None);
        let added = ours.add_to(b"");
        assert_eq!(ours.remove_from(&added), None);
        let grown = [&added, &b"more\n"[..]].concat();
        assert_eq!(ours.remove_from(&grown).unwrap(), b"more\n");
    }
}
