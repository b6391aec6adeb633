// SPDX-License-Identifier: GPL-2.0

//! A titled part of a report, for the terminal or for the results page.

use std::fmt;

use flashvm_table::Table;

const COLUMNS: usize = 78;

#[derive(Debug)]
pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

#[derive(Debug)]
pub enum Block {
    Text(String),
    Table(Table),
    Plot { file: String, svg: String },
}

impl Block {
    /// Plots are linked in `plot_dir`.
    pub fn to_rst(&self, plot_dir: &str) -> String {
        match self {
            Self::Text(words) => paragraph(words),
            Self::Table(table) => format!("{}\n", table.to_rst()),
            Self::Plot { file, .. } => format!(".. kernel-figure:: {plot_dir}/{file}\n\n"),
        }
    }
}

/// For a terminal: no markup, and no plots.
impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", console::style(&self.title).bold())?;
        self.blocks.iter().try_for_each(|block| match block {
            Block::Text(words) => {
                f.write_str(&paragraph(&words.replace("``", "").replace("**", "")))
            }
            Block::Table(table) => writeln!(f, "{table}"),
            Block::Plot { .. } => Ok(()),
        })
    }
}

impl Section {
    /// Each plot's file name and contents.
    pub fn plots(&self) -> impl Iterator<Item = (&str, &str)> {
        self.blocks.iter().filter_map(|block| match block {
            Block::Plot { file, svg } => Some((file.as_str(), svg.as_str())),
            Block::Text(_) | Block::Table(_) => None,
        })
    }
}

pub fn heading(title: &str, underline: char) -> String {
    let rule = underline.to_string().repeat(title.chars().count());
    format!("{title}\n{rule}\n\n")
}

pub fn paragraph(words: &str) -> String {
    let options = textwrap::Options::new(COLUMNS)
        .break_words(false)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(words, options) + "\n\n"
}
