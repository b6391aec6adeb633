// SPDX-License-Identifier: GPL-2.0

//! `flashvm set`, and the settings that the kernel forgets at `swapoff`.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::area::Area;
use crate::cli::{self, Choices};
use crate::output::{say, warn};
use crate::store::{self, Stored};
use crate::{kernel, service, size, sync};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Manage {
    /// If the device says that it does not rotate
    #[default]
    Auto,
    /// For flash that claims to rotate
    Always,
    /// Leave it to the stock code
    Never,
}

impl fmt::Display for Manage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Always => "always",
            Self::Never => "never",
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Setting {
    pub budget_bytes_per_day: u64,
    pub manage: Manage,
}

impl Setting {
    pub fn with(self, choices: Choices) -> Self {
        Self {
            budget_bytes_per_day: choices.budget.unwrap_or(self.budget_bytes_per_day),
            manage: choices.manage.unwrap_or(self.manage),
        }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.budget_bytes_per_day {
            0 => write!(f, "no budget")?,
            bytes => write!(f, "a budget of {} a day", size::show(bytes))?,
        }
        write!(f, " and manage={}", self.manage)
    }
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// By [`Area::id`].
    areas: BTreeMap<String, Setting>,
}

impl Stored for Settings {
    const PATH: &str = "/etc/flashvm.json";
}

impl Settings {
    pub fn get(&self, id: &str) -> Setting {
        self.areas.get(id).copied().unwrap_or_default()
    }

    pub fn store(id: &str, setting: Setting) -> Result<()> {
        let mut settings = Self::load()?;
        settings.areas.insert(id.into(), setting);
        settings.areas.retain(|_, it| *it != Setting::default());
        settings.save()
    }
}

pub fn run(args: &cli::Set) -> Result<()> {
    kernel::require_flashvm()?;
    kernel::require_root("to change a swap area's settings")?;
    let _lock = store::lock()?;
    let area = Area::choose(args.area.as_deref())?;
    let folder = area.folder.as_ref().with_context(|| {
        format!(
            "FlashVM has no state for {}: see `flashvm doctor`",
            area.path
        )
    })?;
    // What has happened so far counts against the old budget.
    sync::record()?;
    let id = area.id()?;
    let setting = Settings::load()?.get(&id).with(args.choices);
    Settings::store(&id, setting)?;

    if let Some(manage) = args.choices.manage {
        kernel::write(folder.dir.join("manage"), manage)?;
    }
    // Writing the same budget again would reset its balance.
    if let Some(budget) = (args.choices.budget).filter(|&it| it != folder.budget_bytes_per_day) {
        kernel::write(folder.dir.join("budget_bytes_per_day"), budget)?;
    }
    sync::apply_and_record()?;

    say(format_args!("{} has {setting}.", area.path));
    if setting.budget_bytes_per_day > 0 && !Area::choose(args.area.as_deref())?.is_managed() {
        warn("the budget has no effect while the area is not managed: see `flashvm doctor`");
    }
    service::warn_unless_enabled();
    Ok(())
}
