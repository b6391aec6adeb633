// SPDX-License-Identifier: GPL-2.0

//! What `scripts/package` makes: a kernel and the tool as Debian packages, and a patch series.

mod carry;
mod catalogue;
mod folder;
mod host;
mod host_config;
mod losses;
mod machine;
mod modules;
mod options;
mod pahole;
mod successors;
#[cfg(test)]
mod tests;
mod tool;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::kernel::Build;
use crate::{Kernel, files, packages};
use host::Origin;

pub use host::Host;

/// What `bindeb-pkg` needs beyond a kernel build, whichever way a configuration compresses.
const PACKAGES: [&str; 11] = [
    "cpio",
    "debhelper",
    "dpkg-dev",
    "kmod",
    "libdw-dev",
    "lz4",
    "make",
    "openssl",
    "python3",
    "rsync",
    "zstd",
];

const BINDEB_OPTIONS: [&str; 5] = [
    // Debian 12's run-parts takes only one folder.
    "KDEB_HOOKDIR=/etc/kernel",
    "KDEB_SOURCENAME=linux-flashvm",
    "KDEB_CHANGELOG_DIST=unstable",
    "DEB_BUILD_PROFILES=pkg.linux-flashvm.nokerneldbg",
    // It would ask for gcc.
    "DPKG_FLAGS=--no-check-builddeps",
];

/// The configuration that the packaged kernel starts from.
#[derive(Debug)]
pub enum Start {
    Host(Host),
    /// That of the guest kernel, which suits QEMU and nothing else.
    Guest,
}

/// Fills the folder `out`, and returns what it has put there.
pub fn package(start: &Start, out: &Path) -> Result<Vec<PathBuf>> {
    let host = match start {
        Start::Host(host) => Some((host, Origin::read(host, Path::new("/"))?)),
        Start::Guest => None,
    };
    folder::prepare(out)?;
    packages::ensure(&PACKAGES)?;

    // The kernel comes last, since it can take hours.
    let mut made = vec![crate::write_series(&out.join("series"))?];
    let build = match host {
        Some((host, origin)) => {
            let report = out.join("config-changes.txt");
            let build = host::configure(&origin, host, &report)?;
            made.push(report);
            if host.dry_run {
                return Ok(made);
            }
            build
        }
        None => {
            eprintln!("warning: this kernel has drivers for QEMU only, and boots no real machine");
            Kernel::Guest.build()?
        }
    };
    made.push(tool::package(out)?);
    made.extend(package_kernel(&build, out)?);
    folder::set_earlier_aside(out, &made)?;
    Ok(made)
}

/// `linux-libc-dev` is left out, since it would replace the distribution's.
fn package_kernel(build: &Build, out: &Path) -> Result<Vec<PathBuf>> {
    build.make_after_image("bindeb-pkg", &BINDEB_OPTIONS)?;
    let mut made = Vec::new();
    let listing = files::read_text(&build.objects().join("debian/files"))?;
    for name in listing.lines().filter_map(|line| line.split(' ').next()) {
        let built = build.objects().with_file_name(name);
        if name.starts_with("linux-image-") || name.starts_with("linux-headers-") {
            let target = out.join(name);
            files::update(&target, &files::read(&built)?)?;
            made.push(target);
        }
        files::remove_if_present(&built)?;
    }
    ensure!(!made.is_empty(), "bindeb-pkg has made no kernel package");
    Ok(made)
}
