// SPDX-License-Identifier: GPL-2.0

//! What `scripts/package --quick` makes can be installed in Debian, used, and removed.

mod debian;

use std::path::Path;

use anyhow::Result;
use flashvm_kbuild::{Start, package};
use tempfile::TempDir;

use debian::Debian;

const BOOTS: u32 = 4;

#[test]
fn install_swap_and_remove() -> Result<()> {
    let out = TempDir::new()?;
    let debian = Debian::new("packages.sh")?;
    for file in package(&Start::Guest, &out.path().join("out"))? {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with("linux-image-") || name.starts_with("flashvm_") {
            debian.put(&file, &format!("/root/{name}"))?;
        }
    }
    let disk = debian.disk("nvme", "swap")?;
    (1..=BOOTS).try_for_each(|number| {
        // The first boot installs GRUB.
        let kernel = (number == 1).then_some(Path::new("vmlinuz"));
        debian.boot(kernel, &disk, &format!("boot {number} has passed"))
    })
}
