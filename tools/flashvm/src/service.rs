// SPDX-License-Identifier: GPL-2.0

//! systemd and udev, where they run.

use std::path::Path;

use anyhow::Result;

use crate::output::warn;
use crate::tool::Tool;

pub const UNIT: &str = "flashvm.service";
const START: &str = "systemctl enable --now flashvm.service";

pub fn has_systemd() -> bool {
    Path::new("/run/systemd/system").is_dir()
}

#[derive(Clone, Copy)]
pub struct State {
    pub is_missing: bool,
    pub is_masked: bool,
    pub is_enabled: bool,
    pub is_active: bool,
}

/// `None` if no systemd answers.
pub fn state() -> Option<State> {
    let properties = "--property=LoadState,UnitFileState,ActiveState";
    let show = Tool::new("systemctl", &["show", properties, UNIT]);
    let text = has_systemd().then(|| show.run().ok())??;
    let has = |wanted| text.lines().any(|line| line == wanted);
    (!text.is_empty()).then(|| State {
        is_missing: has("LoadState=not-found"),
        is_masked: has("LoadState=masked"),
        is_enabled: has("UnitFileState=enabled"),
        is_active: has("ActiveState=active"),
    })
}

pub fn warn_unless_enabled() {
    if state().is_some_and(|state| state.is_enabled) {
        return;
    }
    let remedy = match has_systemd() {
        true => format!("run `{START}`"),
        false => "start `flashvm sync --watch` at boot".into(),
    };
    warn(format_args!(
        "to record wear, and keep the budget and --manage across boots, {remedy}"
    ));
}

fn udevadm(args: &[&str]) -> Result<()> {
    if Path::new("/run/udev/control").exists() {
        Tool::new("udevadm", args).run()?;
    }
    Ok(())
}

/// Lets udev finish with a device that has changed. Another device may hold it up for ever.
pub fn settle() {
    let _ = udevadm(&["settle", "--timeout=10"]);
}

/// Has the rules and fstab read again. The next boot does so in any case.
pub fn reload() {
    let mut result = udevadm(&["control", "--reload"]);
    if has_systemd() {
        result = result.and(Tool::new("systemctl", &["daemon-reload"]).run().map(drop));
    }
    if let Err(error) = result {
        warn(format_args!("{error:#}"));
    }
}
