// SPDX-License-Identifier: GPL-2.0

//! What a kernel tree has to offer.

use std::path::Path;

use anyhow::Result;

use super::modules::Modules;
use super::options::Options;
use crate::config::Config;
use crate::files;

/// Mitigations, and the protections that are neither in `security/` nor in `hardening.config`.
const PROTECTIONS: [&str; 6] = [
    "GCC_PLUGIN_LATENT_ENTROPY",
    "GCC_PLUGIN_STRUCTLEAK",
    "GDS_FORCE_MITIGATION",
    "LOCK_DOWN_",
    "MITIGATION_",
    "MODULE_SIG_FORCE",
];

pub(super) struct Catalogue {
    pub(super) options: Options,
    pub(super) modules: Modules,
    hardening: Config,
}

impl Catalogue {
    /// `arch` is a folder of `arch/`.
    pub(super) fn of_tree(tree: &Path, arch: &str) -> Result<Self> {
        let fragment =
            |dir: &str| files::read_text(&tree.join(dir).join("configs/hardening.config"));
        Ok(Self {
            options: Options::of_tree(tree, arch)?,
            modules: Modules::of_tree(tree, arch)?,
            hardening: Config::parse(&(fragment("kernel")? + &fragment(&format!("arch/{arch}"))?)),
        })
    }

    /// Whether a machine is easier to attack without this option.
    pub(super) fn protects(&self, name: &str) -> bool {
        let option = self.options.get(name);
        option.is_some_and(|option| option.has_prompt && option.file.starts_with("security"))
            || self.hardening.is_on(name)
            || PROTECTIONS.iter().any(|start| name.starts_with(start))
    }
}
