// SPDX-License-Identifier: GPL-2.0

//! What a tree's Kconfig files say of each option.
//!
//! This only suggests what to turn on. Kconfig itself decides what a configuration comes to.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::files;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Kind {
    Bool,
    Tristate,
    Int,
    #[default]
    Other,
}

#[derive(Debug, Default)]
pub(super) struct Definition {
    pub(super) kind: Kind,
    /// Without one, a configuration has no say in its value.
    pub(super) has_prompt: bool,
    /// Those of its dependencies that it can never do without.
    pub(super) needs: Vec<Need>,
    /// Relative to the top of the tree.
    pub(super) file: PathBuf,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Need {
    pub(super) option: String,
    pub(super) built_in: bool,
}

#[derive(Debug, Default)]
pub(super) struct Options(BTreeMap<String, Definition>);

impl Options {
    /// `arch` is a folder of `arch/`.
    pub(super) fn of_tree(tree: &Path, arch: &str) -> Result<Self> {
        let mut reader = Reader {
            tree,
            arch,
            blocks: Vec::new(),
            options: Self::default(),
        };
        reader.read(Path::new("Kconfig"))?;
        Ok(reader.options)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Definition> {
        self.0.get(name)
    }

    pub(super) fn can_be_set(&self, name: &str) -> bool {
        self.get(name).is_some_and(|option| option.has_prompt)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &Definition)> {
        self.0.iter().map(|(name, option)| (&**name, option))
    }

    /// Of several definitions, the first with a prompt stands.
    fn add(&mut self, name: &str, new: Definition) {
        let known = self.0.entry(name.to_owned()).or_default();
        let kind = match new.kind {
            Kind::Other => known.kind,
            kind => kind,
        };
        if !known.has_prompt {
            *known = new;
        }
        known.kind = kind;
    }
}

struct Reader<'a> {
    tree: &'a Path,
    arch: &'a str,
    /// What each enclosing `if`, `menu` and `choice` needs.
    blocks: Vec<Vec<Need>>,
    options: Options,
}

impl Reader<'_> {
    fn read(&mut self, file: &Path) -> Result<()> {
        let text = files::read_text(&self.tree.join(file))?.replace("\\\n", " ");
        let mut statements = statements(&text).into_iter().peekable();
        while let Some((keyword, argument)) = statements.next() {
            let mut entry = Definition::default();
            while let Some((attribute, rest)) = statements.next_if(|(word, _)| is_attribute(word)) {
                entry.take(attribute, rest);
            }
            match keyword {
                "config" | "menuconfig" => {
                    entry.needs.extend(self.blocks.concat());
                    entry.file = file.to_owned();
                    self.options.add(without_comment(argument), entry);
                }
                "if" => self.blocks.push(needs(argument)),
                "menu" | "choice" => self.blocks.push(entry.needs),
                "endif" | "endmenu" | "endchoice" => drop(self.blocks.pop()),
                "source" => {
                    let path = without_comment(argument).trim_matches('"');
                    self.read(Path::new(&path.replace("$(SRCARCH)", self.arch)))?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Definition {
    fn take(&mut self, attribute: &str, rest: &str) {
        match attribute {
            "bool" | "def_bool" => self.kind = Kind::Bool,
            "tristate" | "def_tristate" => self.kind = Kind::Tristate,
            "int" => self.kind = Kind::Int,
            "depends" => self.needs.extend(needs(rest.trim_start_matches("on"))),
            _ => {}
        }
        self.has_prompt |= WITH_PROMPT.contains(&attribute) && rest.starts_with(['"', '\'']);
    }
}

const WITH_PROMPT: [&str; 6] = ["bool", "tristate", "int", "hex", "string", "prompt"];

fn is_attribute(word: &str) -> bool {
    let others = "def_bool def_tristate default depends imply modules range select transitional \
                  visible";
    WITH_PROMPT.contains(&word) || others.split(' ').any(|other| other == word)
}

/// Each line's first word and the rest, without comments and help texts.
fn statements(text: &str) -> Vec<(&str, &str)> {
    let mut lines = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .peekable();
    let mut statements = Vec::new();
    while let Some(line) = lines.next() {
        let line = line.trim();
        let end = line.find([' ', '\t', '"', '(']).unwrap_or(line.len());
        match line.split_at(end) {
            ("help", _) => {
                let margin = lines.peek().map_or(0, |line| indentation(line)).max(1);
                while lines.next_if(|line| indentation(line) >= margin).is_some() {}
            }
            (word, _) if word.starts_with('#') => {}
            (word, rest) => statements.push((word, rest.trim())),
        }
    }
    statements
}

fn indentation(line: &str) -> usize {
    let blanks = line.chars().take_while(|c| c.is_whitespace());
    blanks.fold(0, |n, c| if c == '\t' { n / 8 * 8 + 8 } else { n + 1 })
}

fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or(text).trim()
}

/// The terms `A` and `B=y` of an expression that is a conjunction.
fn needs(expression: &str) -> Vec<Need> {
    let mut depth = 0;
    let outside_brackets: String = without_comment(expression)
        .chars()
        .map(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            if depth > 0 { '(' } else { c }
        })
        .collect();
    if outside_brackets.contains("||") || outside_brackets.contains(" if ") {
        return Vec::new();
    }
    let need = |term: &str| {
        let term: String = term.split_whitespace().collect();
        let option = term.strip_suffix("=y").unwrap_or(&term);
        let is_name = option.chars().all(|c| c.is_alphanumeric() || c == '_');
        (is_name && option != "m").then(|| Need {
            option: option.to_owned(),
            built_in: option != term,
        })
    };
    outside_brackets.split("&&").filter_map(need).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_needs_what_its_blocks_need_and_help_is_no_statement() {
        let tree = tempfile::TempDir::new().unwrap();
        let write = |path, text: &str| files::update(&tree.path().join(path), text.as_bytes());
        let top = "menu \"Net\"\n\tdepends on NET\nif INET && !UML\n\
                   source \"arch/$(SRCARCH)/Kconfig\"\nendif # INET\nendmenu\nconfig AFTER\n\tbool\n";
        let inner = "config RAW\n\ttristate 'raw'\n\thelp\n\t  Say Y\n\n\t  if UNSURE\n\
                     \tdepends on A=y && \\\n\t (B || C) && D # why\n\tdepends on E || F && G\n";
        write("Kconfig", top).unwrap();
        write("arch/x86/Kconfig", inner).unwrap();

        let options = Options::of_tree(tree.path(), "x86").unwrap();
        let raw = options.get("RAW").unwrap();
        let needs: Vec<_> = raw.needs.iter().map(|n| (&*n.option, n.built_in)).collect();
        let expected = [("A", true), ("D", false), ("NET", false), ("INET", false)];
        assert_eq!(needs, expected);
        assert!(raw.has_prompt && raw.kind == Kind::Tristate);
        assert!(options.get("AFTER").unwrap().needs.is_empty());
        assert!(!options.can_be_set("AFTER"));
    }
}
