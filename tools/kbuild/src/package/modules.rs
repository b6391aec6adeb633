// SPDX-License-Identifier: GPL-2.0

//! Which options build which module, by a tree's Makefiles.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use walkdir::WalkDir;

use crate::config::Config;
use crate::files;

/// The folders at the top that put nothing into a kernel.
const OTHER_FOLDERS: [&str; 5] = [".git", "Documentation", "samples", "scripts", "tools"];

/// One line that builds an object or enters a folder.
#[derive(Debug)]
struct Rule {
    /// The Makefile's, relative to the top of the tree.
    folder: PathBuf,
    options: Vec<String>,
}

/// A module counts whether it is built in or not.
#[derive(Debug, Default)]
pub(super) struct Modules {
    modules: HashMap<String, Vec<Rule>>,
    folders: HashMap<PathBuf, Vec<Rule>>,
}

/// The name by which the kernel knows the module in `file`, such as `fs/a-b.ko.xz`.
pub(super) fn name_of(file: &str) -> String {
    let name = file.rsplit('/').next().unwrap_or(file);
    name.split('.').next().unwrap_or(name).replace('-', "_")
}

impl Modules {
    /// `arch` is a folder of `arch/`.
    pub(super) fn of_tree(tree: &Path, arch: &str) -> Result<Self> {
        let is_wanted = |path: &Path| match path.parent() {
            Some(parent) if parent == tree.join("arch") => path.ends_with(arch),
            Some(parent) if parent == tree => !OTHER_FOLDERS.iter().any(|f| path.ends_with(f)),
            _ => true,
        };
        let mut modules = Self::default();
        let walk = WalkDir::new(tree).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|entry| is_wanted(entry.path())) {
            let path = entry?.into_path();
            if path.ends_with("Makefile") || path.ends_with("Kbuild") {
                let folder = path.strip_prefix(tree)?.with_file_name("");
                modules.take(&folder, &files::read_text(&path)?);
            }
        }
        Ok(modules)
    }

    fn take(&mut self, folder: &Path, makefile: &str) {
        // What each enclosing conditional needs, where that is a plain option.
        let mut conditions: Vec<Vec<String>> = Vec::new();
        for line in makefile.replace("\\\n", " ").lines() {
            let line = line.split('#').next().unwrap_or(line).trim();
            match line.split([' ', '\t']).next().unwrap_or(line) {
                "ifdef" => conditions.push(options_in(line)),
                "ifeq" if line.ends_with("y)") => conditions.push(options_in(line)),
                "ifndef" | "ifeq" | "ifneq" => conditions.push(Vec::new()),
                "else" => conditions.last_mut().into_iter().for_each(Vec::clear),
                "endif" => drop(conditions.pop()),
                _ => {}
            }
            let Some((list, targets)) = line.strip_prefix("obj-").and_then(|l| l.split_once('='))
            else {
                continue;
            };
            for target in targets.split_whitespace() {
                let rule = Rule {
                    folder: folder.to_owned(),
                    options: [conditions.concat(), options_in(list)].concat(),
                };
                if target.ends_with(".o") {
                    self.modules.entry(name_of(target)).or_default().push(rule);
                } else if target.ends_with('/') {
                    let below = self.folders.entry(folder.join(target));
                    below.or_default().push(rule);
                }
            }
        }
    }

    pub(super) fn is_built(&self, module: &str, config: &Config) -> bool {
        self.rules(module)
            .any(|rule| self.lacking(rule, config).is_empty())
    }

    /// For each way to build `module`, the options that are off in `config`.
    /// There is none if the tree has no such module.
    pub(super) fn ways(&self, module: &str, config: &Config) -> Vec<Vec<&str>> {
        self.rules(module)
            .map(|rule| self.lacking(rule, config))
            .collect()
    }

    fn rules(&self, module: &str) -> impl Iterator<Item = &Rule> {
        self.modules.get(module).into_iter().flatten()
    }

    fn lacking<'a>(&'a self, rule: &'a Rule, config: &Config) -> Vec<&'a str> {
        let off = |rule: &'a Rule| -> Vec<&str> {
            let options = rule.options.iter().map(String::as_str);
            options.filter(|option| !config.is_on(option)).collect()
        };
        let mut lacking = off(rule);
        for entries in rule.folder.ancestors().filter_map(|f| self.folders.get(f)) {
            lacking.extend(
                entries
                    .iter()
                    .map(off)
                    .min_by_key(Vec::len)
                    .unwrap_or_default(),
            );
        }
        lacking.sort_unstable();
        lacking.dedup();
        lacking
    }
}

fn options_in(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter_map(|word| Some(word.strip_prefix("CONFIG_")?.to_owned()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_needs_the_options_of_its_line_its_conditionals_and_its_folders() {
        let mut modules = Modules::default();
        let top = "obj-$(subst m,y,$(CONFIG_BUS)) += bus/ # obj-y += comment.o\n";
        let bus =
            "ifdef CONFIG_NET\nobj-$(CONFIG_NIC)\t:= one.o \\\n\ta-nic.o\nendif\nobj-y += core.o";
        modules.take(Path::new("drivers"), top);
        modules.take(Path::new("drivers/bus"), bus);

        let config = Config::parse("CONFIG_BUS=m");
        assert_eq!(
            modules.ways("a_nic", &Config::parse("")),
            [["BUS", "NET", "NIC"]]
        );
        assert!(modules.is_built("core", &config) && !modules.is_built("a_nic", &config));
        assert!(modules.ways("comment", &config).is_empty());
    }
}
