// SPDX-License-Identifier: GPL-2.0

//! Profiles: the files that describe a device.

mod spec;
mod units;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use spec::Mistake;
pub(crate) use spec::{DiscardSpec, FlashSpec, HostSpec, PlatterSpec};
pub(crate) use units::{Rate, Time};

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../profiles/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = built_in![
    "fast",
    "typical",
    "card",
    "nvme",
    "cheap-sata",
    "sd-card",
    "intel",
    "ocz",
    "ibm",
    "seagate",
    "plain-1ms"
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    stretch: Option<bool>,
    host: HostSpec,
    flash: Option<FlashSpec>,
    platter: Option<Spanned<PlatterSpec>>,
    discard: Option<Spanned<DiscardSpec>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum MediumSpec {
    Flash(FlashSpec),
    Platter(PlatterSpec),
}

/// A profile's text, which can be handed to another process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProfileFile {
    path: PathBuf,
    text: String,
}

impl ProfileFile {
    /// See [`Profile::load`].
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref().to_owned();
        let text = match BUILT_IN.iter().find(|(name, _)| path == Path::new(name)) {
            Some(&(_, text)) => text.to_owned(),
            None => match fs::read_to_string(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => bail!(
                    "{} is neither a file nor a built-in profile ({})",
                    path.display(),
                    Profile::built_in_names().collect::<Vec<_>>().join(", ")
                ),
                text => {
                    text.with_context(|| format!("cannot read the profile {}", path.display()))?
                }
            },
        };
        Ok(Self { path, text })
    }

    /// An error names the file and the line.
    pub fn parse(&self) -> Result<Profile> {
        let Self { path, text } = self;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Profile::from_toml(name.into_owned(), text).map_err(|Mistake { span, message }| {
            let before = text.bytes().take(span.start);
            let line = 1 + before.filter(|&byte| byte == b'\n').count();
            anyhow!("{}:{line}: {message}", path.display())
        })
    }
}

/// A kind of device, of no particular size.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    name: String,
    stretch: bool,
    pub(crate) host: HostSpec,
    pub(crate) medium: MediumSpec,
    pub(crate) discard: Option<DiscardSpec>,
}

impl Profile {
    /// The names of the profiles in `qemu/profiles`, which are compiled in.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// Loads the built-in profile of this name, or else the file at this path.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        ProfileFile::load(name_or_path)?.parse()
    }

    /// The file's name, without its extension.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether this is a rotating disk.
    pub fn rotates(&self) -> bool {
        matches!(self.medium, MediumSpec::Platter(_))
    }

    /// The factor by which this device is stretched when `asked` is asked for.
    pub fn time_factor(&self, asked: f64) -> f64 {
        if self.stretch { asked } else { 1.0 }
    }

    /// The flash's spare area over the host's space.
    pub fn spare(&self) -> Option<f64> {
        match &self.medium {
            MediumSpec::Flash(flash) => Some(flash.spare.0),
            MediumSpec::Platter(_) => None,
        }
    }

    fn from_toml(name: String, text: &str) -> Result<Self, Mistake> {
        let document: Document = toml::from_str(text).map_err(|error| Mistake {
            span: error.span().unwrap_or_default(),
            message: error.message().to_owned(),
        })?;
        let medium = match (document.flash, document.platter, &document.discard) {
            (Some(flash), None, _) => {
                flash.check()?;
                MediumSpec::Flash(flash)
            }
            (None, Some(platter), None) => {
                platter.get_ref().check()?;
                MediumSpec::Platter(platter.into_inner())
            }
            (None, Some(_), Some(discard)) => {
                return Err(Mistake::at(discard, "a rotating disk has no [discard]"));
            }
            (Some(_), Some(platter), _) => {
                let message = "a profile has [flash] or [platter], not both";
                return Err(Mistake::at(&platter, message));
            }
            (None, None, _) => {
                return Err(Mistake {
                    span: 0..0,
                    message: "a profile needs [flash] or [platter]".into(),
                });
            }
        };
        Ok(Self {
            name,
            stretch: document.stretch.unwrap_or(true),
            host: document.host,
            medium,
            discard: document.discard.map(Spanned::into_inner),
        })
    }
}
