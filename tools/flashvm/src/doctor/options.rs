// SPDX-License-Identifier: GPL-2.0

//! Changes one option in a line of fstab or crypttab. Every other byte stays.

use anyhow::Result;

use super::edit;
use crate::etc::Place;
use crate::output::say;

/// The options are the fourth field of either table.
const FIELD: usize = 3;

/// `option` replaces any of its name. `third` is for a line that has only two fields.
pub fn set(place: &Place, third: &str, option: &str) -> Result<()> {
    say(format_args!("add {option} to {place}"));
    edit(&place.file, |text| {
        let lines = (1..).zip(text.split_inclusive(|&byte| byte == b'\n'));
        let lines = lines.map(|(number, line)| match number == place.line {
            true => with_option(line, third, option),
            false => line.into(),
        });
        lines.flatten().collect()
    })
}

fn name(option: &[u8]) -> Option<&[u8]> {
    option.split(|&byte| byte == b'=').next()
}

fn with_option(line: &[u8], third: &str, option: &str) -> Vec<u8> {
    let (mut fields, mut start) = (Vec::new(), 0);
    for word in line.split(u8::is_ascii_whitespace) {
        if word.starts_with(b"#") {
            break;
        }
        fields.extend((!word.is_empty()).then_some(start..start + word.len()));
        start += word.len() + 1;
    }
    let option = option.as_bytes();
    let Some(field) = fields.get(FIELD).cloned() else {
        let end = fields.last().map_or(0, |field| field.end);
        let gap = match fields.len() {
            FIELD => " ".into(),
            _ => format!(" {third} "),
        };
        return [&line[..end], gap.as_bytes(), option, &line[end..]].concat();
    };
    let mut options = Vec::from_iter(line[field.clone()].split(|&byte| byte == b','));
    options.retain(|old| name(old) != name(option) && !matches!(old, [] | [b'-']));
    options.push(option);
    [
        &line[..field.start],
        &options.join(&b','),
        &line[field.end..],
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_option_changes() {
        for (old, new) in [
            ("/a none swap sw 0 0\n", "/a none swap sw,pri=2 0 0\n"),
            ("\t/a\tb  c pri=9,x,\r\n", "\t/a\tb  c x,pri=2\r\n"),
            ("/a b c primary # pri=1", "/a b c primary,pri=2 # pri=1"),
            ("/a b c # old disk\n", "/a b c pri=2 # old disk\n"),
            ("/a\\040b c\r\n", "/a\\040b c swap pri=2\r\n"),
            ("a b - -", "a b - pri=2"),
        ] {
            assert_eq!(with_option(old.as_bytes(), "swap", "pri=2"), new.as_bytes());
        }
    }
}
