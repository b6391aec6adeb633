// SPDX-License-Identifier: GPL-2.0

//! Configures and builds the kernels that guests boot.

use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, slice};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use crate::cache::{cache_dir, env_path};
use crate::checkout::{CLOCK_DRIVER, Checkout, repo_root};
use crate::command::Run;
use crate::config::Config;
use crate::files;
use crate::toolchain::Toolchain;
use crate::tree::{Standing, Tree};

/// The kernels that have FlashVM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kernel {
    /// The one that the tests, the benchmark and scripts/run boot
    Guest,
    /// The same, with KASAN, lockdep, kmemleak and FlashVM's own checks
    Debug,
    /// A small one for arm64
    Arm64,
    /// The same, with pages of 16 KiB
    #[value(name = "arm64-16k")]
    Arm64With16k,
}

impl Kernel {
    pub fn name(self) -> &'static str {
        match self {
            Self::Guest => "guest",
            Self::Debug => "debug",
            Self::Arm64 => "arm64",
            Self::Arm64With16k => "arm64-16k",
        }
    }

    /// Builds it if need be, and returns its image.
    pub fn image(self) -> Result<PathBuf> {
        self.build()?.image()
    }

    /// Where its objects are.
    pub fn objects(self) -> Result<PathBuf> {
        objects_dir(self.name())
    }

    /// Returns the folder of its headers for user space, which it makes if need be.
    pub fn headers(self) -> Result<PathBuf> {
        self.build()?.make_after_image("headers", &[])?;
        Ok(self.objects()?.join("usr/include"))
    }

    pub(crate) fn build(self) -> Result<Build> {
        match self {
            Self::Guest | Self::Debug => Build::for_guests(self.name(), self.config()?),
            Self::Arm64 | Self::Arm64With16k => {
                Build::new(self.name(), ARM64, Tree::cached()?, self.config()?)
            }
        }
    }

    fn config(self) -> Result<Config> {
        config_of(match self {
            Self::Guest => &["guest"],
            Self::Debug => &["guest", "debug"],
            Self::Arm64 => &["arm64"],
            Self::Arm64With16k => &["arm64", "arm64-16k"],
        })
    }
}

/// These files of `configs/`, each merged over those before it.
pub(crate) fn config_of(fragments: &[&str]) -> Result<Config> {
    let path = |name| repo_root().join(format!("tools/kbuild/configs/{name}.config"));
    let texts = fragments.iter().map(|name| files::read_text(&path(name)));
    Ok(Config::parse(&texts.collect::<Result<String>>()?))
}

#[derive(Clone, Copy)]
struct Arch {
    /// Its folder under `arch/`.
    name: &'static str,
    image: &'static str,
}

const X86_64: Arch = Arch {
    name: "x86",
    image: "bzImage",
};

const ARM64: Arch = Arch {
    name: "arm64",
    image: "Image",
};

/// So that the same source gives the same image, by whose digest a benchmark resumes.
const FIXED_BANNER: [(&str, &str); 4] = [
    ("KBUILD_BUILD_TIMESTAMP", "1970-01-01 00:00:00 UTC"),
    ("KBUILD_BUILD_USER", "flashvm"),
    ("KBUILD_BUILD_HOST", "flashvm"),
    ("KBUILD_BUILD_VERSION", "1"),
];

/// The image that `FLASHVM_KERNEL` names, or else the FlashVM kernel, built if need be.
pub fn guest_kernel() -> Result<PathBuf> {
    if let Some(image) = env_path("FLASHVM_KERNEL") {
        ensure!(
            image.is_file(),
            "FLASHVM_KERNEL: {} is not a file",
            image.display()
        );
        return Ok(path::absolute(image)?);
    }
    Kernel::Guest.image()
}

/// The guest kernel with every patch, and with `CONFIG_FLASHVM=n`.
pub fn kernel_without_flashvm() -> Result<PathBuf> {
    let config = Kernel::Guest.config()?.without_flashvm();
    Build::for_guests("no-flashvm", config)?.image()
}

/// The guest kernel with the first patch alone, built in a tree of its own.
pub fn oom_fix_only_kernel() -> Result<PathBuf> {
    let patches = Checkout::at(repo_root()).patches()?;
    let fix = patches.first().context("patches/ is empty")?;
    let tree = Tree::cached_as_it_is()?.sibling(&cache_dir()?.join("linux-oom-fix"))?;
    ensure!(
        matches!(tree.follow(slice::from_ref(fix))?, Standing::Same),
        "{} has been edited: move it away",
        tree.path().display()
    );
    let config = Kernel::Guest.config()?.without_flashvm();
    Build::for_x86("oom-fix", tree, config)?.image()
}

fn objects_dir(name: &str) -> Result<PathBuf> {
    Ok(cache_dir()?.join("build").join(name))
}

pub(crate) struct Build {
    name: &'static str,
    arch: Arch,
    tree: Tree,
    /// What `config` is merged over. The default is `tinyconfig`.
    base: Option<Config>,
    config: Config,
    is_for_guests: bool,
    objects: PathBuf,
    toolchain: Toolchain,
}

impl Build {
    fn new(name: &'static str, arch: Arch, tree: Tree, config: Config) -> Result<Self> {
        Ok(Self {
            name,
            arch,
            tree,
            base: None,
            config,
            is_for_guests: false,
            objects: objects_dir(name)?,
            toolchain: Toolchain::ensure()?,
        })
    }

