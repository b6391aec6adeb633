// SPDX-License-Identifier: GPL-2.0

//! Debian's daemons, unpacked into the cache, since installing them would start them on the host.

use std::path::PathBuf;
use std::sync::Mutex;
use std::{fs, process};

use anyhow::Result;
use flashvm_kbuild::command::Run;
use flashvm_kbuild::{cache_dir, debian_mirror, packages};
use flashvm_vm::{Command, Guest};

const PACKAGES: [&str; 4] = ["earlyoom", "libsystemd-shared", "systemd", "systemd-oomd"];

/// These start nothing. The second brings the libraries that systemd links to.
const INSTALLED: [&str; 2] = ["dbus-daemon", "libsystemd-shared"];

/// systemd's programs need those of their own version.
const PRIVATE_LIBRARIES: &str = "usr/lib/x86_64-linux-gnu/systemd";

pub struct Unpacked {
    root: PathBuf,
}

impl Unpacked {
    pub fn daemons() -> Result<Self> {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _held = ONE_AT_A_TIME.lock();

        packages::ensure(&INSTALLED)?;
        let root = cache_dir()?.join("daemons");
        if !root.exists() {
            // This fetches apt's lists if there are none.
            debian_mirror()?;
            let scratch = tempfile::tempdir_in(cache_dir()?)?;
            process::Command::new("sh")
                .arg("-ec")
                .arg(r#"apt-get download "$@"; for deb in *.deb; do dpkg-deb -x "$deb" root; done"#)
                .arg("sh")
                .args(PACKAGES)
                .current_dir(&scratch)
                .run_logged("Fetching earlyoom and systemd", "daemons")?;
            fs::rename(scratch.path().join("root"), &root)?;
        }
        Ok(Self { root })
    }

    /// Keeps one of systemd's programs in the guest's memory; see [`Guest::pin`].
    pub fn pin(&self, guest: &Guest, program: &str) -> Result<()> {
        let library = self
            .path(PRIVATE_LIBRARIES)
            .join("libsystemd-shared-252.so");
        guest.pin([self.path(program), library])
    }

    /// Where a file is that the packages would install at `/path`.
    fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    /// Runs one of the programs, which logs to standard error.
    pub fn command(&self, program: &str) -> Command {
        Command::new(self.path(program))
            .env("LD_LIBRARY_PATH", self.path(PRIVATE_LIBRARIES))
            .env("SYSTEMD_LOG_TARGET", "console")
    }
}
