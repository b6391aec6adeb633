// SPDX-License-Identifier: GPL-2.0

//! Configures a kernel for a real machine, and refuses one that would fail it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use super::carry::carry;
use super::catalogue::Catalogue;
use super::losses::Losses;
use super::machine::Machine;
use super::{host_config, pahole};
use crate::config::Config;
use crate::files;
use crate::kernel::Build;

/// What the kernel must end up with.
const REQUIRED: &str =
    "CONFIG_RUST=y\nCONFIG_SWAP=y\nCONFIG_FLASHVM=y\n# CONFIG_LOCALVERSION_AUTO is not set";

/// A kernel for a real machine.
#[derive(Args, Debug, Default)]
pub struct Host {
    /// The kernel configuration to start from [default: the running kernel's]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Build even though these modules or protections are lost
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub without: Vec<String>,

    /// Build even though Secure Boot is on: you will sign the kernel yourself
    #[arg(long)]
    pub will_sign: bool,

    /// The kernel is for another machine, so do not check it against this one
    #[arg(long, requires = "config")]
    pub other_machine: bool,

    /// Check the configuration and list the changes to it, but build no package
    #[arg(long)]
    pub dry_run: bool,
}

/// The configuration to start from, and the machine that is to run the kernel.
pub(super) struct Origin {
    config: Config,
    machine: Machine,
    /// The running kernel's configuration. It is empty if that is not known.
    running: Config,
}

/// A configuration as Kconfig has left it, and how it differs from its origin.
pub(super) struct Outcome {
    pub(super) config: Config,
    pub(super) notes: Vec<String>,
    pub(super) losses: Losses,
}

impl Origin {
    /// `root` is that of the machine's files.
    pub(super) fn read(host: &Host, root: &Path) -> Result<Self> {
        let of_running = host_config::of_running_kernel(root);
        let running = match &of_running {
            Ok(path) if !host.other_machine => host_config::read_any(path).unwrap_or_default(),
            _ => Config::default(),
        };
        let path = host.config.clone().map_or(of_running, Ok)?;
        let config = host_config::read(&path)?;
        eprintln!("Starting from {}", path.display());

        let machine = if host.other_machine {
            Machine::default()
        } else {
            Machine::at(root)?
        };
        ensure!(
            !machine.secure_boot || host.will_sign,
            "Secure Boot is on, and this machine would not boot the new kernel, which is not \
             signed. To sign it yourself, as Documentation/admin-guide/mm/flashvm/install.rst \
             shows, add --will-sign"
        );
        Ok(Self {
            config,
            machine,
            running,
        })
    }

    /// A build with the tools that the configuration needs.
    pub(super) fn build(&self) -> Result<Build> {
        let pahole = self.config.is_on("DEBUG_INFO_BTF").then(pahole::ensure);
        Build::for_host(&self.config, Config::parse(REQUIRED), pahole.transpose()?)
    }

    /// `resolve` runs Kconfig.
    pub(super) fn carry_over(
        &self,
        tree: &Catalogue,
        resolve: impl Fn(&Config) -> Result<Config>,
    ) -> Result<Outcome> {
        let mut adapted = self.config.clone();
        let mut notes = host_config::adapt(&mut adapted);
        let carried = carry(&adapted, &self.modules_to_keep(), tree, resolve)?;
        notes.extend(carried.notes);
        notes.extend(self.machine.dkms.iter().map(|package| {
            format!("DKMS builds {package} only if you install linux-headers-*.deb too")
        }));

        let mut losses = Losses::between(&self.config, &carried.config, tree);
        losses.add_modules(&self.machine, &self.running, &carried.config, tree);
        Ok(Outcome {
            config: carried.config,
            notes,
            losses,
        })
    }

    /// All of the running kernel's, if the configuration is that kernel's. Else those in use.
    fn modules_to_keep(&self) -> BTreeMap<String, &'static str> {
        let Machine { shipped, used, .. } = &self.machine;
        shipped
            .iter()
            .filter(|(name, _)| self.config == self.running || used.contains_key(*name))
            .map(|(name, module)| (name.clone(), if module.built_in { "y" } else { "m" }))
            .collect()
    }
}

/// Returns a build that is ready to make, once `report` lists every change.
pub(super) fn configure(origin: &Origin, host: &Host, report: &Path) -> Result<Build> {
    let build = origin.build()?;
    eprintln!("Carrying the configuration over");
    let tree = Catalogue::of_tree(build.tree(), build.arch())?;
    let Outcome {
        config,
        notes,
        losses,
    } = origin.carry_over(&tree, |config| build.resolve(config))?;

    let text = format!("Changes:\n  {}\n{losses}", notes.join("\n  "));
    files::update(report, text.as_bytes())?;
    notes.iter().for_each(|note| eprintln!("note: {note}"));
    if !losses.unavailable.is_empty() {
        eprintln!(
            "note: these cannot be had: {}",
            losses.unavailable.join(" ")
        );
    }
    eprintln!(
        "note: {} more options are gone from Linux or internal now; {} lists all",
        losses.gone.len(),
        report.display()
    );
    losses.check(&host.without)?;
    Ok(build.starting_from(config))
}
