// SPDX-License-Identifier: GPL-2.0

//! Mechanisms that are turned off, now or at the next boot.

use std::path::Path;

use anyhow::Result;

use super::{Finding, Remedy, edit};
use crate::etc::sysctl::DIR;
use crate::output::say;
use crate::status::{PAGE_CLUSTER, Sysctl};
use crate::{kernel, store};

/// Sysctls that cost something at 0: the name, the default, and the cost.
#[rustfmt::skip]
const SYSCTLS: [(&str, u64, &str); 9] = [
    (PAGE_CLUSTER, 3, "nothing is prefetched"),
    ("vm.flashvm_enabled", 1, "FlashVM is off"),
    ("vm.flashvm_allocator", 1, "writes are not gathered in erase units"),
    ("vm.flashvm_preclean_pages", 64, "writes are not sorted"),
    ("vm.flashvm_throttle_us", 1000, "reclaim waits as if for a hard disk"),
    ("vm.flashvm_prefetch", 2, "prefetching is the stock kernel's"),
    ("vm.flashvm_skip_unchanged", 1, "unchanged pages are written again"),
    ("vm.flashvm_zero_pages", 1, "pages of zeroes are written"),
    ("vm.flashvm_discard", 2, "discards are not merged"),
];

pub fn examine() -> impl Iterator<Item = Finding> {
    SYSCTLS.into_iter().filter_map(|(name, default, cost)| {
        let sysctl = Sysctl::read(name)?;
        let finding = Finding::new(format!("{}, so {cost}.", sysctl.why_zero()?));
        Some(finding.mended_by(Remedy::Sysctl, name, move || turn_on(&sysctl, default)))
    })
}

fn turn_on(sysctl: &Sysctl, default: u64) -> Result<()> {
    let name = sysctl.name;
    let at_boot = sysctl.at_boot.as_ref().and_then(|it| it.value.parse().ok());
    let mut chosen = [Some(sysctl.now), at_boot].into_iter().flatten();
    let value = chosen.find(|&value| value > 0).unwrap_or(default);

    let own = format!("zz-flashvm-{name}.conf");
    let file = match &sysctl.at_boot {
        Some(line) if line.is_zero() => {
            Some((line.overriding_file(&own)).unwrap_or(line.place.file.clone()))
        }
        // This overrides the kernel's command line, where `flashvm=off` must go on working.
        None if name == PAGE_CLUSTER => Some(Path::new(DIR).join(own)),
        _ => None,
    };
    if let Some(file) = file {
        if !Path::new(DIR).exists() {
            store::create_dir(Path::new(DIR))?;
        }
        // With the dash, a kernel that lacks the setting is no error.
        let line = format!("-{name} = {value}");
        say(format_args!("add to {}: {line}", file.display()));
        edit(&file, |mut text| {
            if text.last().is_some_and(|&byte| byte != b'\n') {
                text.push(b'\n');
            }
            text.extend(format!("# Added by `flashvm mend`.\n{line}\n").bytes());
            text
        })?;
    }
    say(format_args!("set {name} to {value}"));
    kernel::write(kernel::sysctl_path(name), value)
}
