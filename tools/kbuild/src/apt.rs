// SPDX-License-Identifier: GPL-2.0

//! apt, with the machine's sources or with a state of our own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::cache::{Lock, cache_dir};
use crate::command::{Run, as_root};

/// The suite that has a recent kernel and the source of recent Rust.
pub(crate) const NEWER_BACKPORTS: &str = "trixie-backports";

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// `apt-get`, through `sudo` unless we are root.
pub(crate) fn apt_get_as_root() -> Result<Command> {
    let mut command = as_root("env")?;
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get"]);
    command.args(["-o", "DPkg::Lock::Timeout=300"]);
    Ok(command)
}

/// Updates the machine's own package lists.
pub(crate) fn update_system() -> Result<()> {
    let updated = apt_get_as_root()?
        .arg("update")
        .run_logged("Updating the package lists", "apt-update");
    // One unreachable third-party source fails the update, but not what follows.
    if let Err(error) = updated {
        eprintln!("warning: {error}");
    }
    Ok(())
}

/// The archive from which this machine gets Debian.
pub fn debian_mirror() -> Result<String> {
    Ok(Sources::of_machine()?.mirror)
}

/// The Debian suites that the machine uses.
#[derive(Debug, PartialEq)]
struct Sources {
    /// The main archive, which also serves the backports.
    mirror: String,
    /// Each suite's archive.
    suites: BTreeMap<String, String>,
}

impl Sources {
    fn of_machine() -> Result<Self> {
        let query = || {
            Command::new("apt-get")
                .args(["indextargets", "--format"])
                .arg("$(ORIGIN)|$(LABEL)|$(CODENAME)|$(REPO_URI)")
                .read()
        };
        // The origins are unknown until the lists have been fetched once.
        if let Some(sources) = Self::parse(&query()?) {
            return Ok(sources);
        }
        update_system()?;
        Self::parse(&query()?).context("apt's configuration names no Debian mirror")
    }

    fn parse(targets: &str) -> Option<Self> {
        let mut mirror = None;
        let mut suites = BTreeMap::new();
        for line in targets.lines() {
            if let ["Debian", label, suite, uri] = line.split('|').collect::<Vec<_>>()[..] {
                if label == "Debian" {
                    mirror.get_or_insert(uri);
                }
                suites.insert(suite.to_owned(), uri.to_owned());
            }
        }
        Some(Self {
            mirror: mirror?.to_owned(),
            suites,
        })
    }
}

/// One version of one package.
pub(crate) struct Release {
    package: String,
    version: String,
}

impl Release {
    /// Reads the output of `apt-cache madison`.
    fn parse_table(table: &str) -> Vec<Self> {
        let parse = |line: &str| {
            let mut fields = line.split('|').map(|field| field.trim().to_owned());
            Some(Self {
                package: fields.next()?,
                version: fields.next()?,
            })
        };
        table.lines().filter_map(parse).collect()
    }

    /// The version without Debian's suffixes.
    pub(crate) fn upstream(&self) -> &str {
        let end = self.version.find(['+', '-']);
        &self.version[..end.unwrap_or(self.version.len())]
    }
}

/// Unpacks a deb into `dir` without installing it.
pub(crate) fn extract(deb: &Path, dir: &Path) -> Result<()> {
    Command::new("dpkg-deb")
        .arg("--extract")
        .args([deb, dir])
        .run_logged("Unpacking the package", "unpack")
}

fn with_config(program: &str, config: &Path) -> Command {
    let mut command = Command::new(program);
    command.arg("-c").arg(config);
    command
}

/// An apt state in the cache that knows a backports suite, so that the
/// machine's sources stay as they are.
pub(crate) struct Backports {
    config: PathBuf,
    _lock: Lock,
}

impl Backports {
    /// Fetches the lists of `suite`, and those of the machine's Debian suites,
    /// from which dependencies come.
    pub(crate) fn update(suite: &str) -> Result<Self> {
        let Sources { mirror, mut suites } = Sources::of_machine()?;
        suites.insert(suite.to_owned(), mirror);
        let list: String = suites
            .iter()
            .map(|(suite, uri)| format!("deb [signed-by={KEYRING}] {uri} {suite} main\n"))
            .collect();
        Self::fetch(suite, &list)
    }

