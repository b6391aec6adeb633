// SPDX-License-Identifier: GPL-2.0

//! The programs and access patterns that the benchmark runs.
//!
//! A [`Workload`] comes from [`all`], [`by_name`] or [`UserCommand`], and is
//! used in this order:
//!
//! 1. On the host, [`Workload::prepare`] installs its packages, builds its
//!    input and works out the right answer. The resulting [`Job`] serves any
//!    number of guests.
//! 2. The caller boots a guest, turns swap on, pins [`Job::files_to_pin`] and
//!    limits memory to a share of [`Workload::footprint`], unless the workload
//!    is a [`Kind::Pattern`].
//! 3. [`Job::set_up`] starts servers and loads data. It is not measured.
//! 4. [`Job::run`] is the measured part. To run several [`Instance`]s at once,
//!    set each one up and then spawn each one's [`Job::command`].
//! 5. [`Job::check`] fails unless the answer is right. It is not measured.
//!
//! The parts that run in the guest are in the `flashvm-load` binary, which must
//! have been built beside the caller. Inputs lie in the cache directory: pass
//! it to `Machine::expose`, in case it is under `/tmp`.

mod cache;
pub mod data;
pub mod digest;
mod job;
pub mod pattern;
mod pins;
mod programs;
mod scenarios;
mod script;
mod shell;
mod user_command;
mod wear;
mod workload;

pub use job::{Instance, Job};
pub use script::quote;
pub use shell::{Host, Shell};
pub use user_command::UserCommand;
pub use wear::Wear;
pub use workload::{Kind, Mib, Order, Workload};

use anyhow::{Context, Result};

use pattern::Access;
use programs::{
    Esbuild, Gcc, Git, ImageMagick, Jvm, Lua, Memcached, Node, Postgres, Redis, Spin, Xz,
};
use scenarios::{Neighbour, Switching};

/// Every built-in workload: the real programs, the scenarios, then the patterns.
pub fn all() -> &'static [&'static dyn Workload] {
    &[
        &ImageMagick,
        &Spin,
        &Jvm,
        &Memcached::Store,
        &Memcached::Lookup,
        &Redis,
        &Xz,
        &Lua::Report,
        &Lua::Resume,
        &Gcc,
        &Node,
        &Esbuild,
        &Postgres,
        &Git,
        &Neighbour,
        &Switching,
        &Access::Sequential,
        &Access::Stride,
        &Access::Streams,
        &Access::Random,
        &Access::Swapoff,
        &Access::Scattered,
        &Access::ShortRuns,
        &Access::ShuffledBlocks,
        &Access::Mixed,
        &Access::Repeated,
    ]
}

/// The built-in workload called `name`. The error lists the known names.
pub fn by_name(name: &str) -> Result<&'static dyn Workload> {
    let found = all().iter().find(|workload| workload.name() == name);
    found.copied().with_context(|| {
        let names: Vec<_> = all().iter().map(|workload| workload.name()).collect();
        format!(
            "no workload is called `{name}`; choose from {}",
            names.join(", ")
        )
    })
}
