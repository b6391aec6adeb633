// SPDX-License-Identifier: GPL-2.0

//! The guest's first process: sets the machine up and serves the host.
//!
//! It has to answer while the guest thrashes, so it lives in ramfs, locks its
//! memory and has one thread.

mod balloon;
mod devices;
mod loopback;
mod mapping;
mod mounts;
mod process;
mod quarantine;
mod server;
mod zoneinfo;

use anyhow::{Context, Result, ensure};
use nix::sys::mman::{MlockAllFlags, mlockall};

fn main() -> Result<()> {
    ensure!(
        std::process::id() == 1,
        "this is the first process of a guest; scripts/run starts one"
    );
    // The OOM killer never picks PID 1. Leaving oom_score_adj alone keeps that
    // immunity from being inherited.
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE)
        .context("cannot lock the agent's memory")?;
    mounts::mount_early()?;
    loopback::bring_up().context("cannot bring up the loopback interface")?;
    server::Server::new(devices::open_port()?)?.serve()
}
