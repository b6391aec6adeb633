// SPDX-License-Identifier: GPL-2.0

//! A Debian system with systemd, whose disks last from one boot to the next.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use flashvm_kbuild::command::{Run, as_root};
use flashvm_kbuild::{cache_dir, debian_mirror, packages, repo_root};
use tempfile::TempDir;

/// The root file system, as debugfs names it.
const ROOT: &str = "disk?offset=1048576";

fn script(name: &str) -> PathBuf {
    repo_root().join("tests/guest/debian").join(name)
}

/// A copy of the image, which is made again when what it is made from changes.
fn copy_image(to: &Path) -> Result<()> {
    let cache = cache_dir()?;
    let lock = File::create(cache.join("debian.lock"))?;
    lock.lock()?;
    let mut recipe = DefaultHasher::new();
    for name in ["make-image.sh", "administrator.service"] {
        fs::read(script(name))?.hash(&mut recipe);
    }
    let image = cache.join(format!("debian/{:016x}", recipe.finish()));
    if !image.exists() {
        packages::ensure(&["debian-archive-keyring", "mmdebstrap"])?;
        let unfinished = cache.join("debian/new");
        let _ = fs::remove_dir_all(cache.join("debian"));
        fs::create_dir_all(&unfinished)?;
        as_root(script("make-image.sh"))?
            .current_dir(&unfinished)
            .arg(debian_mirror()?)
            .run_logged("Making a Debian guest", "debian-guest")?;
        fs::rename(unfinished, &image)?;
    }
    let mut cp = Command::new("cp");
    cp.args(["-rT", "--sparse=always"]).arg(image).arg(to);
    cp.read().map(drop)
}

pub struct Debian {
    dir: TempDir,
}

impl Debian {
    /// `steps` is a file of `tests/guest/debian`, with a function for each boot.
    pub fn new(steps: &str) -> Result<Self> {
        packages::ensure(&["e2fsprogs", "fdisk"])?;
        packages::ensure_qemu()?;
        let debian = Self {
            dir: TempDir::new()?,
        };
        copy_image(debian.dir.path())?;
        debian.put(&script("administrator.sh"), "/root/administrator.sh")?;
        debian.put(&script(steps), "/root/steps.sh")?;
        Ok(debian)
    }

    /// It runs beside the guest's files: `disk`, and Debian's `vmlinuz` and `initrd.img`.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.dir);
        command
    }

    /// debugfs exits with 0 whatever happens, and prints only its version if all is well.
    pub fn debugfs(&self, request: &str) -> Result<()> {
        let mut debugfs = self.command("/sbin/debugfs");
        let complaints = debugfs.args(["-w", "-R", request, ROOT]).output()?.stderr;
        let complaints = String::from_utf8_lossy(&complaints);
        ensure!(complaints.lines().count() == 1, "{request}: {complaints}");
        Ok(())
    }

    pub fn put(&self, file: &Path, path: &str) -> Result<()> {
        self.debugfs(&format!("write \"{}\" {path}", file.display()))
    }

    /// QEMU's arguments for a disk of 1 GiB, whose serial number is its name.
    pub fn disk(&self, device: &str, name: &str) -> Result<[String; 4]> {
        let mut options = File::options();
        let file = options.create(true).append(true);
        file.open(self.dir.path().join(name))?.set_len(1 << 30)?;
        Ok([
            "-drive".into(),
            format!("if=none,id={name},format=raw,discard=unmap,cache=unsafe,file={name}"),
            "-device".into(),
            format!("{device},drive={name},serial={name}"),
        ])
    }

    /// Runs until the power goes off, by when the steps must have said `last_words`. Without a
    /// kernel, GRUB chooses one.
    pub fn boot(&self, kernel: Option<&Path>, disks: &[String], last_words: &str) -> Result<()> {
        let mut qemu = self.command("timeout");
        qemu.args(["1500", "qemu-system-x86_64", "-nodefaults", "-no-reboot"])
            .args([
                "-machine", "q35", "-cpu", "max", "-m", "512M", "-display", "none",
            ])
            .args(["-serial", "file:console", "-serial", "file:steps"])
            .args([
                "-drive",
                "if=none,id=root,format=raw,cache=unsafe,file=disk",
            ])
            .args(["-device", "virtio-blk-pci,drive=root,bootindex=1"])
            .args(disks);
        if let Some(kernel) = kernel {
            qemu.arg("-kernel")
                .arg(kernel)
                .args(["-initrd", "initrd.img", "-append"])
                .arg("root=/dev/vda1 console=ttyS0 panic=-1 no_timer_check");
        }
        let ran = qemu.read();

        let [console, steps] = ["console", "steps"].map(|name| {
            let bytes = fs::read(self.dir.path().join(name)).unwrap_or_default();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        ran.with_context(|| format!("{console}\n{steps}"))?;
        let passed = steps.contains(&format!("\n{last_words}"));
        assert!(passed, "{console}\n{steps}");
        // The second is the initramfs, which has waited for a device that is gone.
        for complaint in ["Call Trace:", "Gave up waiting"] {
            assert!(!console.contains(complaint), "{console}");
        }
        println!("{steps}");
        Ok(())
    }
}
