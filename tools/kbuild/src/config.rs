// SPDX-License-Identifier: GPL-2.0

//! Kernel configurations.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::Result;

use crate::files;

/// Options and their values. An option that is off has the value `n`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Config(BTreeMap<String, String>);

impl Config {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Ok(Self::parse(&files::read_text(path)?))
    }

    /// Of two values for an option, the later stands.
    pub(crate) fn parse(text: &str) -> Self {
        let lines = text.trim_start_matches('\u{feff}').lines();
        let options = lines.map(str::trim).filter_map(|line| {
            let (name, value) = match line.strip_prefix("# CONFIG_") {
                Some(rest) => (rest.strip_suffix(" is not set")?, "n"),
                None => line.strip_prefix("CONFIG_")?.split_once('=')?,
            };
            Some((name.to_owned(), value.to_owned()))
        });
        Self(options.collect())
    }

    pub(crate) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("n", String::as_str)
    }

    /// Whether it is built in or a module.
    pub(crate) fn is_on(&self, name: &str) -> bool {
        matches!(self.get(name), "y" | "m")
    }

    /// Whether it is named as off, and not merely absent.
    pub(crate) fn turns_off(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|value| value == "n")
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    pub(crate) fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }

    /// Leaves an option to its default.
    pub(crate) fn reset(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// The same, with only the options whose names are `wanted`.
    pub(crate) fn only(mut self, wanted: impl Fn(&str) -> bool) -> Self {
        self.0.retain(|name, _| wanted(name));
        self
    }

    /// The same, with `FLASHVM` off and none of its other options.
    pub(crate) fn without_flashvm(mut self) -> Self {
        self.0.retain(|name, _| !name.contains("FLASHVM"));
        self.set("FLASHVM", "n");
        self
    }

    /// The options of this one that `actual` does not have.
    pub(crate) fn missing_from(&self, actual: &Self) -> Self {
        let mut missing = self.0.clone();
        missing.retain(|name, value| actual.get(name) != value);
        Self(missing)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| match &**value {
            "n" => writeln!(f, "# CONFIG_{name} is not set"),
            _ => writeln!(f, "CONFIG_{name}={value}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn missing(wanted: &str, actual: &str) -> String {
        Config::parse(wanted)
            .missing_from(&Config::parse(actual))
            .to_string()
    }

    #[test]
    fn an_option_that_was_dropped_or_changed_is_missing() {
        assert_eq!(
            missing(
                "# Core\nCONFIG_NR_CPUS=8\nCONFIG_RUST=y\nCONFIG_SMP=y\n",
                "CONFIG_NR_CPUS=80\nCONFIG_SMP=y\n"
            ),
            "CONFIG_NR_CPUS=8\nCONFIG_RUST=y\n"
        );
    }

    #[test]
    fn an_option_that_must_be_off_may_be_absent_but_not_on() {
        let off = "# CONFIG_IPV6 is not set\n";
        assert_eq!(missing(off, ""), "");
        assert_eq!(missing(off, off), "");
        assert_eq!(missing(off, "CONFIG_IPV6=y\n"), off);
    }

    #[test]
    fn turning_flashvm_off_drops_its_other_options() {
        let config = Config::parse("CONFIG_FLASHVM=y\nCONFIG_FLASHVM_KUNIT_TEST=y\nCONFIG_SWAP=y");
        assert_eq!(
            config.without_flashvm().to_string(),
            "# CONFIG_FLASHVM is not set\nCONFIG_SWAP=y\n"
        );
    }
}
