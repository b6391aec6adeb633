// SPDX-License-Identifier: GPL-2.0

//! Makes a machine's own kernel configuration fit for FlashVM.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::machine;
use crate::command::Run;
use crate::config::Config;

/// The suffix of the release, which lets the kernel stand beside the distribution's.
const SUFFIX: &str = "-flashvm";

/// The options that `CONFIG_RUST` cannot be had with, and what is set in their place.
const CONFLICTS: [(&str, &[(&str, &str)]); 4] = [
    // It can with GENDWARFKSYMS, but then only modules from the same compiler load anyway.
    ("MODVERSIONS", &[]),
    ("RANDSTRUCT_FULL", &[("RANDSTRUCT_NONE", "y")]),
    ("RANDSTRUCT_PERFORMANCE", &[("RANDSTRUCT_NONE", "y")]),
    ("KASAN_SW_TAGS", &[("KASAN", "n")]),
];

/// These conflict with it only beside BTF.
const LTO: [&str; 2] = ["LTO_CLANG_FULL", "LTO_CLANG_THIN"];

/// These name files that only the distribution's own build has.
const KEY_FILES: [&str; 3] = [
    "MODULE_SIG_KEY",
    "SYSTEM_TRUSTED_KEYS",
    "SYSTEM_REVOCATION_KEYS",
];

/// Passthrough discards need these built in.
const DISK_DRIVERS: [&str; 3] = ["SCSI", "BLK_DEV_SD", "ATA"];

/// Where the configuration of the kernel is that runs on the machine at `root`.
pub(super) fn of_running_kernel(root: &Path) -> Result<PathBuf> {
    let boot = root.join(format!("boot/config-{}", machine::release(root)?));
    let proc = root.join("proc/config.gz");
    let found = [&boot, &proc].into_iter().find(|path| path.exists());
    found.cloned().with_context(|| {
        format!(
            "the running kernel's configuration is in neither {} nor {}: name one with --config",
            boot.display(),
            proc.display()
        )
    })
}

/// The file may be compressed with gzip, or with xz as Debian's `linux-config` packages are.
pub(super) fn read_any(path: &Path) -> Result<Config> {
    let is_xz = path.extension().is_some_and(|suffix| suffix == "xz");
    let text = Command::new(if is_xz { "xzcat" } else { "zcat" })
        .args(["--force", "--"])
        .arg(path)
        .read();
    let text = text.with_context(|| format!("cannot read {}", path.display()))?;
    Ok(Config::parse(&text))
}

/// The same, for a configuration that the packaged kernel is to start from.
pub(super) fn read(path: &Path) -> Result<Config> {
    let config = read_any(path)?;
    ensure!(
        !config.is_empty(),
        "{} is no kernel configuration",
        path.display()
    );
    ensure!(
        config.get("64BIT") == "y",
        "{} is not for a 64-bit kernel, which FlashVM needs",
        path.display()
    );
    Ok(config)
}

/// Returns a sentence on each change.
pub(super) fn adapt(config: &mut Config) -> Vec<String> {
    let mut notes = Vec::new();
    for (option, instead) in CONFLICTS {
        if config.get(option) == "y" {
            notes.push(format!(
                "CONFIG_{option} conflicts with Rust, and is turned off"
            ));
            config.set(option, "n");
            instead
                .iter()
                .for_each(|(name, value)| config.set(name, value));
        }
    }
    for option in LTO {
        if config.get(option) == "y" && config.get("DEBUG_INFO_BTF") == "y" {
            notes.push(format!(
                "CONFIG_{option} conflicts with Rust and BTF together, and is turned off"
            ));
            config.set(option, "n");
            config.set("LTO_NONE", "y");
        }
    }
    for option in KEY_FILES {
        let file = config.get(option).trim_matches('"').to_owned();
        if !["n", "", "certs/signing_key.pem"].contains(&&*file) && !is_at_hand(&file) {
            notes.push(format!(
                "CONFIG_{option} names {file}, which is not here, and is reset"
            ));
            config.reset(option);
        }
    }
    // A distribution may sign its modules in a later step, and a locked-down kernel loads no other.
    if config.is_on("MODULE_SIG") && config.turns_off("MODULE_SIG_ALL") {
        notes.push("CONFIG_MODULE_SIG_ALL is turned on, so that the modules are signed".into());
        config.set("MODULE_SIG_ALL", "y");
    }
    if config.get("BLK_DEV_SD") != "n" {
        for option in DISK_DRIVERS {
            if config.get(option) == "m" {
                notes.push(format!(
                    "CONFIG_{option} is built in, for passthrough discards"
                ));
                config.set(option, "y");
            }
        }
    }

    let suffix = config.get("LOCALVERSION").strip_prefix('"').unwrap_or("\"");
    let suffix = suffix.trim_end_matches('"').trim_end_matches(SUFFIX);
    config.set("LOCALVERSION", &format!("\"{suffix}{SUFFIX}\""));
    notes
}

fn is_at_hand(file: &str) -> bool {
    file.starts_with("pkcs11:") || (file.starts_with('/') && Path::new(file).is_file())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn conflicts_are_named_and_resolved_and_the_rest_stays() {
        let mut config = Config::parse(
            "CONFIG_MODVERSIONS=y\nCONFIG_RANDSTRUCT_FULL=y\nCONFIG_EXT4_FS=m\nCONFIG_BLK_DEV_SD=m\n\
             CONFIG_SYSTEM_TRUSTED_KEYS=\"debian/certs/debian-uefi-certs.pem\"\n",
        );
        let notes = adapt(&mut config).join("\n");
        for words in [
            "MODVERSIONS conflicts",
            "RANDSTRUCT_FULL conflicts",
            "uefi-certs.pem",
        ] {
            assert!(notes.contains(words), "{notes}");
        }
        let expected = "CONFIG_BLK_DEV_SD=y\nCONFIG_EXT4_FS=m\nCONFIG_LOCALVERSION=\"-flashvm\"\n\
                        # CONFIG_MODVERSIONS is not set\n# CONFIG_RANDSTRUCT_FULL is not set\n\
                        CONFIG_RANDSTRUCT_NONE=y\n";
        assert_eq!(config.to_string(), expected);

        assert!(adapt(&mut config).is_empty());
        assert_eq!(config.to_string(), expected);
    }

    #[test]
    fn btf_stays_and_modules_are_signed() {
        let mut config = Config::parse(
            "CONFIG_DEBUG_INFO_BTF=y\nCONFIG_LTO_CLANG_THIN=y\n\
             CONFIG_MODULE_SIG=y\n# CONFIG_MODULE_SIG_ALL is not set",
        );
        assert_eq!(adapt(&mut config).len(), 2);
        assert!(config.is_on("DEBUG_INFO_BTF") && config.is_on("MODULE_SIG_ALL"));
        assert!(!config.is_on("LTO_CLANG_THIN"));
    }

    #[test]
    fn a_file_that_will_not_do_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (text, cause) in [
            ("hello", "no kernel configuration"),
            ("CONFIG_X86_32=y", "64-bit"),
        ] {
            fs::write(&file, text).unwrap();
            assert!(read(file.path()).unwrap_err().to_string().contains(cause));
        }
        fs::write(&file, "CONFIG_64BIT=y\r\n# CONFIG_CFI is not set\r\n").unwrap();
        assert_eq!(read(file.path()).unwrap().to_string().lines().count(), 2);
    }
}