    /// Fetches the lists of `suite` alone, from an old state of the archive. Their
    /// signatures are checked, but have expired.
    pub(crate) fn update_from_snapshot(archive: &str, suite: &str) -> Result<Self> {
        let options = format!("signed-by={KEYRING} check-valid-until=no");
        Self::fetch(suite, &format!("deb [{options}] {archive} {suite} main\n"))
    }

    /// Fetches the list of the source packages in `suite`.
    pub(crate) fn update_sources(suite: &str) -> Result<Self> {
        let mirror = debian_mirror()?;
        Self::fetch(
            suite,
            &format!("deb-src [signed-by={KEYRING}] {mirror} {suite} main\n"),
        )
    }

    fn fetch(suite: &str, list: &str) -> Result<Self> {
        let dir = cache_dir()?.join("apt");
        let lock = Lock::on(&dir)?;
        fs::create_dir_all(dir.join("lists/partial"))?;
        fs::write(dir.join("sources.list"), list)?;
        let config = dir.join("apt.conf");
        fs::write(&config, Self::configuration(&dir))?;

        with_config("apt-get", &config)
            .args(["update", "--error-on=any"])
            .run_logged(&format!("Reading {suite}"), "apt-update")?;
        Ok(Self {
            config,
            _lock: lock,
        })
    }

    /// The machine's hooks are cleared because they expect root, and its lists.
    fn configuration(dir: &Path) -> String {
        let dir = dir.display();
        format!(
            r#"Dir::Etc::SourceList "{dir}/sources.list";
Dir::Etc::SourceParts "-";
Dir::State::Lists "{dir}/lists";
Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "";
APT::Get::List-Cleanup "false";
Acquire::Languages "none";
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"#
        )
    }

    /// Every version of `packages`, with the newest of each first.
    pub(crate) fn releases(&self, packages: &[&str]) -> Result<Vec<Release>> {
        let table = with_config("apt-cache", &self.config)
            .arg("madison")
            .args(packages)
            .read()?;
        Ok(Release::parse_table(&table))
    }

    pub(crate) fn exactly(&self, package: &str, version: &str) -> Result<Option<Release>> {
        let mut releases = self.releases(&[package])?.into_iter();
        Ok(releases.find(|release| release.version == version))
    }

    /// Fetches a deb into the empty directory `dir`.
    pub(crate) fn download(&self, release: &Release, dir: &Path) -> Result<PathBuf> {
        let Release { package, version } = release;
        with_config("apt-get", &self.config)
            .current_dir(dir)
            .args(["download", &format!("{package}={version}")])
            .run_logged(&format!("Fetching {package} {version}"), "apt-download")?;
        let deb = fs::read_dir(dir)?.next().context("apt fetched nothing")?;
        Ok(deb?.path())
    }

    /// Fetches the files of a source package into `dir`.
    pub(crate) fn download_source(&self, package: &str, dir: &Path) -> Result<()> {
        with_config("apt-get", &self.config)
            .current_dir(dir)
            .args(["source", "--download-only", "--only-source", package])
            .run_logged(&format!("Fetching the source of {package}"), "apt-download")
    }

    /// `apt-get` as root, with this state.
    pub(crate) fn apt_get_as_root(&self) -> Result<Command> {
        let mut command = apt_get_as_root()?;
        command.arg("-c").arg(&self.config);
        Ok(command)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mirror_is_debians_main_archive() {
        let sources = Sources::parse(
            "Docker|Docker CE|bookworm|file:/docker/\n\
             Debian|Debian-Security|bookworm-security|file:/security/\n\
             Debian|Debian|bookworm|file:/main/\n",
        )
        .unwrap();
        assert_eq!(sources.mirror, "file:/main/");
        assert_eq!(sources.suites["bookworm"], "file:/main/");
        assert_eq!(sources.suites["bookworm-security"], "file:/security/");
    }

    #[test]
    fn lists_that_were_never_fetched_name_no_mirror() {
        assert_eq!(Sources::parse(""), None);
    }
}
