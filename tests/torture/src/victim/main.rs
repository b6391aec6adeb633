// SPDX-License-Identifier: GPL-2.0

//! `flashvm-victim SEED PAGES`, which runs in the guest and does all that it can to its memory.
//!
//! It checks every page that it touches, and prints how many it has checked as it goes. A wrong
//! page is described on standard error, in a line that starts with `WRONG`. On `SIGTERM` it checks
//! all pages and ends.

mod area;
mod moves;
mod walk;

use std::env;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result};
use fastrand::Rng;
use flashvm_region::Kind;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::area::Area;

static STOP: AtomicBool = AtomicBool::new(false);

extern "C" fn stop(_signal: libc::c_int) {
    STOP.store(true, Relaxed);
}

fn handle(signal: Signal, handler: SigHandler) -> Result<()> {
    let action = SigAction::new(handler, SaFlags::SA_RESTART, SigSet::empty());
    // SAFETY: The only handler stores to an atomic.
    unsafe { sigaction(signal, &action) }?;
    Ok(())
}

fn main() -> Result<()> {
    handle(Signal::SIGTERM, SigHandler::Handler(stop))?;
    // Rust's own handler would try the access again, and so hide one SIGBUS.
    handle(Signal::SIGBUS, SigHandler::SigDfl)?;

    let argument = |index| env::args().nth(index).context("expected SEED PAGES");
    let mut rng = Rng::with_seed(argument(1)?.parse()?);
    let pages: usize = argument(2)?.parse()?;
    let mut areas = [
        Area::new(Kind::Anonymous, pages / 2, rng.u64(..))?,
        Area::new(Kind::Anonymous, pages / 4, rng.u64(..))?,
        Area::new(Kind::Shmem, pages / 4, rng.u64(..))?,
    ];
    areas[1].advise(areas[1].all(), libc::MADV_HUGEPAGE);
    for area in &areas {
        area.all()
            .for_each(|page| area.region.fill(page, rng.u64(..)));
    }

    while !STOP.load(Relaxed) {
        moves::make_one(&mut areas, &mut rng);
        area::report();
    }
    for area in &areas {
        area.all().for_each(|page| area.check(page));
    }
    area::report();
    Ok(())
}
