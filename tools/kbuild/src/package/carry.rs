// SPDX-License-Identifier: GPL-2.0

//! Carries an older kernel's configuration over to this one.
//!
//! `olddefconfig` drops an option that has changed its type or its name, or that has come to
//! depend on a new one. What a configuration turns off in so many words is never turned on.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::catalogue::Catalogue;
use super::options::Kind;
use super::successors;
use crate::config::Config;

pub(super) struct Carried {
    /// As Kconfig has left it.
    pub(super) config: Config,
    /// A sentence on each change.
    pub(super) notes: Vec<String>,
}

/// An option that should be on.
struct Goal<'a> {
    option: &'a str,
    value: &'a str,
    /// The option or the module that is kept by it.
    purpose: String,
}

/// The options that a goal takes, and their values.
type Settings<'a> = BTreeMap<&'a str, &'a str>;

/// `modules` are those to keep, each with `m` or `y`. `resolve` runs Kconfig.
pub(super) fn carry(
    old: &Config,
    modules: &BTreeMap<String, &str>,
    tree: &Catalogue,
    resolve: impl Fn(&Config) -> Result<Config>,
) -> Result<Carried> {
    let mut base = old.clone();
    let retyped = retype(&mut base, tree);
    let carrier = Carrier {
        old: &base,
        modules,
        tree,
    };

    let mut attempts: Vec<(Goal, Settings)> = Vec::new();
    let mut tried = BTreeSet::new();
    loop {
        let mut wanted = base.clone();
        for (name, value) in attempts.iter().flat_map(|(_, settings)| settings) {
            if wanted.get(name) != "y" {
                wanted.set(name, value);
            }
        }
        let config = resolve(&wanted)?;

        // What did not help is taken back.
        let count = attempts.len();
        attempts.retain(|(goal, _)| config.is_on(goal.option));
        let mut is_settled = attempts.len() == count;
        for goal in carrier.goals(&config) {
            let mut settings = Settings::new();
            if !config.is_on(goal.option)
                && carrier.plan(goal.option, goal.value, &config, &mut settings)
                && settings
                    .iter()
                    .any(|(name, _)| !wanted.is_on(name) || config.is_on(name))
                && tried.insert(goal.option)
            {
                attempts.push((goal, settings));
                is_settled = false;
            }
        }
        if is_settled {
            let notes = describe(retyped, &attempts, &base, &config);
            return Ok(Carried { config, notes });
        }
    }
}

/// Returns the options whose values it has changed to suit their types.
fn retype(config: &mut Config, tree: &Catalogue) -> Vec<String> {
    let mut retyped = Vec::new();
    for (name, option) in tree.options.iter() {
        let value = match (option.kind, config.get(name)) {
            (Kind::Bool, "m") => "y",
            (Kind::Int, "y") => "1",
            _ => continue,
        };
        config.set(name, value);
        if option.has_prompt {
            retyped.push(name.to_owned());
        }
    }
    retyped
}

struct Carrier<'a> {
    old: &'a Config,
    modules: &'a BTreeMap<String, &'a str>,
    tree: &'a Catalogue,
}

impl<'a> Carrier<'a> {
    fn goals(&self, actual: &Config) -> Vec<Goal<'a>> {
        let Catalogue {
            options, modules, ..
        } = self.tree;
        let mut goals = Vec::new();
        let mut add = |option, value, purpose: &str| {
            goals.push(Goal {
                option,
                value,
                purpose: purpose.to_owned(),
            });
        };

        for (name, value) in self.old.iter().filter(|(name, _)| self.old.is_on(name)) {
            let purpose = format!("CONFIG_{name}");
            add(name, value, &purpose);
            successors::of(name).for_each(|new| add(new, value, &purpose));
            // A driver that has been split by bus has become a library, which the parts select.
            if value == "m" && !actual.is_on(name) && !options.can_be_set(name) {
                let parts = ["I2C", "SPI"].map(|bus| format!("{name}_{bus}"));
                for (part, _) in options
                    .iter()
                    .filter(|(new, _)| parts.iter().any(|p| p == new))
                {
                    add(part, value, &purpose);
                }
            }
        }
        for (module, &value) in self.modules {
            for new in successors::of(module).chain([&**module]) {
                if !modules.is_built(new, actual) {
                    let way = modules.ways(new, actual).into_iter().min_by_key(Vec::len);
                    for option in way.unwrap_or_default() {
                        add(option, value, &format!("the module {module}"));
                    }
                }
            }
        }
        goals
    }

    /// Adds `name` to `settings`, with the options that it needs. Fails if one cannot be had.
    fn plan(
        &self,
        name: &'a str,
        value: &'a str,
        actual: &Config,
        settings: &mut Settings<'a>,
    ) -> bool {
        let Some(option) = self.tree.options.get(name).filter(|o| o.has_prompt) else {
            return false;
        };
        if self.old.turns_off(name) {
            return false;
        }
        let (own, of_needs) = match option.kind {
            Kind::Tristate => (value, value),
            _ => ("y", "m"),
        };
        settings.insert(name, own);
        option
            .needs
            .iter()
            .all(|need| match actual.get(&need.option) {
                "y" => true,
                _ if need.built_in => self.plan(&need.option, "y", actual, settings),
                "m" => true,
                _ => self.plan(&need.option, of_needs, actual, settings),
            })
    }
}

fn describe(
    retyped: Vec<String>,
    attempts: &[(Goal, Settings)],
    base: &Config,
    actual: &Config,
) -> Vec<String> {
    let mut reasons = BTreeMap::new();
    for (goal, settings) in attempts {
        for &name in settings
            .keys()
            .filter(|&name| base.get(name) != actual.get(name))
        {
            reasons
                .entry(name)
                .or_insert(format!("to keep {}", goal.purpose));
        }
    }
    for name in retyped.iter().filter(|name| actual.get(name) != "n") {
        reasons.insert(name, "since its type has changed".to_owned());
    }
    let note = |(name, reason)| format!("CONFIG_{name} is set to {}, {reason}", actual.get(name));
    reasons.into_iter().map(note).collect()
}
