// SPDX-License-Identifier: GPL-2.0

//! The `flashvm` command, as an administrator uses it.

mod doctor;
mod encryption;
mod reports;
mod setup;
mod stored;
mod wear;

use anyhow::Result;
use flashvm_vm::{Command, Guest, Machine, sibling_binary};
use serde_json::Value;

const AS_NOBODY: &str = "setpriv --reuid=65534 --regid=65534 --clear-groups";

/// Hides FlashVM's folder, by which the command knows the kernel.
const HIDE_FLASHVM: &str = "mount -t tmpfs none /sys/kernel/mm";

/// Boots with an empty `/etc` and `/var/lib`, and a copy of the command that any user can run.
fn boot(machine: Machine) -> Result<Guest> {
    flashvm_kbuild::packages::ensure(&["dmsetup", "e2fsprogs", "fdisk", "smartmontools"])?;
    let program = sibling_binary("flashvm")?;
    let guest = machine.boot()?;
    guest.sh(format!(
        "cp '{}' /run/flashvm; chmod 755 /run/flashvm
         for dir in /etc /var/lib /usr/local; do mount -t tmpfs -o noswap,mode=755 none $dir; done
         mkdir /usr/local/sbin; ln -s /run/flashvm /usr/local/sbin",
        program.display()
    ))?;
    Ok(guest)
}

fn json(guest: &Guest, script: &str) -> Result<Value> {
    Ok(serde_json::from_str(&guest.sh(script)?)?)
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}

#[track_caller]
fn assert_fails(guest: &Guest, script: &str, complaint: &str) -> Result<()> {
    let output = guest.run(Command::shell(script))?;
    assert_has(&output.stderr, complaint);
    assert_eq!(output.status.code(), Some(1), "{script}");
    Ok(())
}
