// SPDX-License-Identifier: GPL-2.0

//! The sysctls that FlashVM needs, now and after each boot.

use anyhow::Result;

use super::edits::Edits;
use crate::etc::sysctl;
use crate::kernel;
use crate::output::{say, warn};

const PAGE_CLUSTER: &str = "vm.page-cluster";

/// Each one's name, the value that replaces a 0, and the reason.
const SYSCTLS: [(&str, u64, &str); 2] = [
    (PAGE_CLUSTER, 3, "0 would turn prefetching off."),
    (
        "kernel.task_delayacct",
        1,
        "For the times in `flashvm top`.",
    ),
];

/// Every setup has this file.
pub fn path(uuid: &str) -> String {
    format!("{}/90-flashvm-{uuid}.conf", sysctl::DIR)
}

pub fn add_to(edits: &mut Edits) -> Result<()> {
    let lines = SYSCTLS.map(|(name, default, purpose)| {
        let value = kernel::sysctl(name).filter(|&it| it > 0).unwrap_or(default);
        edits.value(kernel::sysctl_path(name), value);
        // With the dash, a kernel that lacks the setting is no error.
        format!("# {purpose}\n-{name} = {value}\n")
    });
    edits.file(path(&edits.uuid), &lines.concat())?;

    let Some(zero) = sysctl::at_boot(PAGE_CLUSTER)?.filter(|it| it.is_zero()) else {
        return Ok(());
    };
    let problem = format!("{} turns prefetching off with {PAGE_CLUSTER}=0", zero.place);
    match zero.overriding_file(&format!("zz-flashvm-{}.conf", edits.uuid)) {
        Some(file) => {
            say(format_args!("{problem}, so a later file overrides it."));
            let [page_cluster, _] = &lines;
            edits.file(file, page_cluster)?;
        }
        None => warn(format_args!("{problem} at each boot: remove that line")),
    }
    Ok(())
}
