// SPDX-License-Identifier: GPL-2.0

//! Checks the mechanisms' views of the slots against the swap table.

use crate::{
    device::Device,
    policy::units::Share,
    wrappers::{cluster::Cluster, system},
    wrong,
};
use kernel::{
    debugfs::Scope,
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
    task::might_sleep,
};

/// This share of the changes to a cluster has all of it checked.
const SAMPLE: Share = Share::new(1, 64);

static CHECKED: Atomic<u32> = Atomic::new(0);
static WRONG: Atomic<u32> = Atomic::new(0);

/// `/sys/kernel/debug/flashvm`.
pub(crate) struct Files {
    _scope: Pin<KBox<Scope<()>>>,
}

impl Files {
    pub(crate) fn new() -> Result<Self> {
        let scope = Scope::dir((), c"flashvm", |(), dir| {
            dir.read_only_file(c"checked_clusters", &CHECKED);
            dir.read_only_file(c"wrong_clusters", &WRONG);
        });
        let _scope = KBox::pin_init(scope, GFP_KERNEL)?;
        Ok(Self { _scope })
    }
}

fn check(device: &Device, cluster: &Cluster<'_>) {
    CHECKED.add(1, Relaxed);
    if device.allocator.agrees_with(cluster) && device.discards.agrees_with(cluster) {
        return;
    }
    if WRONG.fetch_add(1, Relaxed) == 0 && !wrong::has_answered() {
        let (slot, index) = (cluster.slots().start.0, device.area.index());
        pr_warn!("wrong view of the cluster of slot {slot} on device {index}\n");
        kernel::warn_on!(true);
    }
}

/// Every change to `cluster` has been reported.
pub(crate) fn check_some(device: &Device, cluster: &Cluster<'_>) {
    if SAMPLE.happens(system::dice()) {
        check(device, cluster);
    }
}

/// This may sleep.
pub(crate) fn check_all(device: &Device) {
    for slot in device.area.swap.clusters() {
        Cluster::with(&device.area.swap, slot, |cluster| check(device, cluster));
        might_sleep();
    }
}
