// SPDX-License-Identifier: GPL-2.0

//! Problems of one swap area, and of the devices under it.

use std::path::PathBuf;

use nix::sys::statvfs::statvfs;

use super::restart::Restart;
use super::{Finding, Remedy, discard, header};
use crate::area::Area;
use crate::block::Node;
use crate::cli::{Choices, Set};
use crate::kernel;
use crate::output::say;
use crate::settings::{self, Manage};
use crate::size::{MIB, show};
use crate::store::Stored;
use crate::wear::History;

/// With fewer scattered runs than this, the area has only been full for a moment.
const FEW_RUNS: u64 = 64;

pub struct Device<'a> {
    pub area: &'a Area,
    /// Listed with its parents.
    pub stack: &'a Node,
    pub page_bytes: u64,
    pub memory_bytes: u64,
}

impl Device<'_> {
    pub fn examine(&self) -> Vec<Finding> {
        let mut findings = Vec::from_iter(self.management());
        // The rest is advice for flash.
        if self.stack.rota && !self.area.is_managed() {
            return findings;
        }
        findings.extend(self.overrun());
        findings.extend(self.schedulers());
        findings.extend(self.alignment());
        findings.extend(discard::examine(self));
        findings.extend(self.size());
        findings
    }

    pub fn restart(&self, problem: String) -> Finding {
        let restart = Restart::of(self.area);
        Finding::new(problem).mended_by(Remedy::Restart, &self.area.path, || restart.run())
    }

    pub fn replace(&self, problem: String) -> Finding {
        Finding::new(problem + " Swap would do better on another device: see flashvm-setup(8).")
    }

    /// Mends it as `flashvm set` would.
    fn set(&self, problem: String, remedy: Remedy, choices: Choices) -> Finding {
        let area = Some(PathBuf::from(&self.area.path));
        let action = move || settings::run(&Set { area, choices });
        Finding::new(problem).mended_by(remedy, &self.area.path, action)
    }

    fn management(&self) -> Option<Finding> {
        let path = &self.area.path;
        let Some(folder) = &self.area.folder else {
            let problem = format!("{path} is not managed, since memory was short at swapon.");
            return kernel::has_flashvm().then(|| self.restart(problem));
        };
        let problem = format!(
            "{path} says that it rotates, so it is not managed. Virtual disks and USB bridges \
             say so of flash too. If it is flash, run this; if not, set --manage to never."
        );
        let choices = Choices {
            budget: None,
            manage: Some(Manage::Always),
        };
        (folder.reason == "rotating").then(|| self.set(problem, Remedy::Manage, choices))
    }

    fn overrun(&self) -> Option<Finding> {
        let folder = self.area.folder.as_ref()?;
        let history = History::load().unwrap_or_default();
        let overrun = history.overrun_bytes(&kernel::boot_id().ok()?, folder);
        let budget = folder.budget_bytes_per_day;
        if overrun == 0 || budget == 0 {
            return None;
        }
        let raised = (budget + overrun).next_multiple_of(MIB);
        let problem = format!(
            "{} has exceeded its wear budget of {} a day by {}, since programs needed the \
             memory. Give them more, or raise the budget to {}.",
            self.area.path,
            show(budget),
            show(overrun),
            show(raised)
        );
        let choices = Choices {
            budget: Some(raised),
            manage: None,
        };
        Some(self.set(problem, Remedy::Budget, choices))
    }

    fn schedulers(&self) -> impl Iterator<Item = Finding> {
        let disks = self.stack.disks().into_iter();
        disks.filter(|disk| disk.scheduler_idles()).map(|disk| {
            let file = disk.sysfs("queue/scheduler");
            Finding::new(format!(
                "{} has the I/O scheduler bfq, which leaves it idle while swap waits. \
                 If that returns after a boot, a udev rule sets it.",
                disk.name
            ))
            .mended_by(Remedy::Scheduler, &disk.name, move || {
                say(format_args!("set {} to none", file.display()));
                kernel::write(file, "none")
            })
        })
    }

    fn alignment(&self) -> Option<Finding> {
        let culprit = self.stack.misaligned(self.page_bytes)?;
        let problem = format!(
            "{} is misaligned, so each page of swap straddles two of the disk's.",
            culprit.name
        );
        let holds_only_swap = !self.area.is_file && culprit.kname == self.stack.kname;
        let Some(command) = culprit.realign_command().filter(|_| holds_only_swap) else {
            return Some(self.replace(format!("{problem} It cannot be moved safely.")));
        };
        let area = self.area.clone();
        let finding = Finding::new(problem + " This moves its start up by less than 4 MiB.");
        Some(finding.mended_by(Remedy::Align, &self.area.path, move || {
            header::realign(&area, &command)
        }))
    }

    fn size(&self) -> Option<Finding> {
        let (path, size_bytes) = (&self.area.path, self.area.size_bytes);
        let runs = |name| (self.area.folder.as_ref()).map_or(0, |it| it.counters.get(name));
        let least = (self.memory_bytes / 4).min(500 * MIB);
        let cause = if runs("alloc_partial_runs") > runs("alloc_free_runs").max(FEW_RUNS) {
            "most writes find no free cluster, and are scattered".into()
        } else if size_bytes < least {
            format!("the machine has {} of memory", show(self.memory_bytes))
        } else {
            return None;
        };
        let problem = format!("{path} is too small at {}: {cause}.", show(size_bytes));
        let bytes = (2 * size_bytes.max(least)).next_multiple_of(MIB);
        // It takes no more than half of the free space.
        let free = statvfs(&**path).map_or(0, |it| it.blocks_available() * it.fragment_size());
        if !self.area.is_file || bytes - size_bytes > free / 2 {
            return Some(self.replace(problem));
        }
        let area = self.area.clone();
        let finding = Finding::new(format!("{problem} This makes it {}.", show(bytes)));
        Some(finding.mended_by(Remedy::Grow, path, move || header::grow(&area, bytes)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::area::Folder;
    use crate::block::tests::partition;

    /// Each finding's command, or else its problem.
    fn findings(stack: &Node, change: impl FnOnce(&mut Area, &mut Folder)) -> String {
        let mut area = Area {
            path: "/dev/sda2".into(),
            size_bytes: 100 * MIB,
            ..Area::default()
        };
        let mut folder = Folder::default();
        change(&mut area, &mut folder);
        area.folder = Some(folder);
        let device = Device {
            area: &area,
            stack,
            page_bytes: 4096,
            memory_bytes: 256 * MIB,
        };
        let findings = device.examine().into_iter();
        findings
            .map(|it| it.command().unwrap_or(it.problem))
            .collect()
    }

    #[test]
    fn a_partition_is_moved_only_if_it_holds_nothing_but_swap() {
        assert_eq!(findings(&partition(2048), |_, _| {}), "");
        let moved = findings(&partition(63), |_, _| {});
        assert_eq!(moved, "flashvm mend align /dev/sda2");
        let file = findings(&partition(63), |area, _| area.is_file = true);
        let volume = Node {
            kname: "/dev/dm-0".into(),
            next: vec![partition(63)],
            ..partition(0)
        };
        for finding in [file, findings(&volume, |_, _| {})] {
            assert!(finding.contains("cannot be moved safely"), "{finding}");
        }
    }

    #[test]
    fn an_area_whose_writes_scatter_is_too_small() {
        let finding = findings(&partition(2048), |_, folder| {
            folder.counters = [("alloc_partial_runs", 200), ("alloc_free_runs", 100)].into();
        });
        assert!(
            finding.contains("too small at 100.0 MiB: most"),
            "{finding}"
        );
    }

    #[test]
    fn a_drive_with_a_trim_fault_is_no_problem() {
        let quirk = |_: &mut _, it: &mut Folder| it.discard_reason = "trim-quirk".into();
        assert_eq!(findings(&partition(2048), quirk), "");
    }
}
