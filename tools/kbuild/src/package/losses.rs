// SPDX-License-Identifier: GPL-2.0

//! What the packaged kernel lacks that the old one had.

use std::fmt;

use anyhow::{Result, ensure};

use super::catalogue::Catalogue;
use super::machine::{Machine, Usage};
use super::successors;
use crate::config::Config;

/// Options that start so record what a compiler or an architecture can do.
const FACTS: [&str; 5] = ["ARCH_", "AS_", "CC_", "HAVE_", "LD_"];

/// A module from here that Linux no longer has was a library or an algorithm's faster
/// version, and has moved into those that need it.
const LIBRARIES: [&str; 4] = [
    "kernel/arch/arm64/crypto/",
    "kernel/arch/x86/crypto/",
    "kernel/crypto/",
    "kernel/lib/",
];

/// A loss that stops the build, unless the user accepts it by its name.
#[derive(Debug)]
pub(super) struct Grave {
    pub(super) name: String,
    explanation: String,
}

#[derive(Debug, Default)]
pub(super) struct Losses {
    pub(super) grave: Vec<Grave>,
    /// Options that Linux still offers, but not to this compiler or this configuration.
    pub(super) unavailable: Vec<String>,
    pub(super) changed: Vec<String>,
    pub(super) gone: Vec<String>,
    pub(super) modules: Vec<String>,
}

impl Losses {
    pub(super) fn between(old: &Config, new: &Config, tree: &Catalogue) -> Self {
        let mut losses = Self::default();
        for (name, value) in old.iter().filter(|&(name, value)| new.get(name) != value) {
            let option = format!("CONFIG_{name}");
            let can_be_set = tree.options.can_be_set(name);
            if value == "n" || new.get(name) == "y" {
                continue;
            } else if new.get(name) != "n" {
                let change = format!("{option}: {value} becomes {}", new.get(name));
                losses.changed.extend(can_be_set.then_some(change));
            } else if !old.is_on(name) || has_heirs(name, |heir| new.is_on(heir)) {
                continue;
            } else if tree.protects(name) || successors::of(name).any(|heir| tree.protects(heir)) {
                losses.grave.push(Grave {
                    name: option,
                    explanation: "a protection, which this kernel cannot have".to_owned(),
                });
            } else if can_be_set {
                losses.unavailable.push(option);
            } else if !FACTS.iter().any(|start| name.starts_with(start)) {
                losses.gone.push(option);
            }
        }
        losses
    }

    /// Adds the modules of `machine`, whose kernel has the configuration `running`.
    pub(super) fn add_modules(
        &mut self,
        machine: &Machine,
        running: &Config,
        new: &Config,
        tree: &Catalogue,
    ) {
        let is_built = |module: &str| tree.modules.is_built(module, new);
        let is_lost = |module: &str| !is_built(module) && !has_heirs(module, is_built);
        let lost = machine.shipped.keys().filter(|module| is_lost(module));
        self.modules = lost.cloned().collect();

        for (module, usage) in machine.used.iter().filter(|(module, _)| is_lost(module)) {
            let shipped = machine.shipped.get(module);
            let is_module =
                usage.loaded || shipped.is_some() || tree.modules.is_built(module, running);
            let ways = tree.modules.ways(module, new);
            let is_library = match ways.first() {
                Some(options) => !options.iter().any(|name| tree.options.can_be_set(name)),
                None => shipped.is_some_and(|s| LIBRARIES.iter().any(|l| s.path.starts_with(l))),
            };
            // A module that only serves others is no loss if they can do without it.
            let only_helps = usage.serves.is_none() && (usage.held || is_library);
            if is_module && (usage.out_of_tree || !only_helps) {
                self.grave.push(Grave {
                    name: module.clone(),
                    explanation: explain(usage, ways.first()),
                });
            }
        }
    }

    /// Fails unless every grave loss is among `accepted`.
    pub(super) fn check(&self, accepted: &[String]) -> Result<()> {
        let plain = |name: &str| name.trim().trim_start_matches("CONFIG_").replace('-', "_");
        let is_open = |loss: &&Grave| !accepted.iter().any(|a| plain(a) == plain(&loss.name));
        let open: Vec<_> = self.grave.iter().filter(is_open).collect();
        let lines: String = open.iter().map(|loss| format!("  {loss}\n")).collect();
        let names: Vec<_> = open.iter().map(|loss| &*loss.name).collect();
        ensure!(
            open.is_empty(),
            "the new kernel would lack these, so it was not built:\n{lines}\
             If you can do without them, add --without {}",
            names.join(",")
        );
        Ok(())
    }
}

fn has_heirs(name: &str, is_there: impl Fn(&str) -> bool) -> bool {
    successors::of(name).next().is_some() && successors::of(name).all(is_there)
}

/// `lacking` has the options that would build it, if Linux has it.
fn explain(usage: &Usage, lacking: Option<&Vec<&str>>) -> String {
    let role = match &usage.serves {
        Some(what) => format!("it serves {what}"),
        None => "it is loaded".to_owned(),
    };
    let cause = match lacking {
        Some(options) => format!(
            "It needs CONFIG_{}: give --config a configuration with that on",
            options.join(" and CONFIG_")
        ),
        None if usage.out_of_tree => "It is no part of Linux: install linux-headers-*.deb too, \
                                      and see that it builds before you reboot"
            .to_owned(),
        None => "Linux no longer has it".to_owned(),
    };
    format!("{role}. {cause}")
}

impl fmt::Display for Grave {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}.", self.name, self.explanation)
    }
}

impl fmt::Display for Losses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let grave: Vec<_> = self.grave.iter().map(Grave::to_string).collect();
        for (title, lines) in [
            ("Protections, and what this machine uses", &grave),
            ("Options that cannot be had here", &self.unavailable),
            ("Options that have other values", &self.changed),
            (
                "Options that Linux has removed or made internal",
                &self.gone,
            ),
            ("Modules that are removed, renamed or merged", &self.modules),
        ] {
            if !lines.is_empty() {
                writeln!(f, "\n{title}:\n  {}", lines.join("\n  "))?;
            }
        }
        Ok(())
    }
}
