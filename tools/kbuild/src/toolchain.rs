// SPDX-License-Identifier: GPL-2.0

//! The compilers that build the kernel, and the environment that they run in.

use std::env;
use std::ffi::{OsStr, OsString};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use anyhow::Result;

use crate::cache::{Lock, cache_dir};
use crate::command::Run;
use crate::{packages, rust_src};

/// The argument that makes the kernel's `make` use this toolchain.
pub const LLVM: &str = "LLVM=-19";

const LIBCLANG_PATH: &str = "/usr/lib/llvm-19/lib";

const BINDGEN: &str = "bindgen-cli@^0.73";

const PACKAGES: &[&str] = &[
    "bc",
    "bison",
    "clang-19",
    "flex",
    "libclang-19-dev",
    "libelf-dev",
    "libssl-dev",
    "lld-19",
    "llvm-19",
    "lz4",
    "make",
    "perl",
];

/// Settings meant for the user's other builds, which would redirect this one.
const FOREIGN_SETTINGS: &[&str] = &[
    "ARCH",
    "CROSS_COMPILE",
    "KBUILD_OUTPUT",
    "KCONFIG_CONFIG",
    "MAKEFLAGS",
];

/// How many compilers to run at once.
pub fn jobs() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Proof that everything a kernel build needs is installed.
#[derive(Debug)]
pub struct Toolchain {
    path: OsString,
    rust_src: PathBuf,
}

impl Toolchain {
    /// Installs whatever is missing.
    pub fn ensure() -> Result<Self> {
        packages::ensure(PACKAGES)?;

        let tools = cache_dir()?.join("tools");
        let _lock = Lock::on(&tools)?;
        if !tools.join("bin/bindgen").is_file() {
            Command::new("cargo")
                .env_remove("CARGO_TARGET_DIR")
                .args(["install", "--locked", "--force", BINDGEN, "--root"])
                .arg(&tools)
                .run_logged("Building bindgen", "bindgen")?;
        }

        let mut toolchain = Self {
            path: env::var_os("PATH").unwrap_or_default(),
            rust_src: rust_src::ensure()?,
        };
        toolchain.prefer(&tools.join("bin"));
        Ok(toolchain)
    }

    /// Puts the programs in `dir` ahead of all others.
    pub(crate) fn prefer(&mut self, dir: &Path) {
        self.path = [dir.as_os_str(), &self.path].join(OsStr::new(":"));
    }

    /// The `PATH` that [`Toolchain::command`] sets.
    pub fn path(&self) -> &OsStr {
        &self.path
    }

    /// `program`, in the environment of a kernel build.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        for name in FOREIGN_SETTINGS {
            command.env_remove(name);
        }
        command
            .env("PATH", &self.path)
            .env("LIBCLANG_PATH", LIBCLANG_PATH)
            .env("RUST_LIB_SRC", &self.rust_src)
            // When this is unset, the state of the tree's git gets into the version.
            .env("LOCALVERSION", "");
        command
    }

    pub(crate) fn make(&self, tree: &Path, objects: &Path) -> Command {
        let mut output = OsString::from("O=");
        output.push(objects);
        let mut command = self.command("make");
        command
            .arg("-C")
            .arg(tree)
            .arg(output)
            .args([LLVM, &format!("-j{}", jobs())]);
        command
    }
}
