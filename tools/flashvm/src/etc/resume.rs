// SPDX-License-Identifier: GPL-2.0

//! Where a boot is told to look for a hibernation image.

use std::path::Path;

use anyhow::Result;

use super::source::Names;
use crate::tool::Tool;

pub const INITRAMFS_TOOLS: &str = "/etc/initramfs-tools";

/// The kernel's command line, and what the next one is made from.
const COMMAND_LINES: [&str; 3] = ["/proc/cmdline", "/etc/kernel/cmdline", "/etc/default/grub"];

/// The configuration is shell code, which this reads as mkinitramfs does.
const ASK_INITRAMFS_TOOLS: &str = r#"
    for file in "$0"/initramfs.conf "$0"/conf.d/*; do
        case ${file##*/} in *.dpkg-* | *[![:alnum:]._-]*) continue; esac
        [ ! -f "$file" ] || . "$file" >&2
    done
    echo "$RESUME""#;

/// The file that names this device for resuming, if any does.
pub fn named_in(device: &Names) -> Result<Option<&'static str>> {
    for file in COMMAND_LINES {
        for (_, line) in super::lines(Path::new(file))? {
            if sources(&line).any(|it| device.include(&it)) {
                return Ok(Some(file));
            }
        }
    }
    let source = Tool::new("sh", &["-c", ASK_INITRAMFS_TOOLS, INITRAMFS_TOOLS]).run()?;
    Ok(device.include(source.trim()).then_some(INITRAMFS_TOOLS))
}

fn sources(line: &str) -> impl Iterator<Item = String> {
    let words = line.split_ascii_whitespace();
    words.filter_map(|word| Some(word.split_once("resume=")?.1.replace(['"', '\''], "")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resume_device_is_found_among_other_words() {
        for line in [
            "ro resume=UUID=12 resume_offset=3",
            r#"GRUB_CMDLINE_LINUX="resume=UUID=12""#,
            r#"noresume resume="UUID=12" quiet"#,
        ] {
            assert_eq!(Vec::from_iter(sources(line)), ["UUID=12"]);
        }
    }
}
