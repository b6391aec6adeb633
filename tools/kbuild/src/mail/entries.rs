// SPDX-License-Identifier: GPL-2.0

//! A file as it is earlier in the series: without the entries that later patches add.
//!
//! An *entry* is a line and what belongs to it. In code, that is its comment, and the rest of its
//! statement, item or block. In a manual, it is what is indented under it, or a heading's section.
//! In an ABI file, it is the paragraph.

use std::ops::Range;

use anyhow::{Result, ensure};

/// `text` of the file at `path`, without each entry whose line contains one of the `marks`.
pub(super) fn without(path: &str, text: &str, marks: &[&str]) -> Result<String> {
    let lines: Vec<_> = text.lines().collect();
    let entry = match path {
        _ if path.ends_with(".rst") => in_manual,
        _ if path.starts_with("Documentation/ABI/") => paragraph,
        _ => in_code,
    };

    let mut kept = vec![true; lines.len()];
    for mark in marks {
        let found: Vec<_> = (0..lines.len())
            .filter(|&at| lines[at].contains(mark))
            .collect();
        ensure!(!found.is_empty(), "{path} has no line with `{mark}`");
        for at in found {
            kept[entry(&lines, at)].fill(false);
        }
    }
    if !path.starts_with("Documentation/") {
        drop_lone_comments(&lines, &mut kept);
    }
    Ok(join(&lines, &kept))
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty()
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// Where the lines end that follow the one at `at`, and are indented further.
fn end_of_indented(lines: &[&str], at: usize, level: usize) -> usize {
    let rest = (at + 1..lines.len()).filter(|&next| !is_blank(lines[next]));
    let last = rest.take_while(|&next| indent(lines[next]) > level).last();
    last.unwrap_or(at) + 1
}

fn paragraph(lines: &[&str], at: usize) -> Range<usize> {
    let start = lines[..at].iter().rposition(|line| is_blank(line));
    let len = lines[at..].iter().position(|line| is_blank(line));
    start.map_or(0, |blank| blank + 1)..len.map_or(lines.len(), |len| at + len)
}

/// The rank of the heading at `at`, if it is one. The lower, the more it covers.
fn rank(lines: &[&str], at: usize) -> Option<usize> {
    let (title, under) = (lines[at], *lines.get(at + 1)?);
    let is_rule = |rule| under.len() == title.len() && under.chars().all(|it| it == rule);
    ['=', '-']
        .into_iter()
        .position(|rule| !is_blank(title) && is_rule(rule))
}

fn in_manual(lines: &[&str], at: usize) -> Range<usize> {
    let Some(own) = rank(lines, at) else {
        return at..end_of_indented(lines, at, indent(lines[at]));
    };
    let next = (at + 2..lines.len()).find(|&next| rank(lines, next).is_some_and(|it| it <= own));
    at..next.unwrap_or(lines.len())
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let starts = ["//", "/*", "* ", "*/"];
    line == "*" || starts.iter().any(|start| line.starts_with(start))
}

fn in_code(lines: &[&str], at: usize) -> Range<usize> {
    let is_own = |line: &str| ["///", "#["].iter().any(|it| line.trim().starts_with(it));
    let above = lines[..at].iter().rev().take_while(|line| is_own(line));

    let level = indent(lines[at]);
    let (mut end, mut depth) = (at, 0);
    while end < lines.len() {
        if !is_comment(lines[end]) {
            let count = |brackets: [char; 3]| lines[end].matches(brackets).count() as isize;
            depth += count(['(', '[', '{']) - count([')', ']', '}']);
        }
        let goes_on = end_of_indented(lines, end, level) > end + 1;
        end += 1;
        if depth <= 0 && !goes_on && lines.get(end) != Some(&"{") {
            break;
        }
    }
    at - above.count()..end
}

/// A comment goes if all that follows it in its paragraph has gone.
fn drop_lone_comments(lines: &[&str], kept: &mut [bool]) {
    let mut all_gone = None;
    for (line, kept) in lines.iter().zip(kept).rev() {
        if !*kept {
            all_gone = all_gone.or(Some(true));
        } else if is_blank(line) || line.trim_start().starts_with(['}', ']']) {
            all_gone = None;
        } else if is_comment(line) && all_gone == Some(true) {
            *kept = false;
        } else {
            all_gone = (!is_comment(line)).then_some(false);
        }
    }
}

/// Leaves out the blank lines that no longer part anything.
fn join(lines: &[&str], kept: &[bool]) -> String {
    let mut text = String::new();
    let (mut blank, mut cut) = (0, false);
    for (line, &kept) in lines.iter().zip(kept) {
        if !kept {
            cut = true;
        } else if is_blank(line) {
            blank += 1;
        } else {
            let at_start = text.is_empty() || text.ends_with("{\n");
            let at_edge = at_start || line.trim_start().starts_with('}');
            if cut {
                blank = blank.min(usize::from(!at_edge));
            }
            text += &"\n".repeat(blank);
            text.extend([line, "\n"]);
            (blank, cut) = (0, false);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_item_goes_with_its_comment_and_its_body() {
        let text = "mod a;\n/// Later.\n#[cfg(X)]\nmod late;\n\n\
                    // Why.\nfn late(\n    x: u8,\n) {\n    a();\n\n    b();\n}\n\n\
                    fn early() {\n    a();\n\n    late();\n}\n";
        let early = without("a.rs", text, &["late"]).unwrap();
        assert_eq!(early, "mod a;\n\nfn early() {\n    a();\n}\n");
    }

    #[test]
    fn a_function_of_c_goes_whole_and_a_statement_alone() {
        let text = "/*\n * Why.\n */\nint late(void)\n{\n\tgoto out;\nout:\n\treturn 0;\n}\n\n\
                    void early(void)\n{\n\t/* Both. */\n\tif (late())\n\t\treturn;\n\ta();\n}\n";
        let early = without("a.c", text, &["late("]).unwrap();
        assert_eq!(early, "void early(void)\n{\n\t/* Both. */\n\ta();\n}\n");
    }

    #[test]
    fn a_section_goes_with_its_parts_and_a_row_with_its_lines() {
        let text =
            "One\n===\n\na   1\nlate 2\n     3\n\nLate\n====\n\nPart\n----\n\nx\n\nEnd\n===\n";
        let early = without("a.rst", text, &["late", "Late"]).unwrap();
        assert_eq!(early, "One\n===\n\na   1\n\nEnd\n===\n");
    }

    #[test]
    fn an_abi_entry_is_a_paragraph() {
        let text = "What: a\nDate: 1\n\nWhat: late\nDate: 2\n";
        let early = without("Documentation/ABI/a", text, &["late"]).unwrap();
        assert_eq!(early, "What: a\nDate: 1\n");
    }

    #[test]
    fn a_mark_that_finds_nothing_is_an_error() {
        let error = without("a.c", "int a;\n", &["gone"]).unwrap_err();
        assert_eq!(error.to_string(), "a.c has no line with `gone`");
    }
}
