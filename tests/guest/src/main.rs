// SPDX-License-Identifier: GPL-2.0

//! `flashvm-pages`, which runs in the guest and does as a test tells it.

mod actor;
mod pin;

use std::{io, iter};

use anyhow::{Context, Result};
use flashvm_guest_tests::{PAGE_BYTES, Request};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::sys::sysinfo::sysinfo;

use crate::actor::Actor;

fn main() -> Result<()> {
    // Rust's own handler would try the access again, and so hide one SIGBUS.
    // SAFETY: The default action runs no code of ours.
    unsafe { signal(Signal::SIGBUS, SigHandler::SigDfl) }?;
    let on_fault = MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT);
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE | on_fault)?;

    let mut lines = io::stdin().lines();
    let mapping = lines.next().context("no mapping was given")??;
    let mut actor = Actor::new(serde_json::from_str(&mapping)?)?;
    answer(&[])?;

    for line in lines {
        let numbers = match serde_json::from_str(&line?)? {
            Request::Apply(action, pages) => actor.apply(action, &pages).map(|()| Vec::new()),
            Request::Repeat(times, actions, pages) => iter::repeat_n(&actions, times)
                .flatten()
                .try_for_each(|&action| actor.apply(action, &pages))
                .map(|()| Vec::new()),
            Request::Fork => actor.fork().map(|()| Vec::new()),
            Request::Slots => actor.slots(),
            Request::Nodes => actor.nodes(),
            Request::Resident => actor.resident(),
            Request::SwapSpace => swap_space(),
        };
        answer(&numbers?)?;
    }
    Ok(())
}

fn swap_space() -> Result<Vec<usize>> {
    let info = sysinfo()?;
    let pages = [info.swap_total(), info.swap_free()].map(|bytes| bytes as usize / PAGE_BYTES);
    Ok(pages.into())
}

fn answer(numbers: &[usize]) -> Result<()> {
    println!("{}", serde_json::to_string(numbers)?);
    Ok(())
}
