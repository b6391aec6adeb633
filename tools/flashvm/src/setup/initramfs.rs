// SPDX-License-Identifier: GPL-2.0

//! initramfs-tools, which by default builds in the largest active area as the resume device.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;

use super::edits::Edits;
use super::hibernation::Location;
use super::step;
use crate::etc::resume::INITRAMFS_TOOLS;
use crate::output::quoted;
use crate::tool::Tool;

/// Where a running initramfs has what was chosen for it. It is read after `zz-flashvm-*`.
const CHOSEN: &str = "/conf/conf.d/zz-resume-auto";

fn is_installed() -> bool {
    Path::new(INITRAMFS_TOOLS).join("initramfs.conf").exists()
}

/// Keeps the next initramfs from choosing the new area. The file is read both while that is
/// built and while it runs, and gives way to a device that the owner names.
pub fn pin(edits: &mut Edits, resume: Option<&Location>) -> Result<()> {
    if !is_installed() {
        return Ok(());
    }
    let if_auto = |then| format!("if [ \"${{RESUME:-auto}}\" = auto ]; then\n{then}fi\n");
    let (prefix, body) = match resume.map(|it| (quoted(&it.device), it.offset)) {
        None => ("zz", if_auto("\tRESUME=none\n".into())),
        Some((device, 0)) => {
            let lines = format!(
                "\tRESUME={device}\n\t# If it is gone when this is built, another is chosen.\n\
                 \t[ ! -d {INITRAMFS_TOOLS} ] || [ -e \"$RESUME\" ] || RESUME=auto\n"
            );
            ("zz", if_auto(lines))
        }
        // The file system of a swap file is taken for a mistake, and an area chosen instead.
        Some((device, _)) => ("zzz", format!("[ ! -e {CHOSEN} ] || RESUME={device}\n")),
    };
    let path = format!("{INITRAMFS_TOOLS}/conf.d/{prefix}-flashvm-{}", edits.uuid);
    edits.file(path, &body)
}

/// Whether any has been built since then, and so may name an area of that time.
pub fn is_newer_than(time: SystemTime) -> bool {
    let mut files = fs::read_dir("/boot").into_iter().flatten().flatten();
    is_installed()
        && files.any(|file| {
            let built = file.metadata().and_then(|it| it.modified());
            (file.file_name().as_encoded_bytes()).starts_with(b"initrd.img-")
                && built.is_ok_and(|built| built >= time)
        })
}

/// A boot would wait for a resume device that is gone.
pub fn update(dry_run: bool) -> Result<()> {
    let update = Tool::new("update-initramfs", &["-u", "-k", "all"]);
    step(&update, dry_run, || update.run().map(drop))
}