    pub(crate) fn for_x86(name: &'static str, tree: Tree, config: Config) -> Result<Self> {
        Self::new(name, X86_64, tree, config)
    }

    fn for_guests(name: &'static str, config: Config) -> Result<Self> {
        Ok(Self {
            is_for_guests: true,
            ..Self::new(name, X86_64, Tree::cached()?, config)?
        })
    }

    /// A kernel for this machine's architecture, which must be that of `origin` too.
    /// `tools` is a folder of more programs.
    pub(crate) fn for_host(
        origin: &Config,
        config: Config,
        tools: Option<PathBuf>,
    ) -> Result<Self> {
        let arch = match (env::consts::ARCH, origin.get("X86_64"), origin.get("ARM64")) {
            ("x86_64", "y", _) => X86_64,
            ("aarch64", _, "y") => ARM64,
            (host, ..) => {
                bail!("the configuration is not for {host}, or that is not x86_64 or arm64")
            }
        };
        let mut build = Self::new("package", arch, Tree::cached()?, config)?;
        if let Some(tools) = tools {
            build.toolchain.prefer(&tools);
        }
        Ok(build)
    }

    pub(crate) fn starting_from(self, base: Config) -> Self {
        Self {
            base: Some(base),
            ..self
        }
    }

    /// What Kconfig would make of `base`. The build's own `.config` stays as it is.
    pub(crate) fn resolve(&self, base: &Config) -> Result<Config> {
        let path = self.objects.join("trial.config");
        files::update(&path, format!("{base}{}", self.config).as_bytes())?;
        self.make("olddefconfig")
            .env("KCONFIG_CONFIG", &path)
            .read()?;
        self.check(&path)?;
        Config::read(&path)
    }

    pub(crate) fn tree(&self) -> &Path {
        self.tree.path()
    }

    /// Its folder under `arch/`.
    pub(crate) fn arch(&self) -> &'static str {
        self.arch.name
    }

    pub(crate) fn objects(&self) -> &Path {
        &self.objects
    }

    pub(crate) fn make_after_image(&self, target: &str, arguments: &[&str]) -> Result<()> {
        self.image()?;
        let log = format!("{target}-{}", self.name);
        self.make(target)
            .args(arguments)
            .run_logged(&format!("Making {target}"), &log)
    }

    /// Builds it as far as `vmlinux`.
    pub(crate) fn link(&self) -> Result<()> {
        self.build("vmlinux")
    }

    fn build(&self, target: &str) -> Result<()> {
        self.configure()?;
        self.make(target).run_logged(
            &format!("Building the {} kernel", self.name),
            &format!("build-{}", self.name),
        )?;
        // make configures again by itself when a compiler has changed.
        self.check_config()
    }

    fn image(&self) -> Result<PathBuf> {
        self.build(self.arch.image)?;

        // A guest may be loading the last image while make rewrites its own.
        let Arch { name, image } = self.arch;
        let built = self.objects.join(format!("arch/{name}/boot/{image}"));
        let image = cache_dir()?.join(format!("images/{}-{image}", self.name));
        files::update(&image, &files::read(&built)?)?;
        Ok(image)
    }

    fn make(&self, target: &str) -> Command {
        let mut make = self.toolchain.make(self.tree.path(), &self.objects);
        make.arg(format!("ARCH={}", self.arch.name)).arg(target);
        if self.is_for_guests {
            // The top Kbuild builds these folders in, and x86 names none of its own.
            make.arg(format!("drivers-m={CLOCK_DRIVER}/"));
            make.envs(FIXED_BANNER);
        }
        make
    }

    fn configure(&self) -> Result<()> {
        let stamp = self.objects.join("flashvm-config-inputs");
        let base = self.base.as_ref().map(Config::to_string);
        let mut inputs = format!("{}{}", base.as_deref().unwrap_or(""), self.config).into_bytes();
        let kconfig = self.tree.path().join("mm/flashvm/Kconfig");
        inputs.extend(files::read_if_present(&kconfig)?.unwrap_or_default());
        if files::read_if_present(&stamp)?.as_ref() == Some(&inputs) && self.check_config().is_ok()
        {
            return Ok(());
        }

        files::remove_if_present(&stamp)?;
        let path = self.objects.join(".config");
        let base = match base {
            Some(base) => base,
            None => {
                let log = format!("configure-{}", self.name);
                self.make("tinyconfig")
                    .run_logged(&format!("Configuring the {} kernel", self.name), &log)?;
                files::read_text(&path)?
            }
        };
        // Of two values for an option, Kconfig takes the later.
        let merged = format!("{base}{}", self.config);
        files::update(&path, merged.as_bytes())?;
        self.make("olddefconfig").read()?;
        self.check_config()?;
        files::update(&stamp, &inputs)
    }

    fn check_config(&self) -> Result<()> {
        self.check(&self.objects.join(".config"))
    }

    /// Kconfig drops an option without a word when a dependency is not met.
    fn check(&self, path: &Path) -> Result<()> {
        let missing = self.config.missing_from(&Config::read(path)?);
        if missing.is_empty() {
            return Ok(());
        }
        let rust_trouble = self.make("rustavailable").read().err();
        bail!(
            "{} lacks these settings:\n{missing}{}",
            path.display(),
            rust_trouble
                .map(|error| error.to_string())
                .unwrap_or_default()
        )
    }
}
