// SPDX-License-Identifier: GPL-2.0

//! The same scenario on stock and with FlashVM, in one boot.

use std::fmt::Debug;

use anyhow::{Context, Result, ensure};
use flashvm_vm::{Guest, Swap};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Stock,
    FlashVm,
}

/// What comes of `scenario` on stock, and then with FlashVM. Each side has new swap areas on the
/// first `disks`, which take turns.
///
/// Stock gets a second try after an OOM kill, and FlashVM none. If writes are slow, the
/// multi-gen LRU takes the last slots, and then no longer looks at the pages that it has written.
pub fn on_both_sides<T>(
    guest: &Guest,
    disks: usize,
    scenario: impl Fn(Side) -> Result<T>,
) -> Result<(T, T)> {
    let run = |side| {
        guest.sysctl("vm.flashvm_enabled", u8::from(side == Side::FlashVm))?;
        let areas = || (0..disks).map(|disk| guest.disk(disk));
        areas().try_for_each(|area| guest.swapon(area, Swap::new().priority(1)))?;
        let outcome = scenario(side).with_context(|| format!("on {side:?}"));
        let released = guest.release_memory();
        let cleaned = released.and_then(|()| areas().try_for_each(|area| guest.swapoff(area)));
        outcome.and_then(|outcome| cleaned.map(|()| outcome))
    };
    let before = guest.vmstat()?;
    let stock = match run(Side::Stock) {
        Err(error) if guest.vmstat()?.since(&before).get("oom_kill")? > 0 => {
            println!("trying again: {error:#}");
            run(Side::Stock)
        }
        outcome => outcome,
    };
    Ok((stock?, run(Side::FlashVm)?))
}

/// Goes on after a failure, since the set of cases that fail points to the cause.
pub fn each_case<Case: Debug + Copy>(
    cases: impl IntoIterator<Item = Case>,
    test: impl Fn(Case) -> Result<()>,
) -> Result<()> {
    let mut failed = Vec::new();
    for case in cases {
        match test(case) {
            Ok(()) => println!("{case:?}: passed"),
            Err(error) => {
                println!("{case:?}: {error:#}");
                failed.push(case);
            }
        }
    }
    ensure!(failed.is_empty(), "these cases failed: {failed:?}");
    Ok(())
}
