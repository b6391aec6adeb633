// SPDX-License-Identifier: GPL-2.0

//! Clippy on the kernel crate.
//!
//! `make CLIPPY=1` changes every Rust command line, so each switch to it or
//! back rebuilds the `kernel` crate and all that uses it. This replays the one
//! command that compiled our crate instead, and writes nothing among the objects.

use std::fs;

use anyhow::{Context, Result};
use flashvm_kbuild::{Kernel, Toolchain, Tree};
use tempfile::TempDir;

use crate::guest_kernel;
use crate::tally::Tally;

/// Where Kbuild saves the command that compiled the crate.
const SAVED_COMMAND: &str = "mm/flashvm/.flashvm.o.cmd";

pub fn run() -> Result<Tally> {
    guest_kernel()?;
    let tree = Tree::cached()?;
    let objects = Kernel::Guest.objects()?;
    let path = objects.join(SAVED_COMMAND);
    let saved = fs::read_to_string(&path)
        .with_context(|| format!("cannot read {}, which scripts/build makes", path.display()))?;
    let script = clippy_script(&saved)
        .with_context(|| format!("{} holds no rustc command", path.display()))?;

    let scratch = TempDir::new()?;
    Tally::of_command(
        "kernel crate",
        Toolchain::ensure()?
            .command("sh")
            .current_dir(objects)
            .env("RUSTC_BOOTSTRAP", "1")
            .env("CLIPPY_CONF_DIR", tree.path())
            .args(["-c", &script, "sh"])
            .arg(scratch.path()),
    )
}

/// A shell command that lints what `saved` compiled, and writes only to `$1`.
fn clippy_script(saved: &str) -> Option<String> {
    let (_, commands) = saved.lines().next()?.split_once(":=")?;
    let commands = commands.replace("$(pound)", "#").replace("$$", "$");
    let (environment, arguments) = commands.split(';').next()?.split_once(" rustc ")?;

    let mut script = format!("{} clippy-driver", environment.trim());
    let mut words = arguments.split_whitespace();
    while let Some(word) = words.next() {
        if word == "--out-dir" {
            words.next();
        } else if !word.starts_with("--emit=") {
            script.extend([" ", word]);
        }
    }
    Some(script + r#" --emit=metadata --out-dir "$1" -Dwarnings"#)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_replay_keeps_the_flags_and_drops_every_output() {
        let saved = "savedcmd_mm/a.o := OBJTREE=/o rustc -Zcrate-attr='feature(x)' \
                     --out-dir mm/ --emit=dep-info=mm/.a.o.d --emit=obj=mm/a.o /s/mm/a.rs  \
                     ; ./tools/objtool/objtool mm/a.o\n\nsource_mm/a.o := /s/mm/a.rs\n";
        assert_eq!(
            clippy_script(saved).unwrap(),
            "OBJTREE=/o clippy-driver -Zcrate-attr='feature(x)' /s/mm/a.rs \
             --emit=metadata --out-dir \"$1\" -Dwarnings"
        );
    }

    #[test]
    fn another_compilers_command_is_not_replayed() {
        assert_eq!(clippy_script("savedcmd_mm/a.o := clang -c mm/a.c\n"), None);
    }
}
