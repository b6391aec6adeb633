// SPDX-License-Identifier: GPL-2.0

//! Problems of the machine as a whole.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::{Finding, Remedy, step};
use crate::area::Area;
use crate::kernel;
use crate::service::{self, UNIT};
use crate::settings::Settings;
use crate::store::{Damaged, Stored};
use crate::tool::Tool;
use crate::wear::History;

pub fn examine(areas: &[Area]) -> Result<Vec<Finding>> {
    let mut findings = Vec::from_iter(match kernel::has_flashvm() {
        true => service_off(),
        false => Some(wrong_kernel(&kernel::release()?, Path::new("/boot"))),
    });
    if areas.iter().all(Area::is_memory) {
        let problem =
            "No swap area is active on a disk. Choose a device, and see flashvm-setup(8).";
        findings.push(Finding::new(problem));
    }
    findings.extend(unreadable::<Settings>());
    findings.extend(unreadable::<History>());
    Ok(findings)
}

fn wrong_kernel(running: &str, boot: &Path) -> Finding {
    let configs = fs::read_dir(boot).into_iter().flatten().flatten();
    let installed = configs.filter_map(|file| {
        let release = file
            .file_name()
            .to_str()?
            .strip_prefix("config-")?
            .to_owned();
        let config = kernel::read(file.path()).ok()?;
        (config.lines().any(|line| line == "CONFIG_FLASHVM=y")).then_some(release)
    });
    let advice = match installed.max() {
        Some(release) => format!("Choose {release}, which has, in the boot menu."),
        None => "Install one that has, as FlashVM's manual describes.".into(),
    };
    Finding::new(format!(
        "The running kernel, {running}, has no FlashVM. {advice}"
    ))
}

fn service_off() -> Option<Finding> {
    let state = service::state()?;
    if state.is_enabled && state.is_active {
        return None;
    }
    let cost = "so wear is not recorded and budgets do not last";
    if state.is_missing {
        return Some(Finding::new(format!("{UNIT} is not installed, {cost}.")));
    }
    let finding = Finding::new(format!("{UNIT} is off, {cost}."));
    Some(finding.mended_by(Remedy::Service, UNIT, move || {
        if state.is_masked {
            step(Tool::new("systemctl", &["unmask", UNIT]))?;
        }
        step(Tool::new("systemctl", &["enable", "--now", UNIT]))
    }))
}

/// A file of a later release, or one that only root can read, is not moved.
fn unreadable<T: Stored>() -> Option<Finding> {
    let (error, path) = (T::load().err()?, T::PATH);
    let finding = Finding::new(format!("{error:#}."));
    if !error.is::<Damaged>() {
        return Some(finding);
    }
    let mv = Tool::new("mv", &["--backup=numbered", path]).arg(format!("{path}.old"));
    Some(finding.mended_by(Remedy::File, path, || step(mv)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_installed_kernel_with_flashvm_is_named() -> Result<()> {
        let boot = tempfile::tempdir()?;
        let problem = || wrong_kernel("7.4", boot.path()).problem;
        fs::write(
            boot.path().join("config-7.4"),
            "# CONFIG_FLASHVM is not set\n",
        )?;
        assert!(problem().contains("Install one"));
        fs::write(boot.path().join("config-7.3"), "CONFIG_FLASHVM=y\n")?;
        assert!(problem().contains("Choose 7.3"));
        Ok(())
    }
}
