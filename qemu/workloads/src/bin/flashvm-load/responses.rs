// SPDX-License-Identifier: GPL-2.0

//! The parts of the scenarios, which note how long a user would have waited.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flashvm_workloads::data::Records;
use nix::poll::{PollFd, PollFlags, ppoll};

use crate::heap::Heap;
use crate::pattern::finish_stage;

const INTERVAL: Duration = Duration::from_millis(50);
const PAGES_PER_REQUEST: usize = 16;
const SEED: u64 = 7;

fn pages(mib: usize) -> usize {
    (mib << 20) / Records::PAGE_BYTES
}

fn note(waits: &[Duration], responses: &Path) -> io::Result<()> {
    let mut file = File::options().append(true).create(true).open(responses)?;
    let line = |wait: &Duration| format!("{:.3}\n", wait.as_secs_f64() * 1e3);
    file.write_all(waits.iter().map(line).collect::<String>().as_bytes())
}

/// A wait runs from when its request was due, so a stall counts for all that it holds up.
pub fn serve(mib: usize, responses: &Path) -> Result<()> {
    let (mut heap, mut rng) = (Heap::filled(pages(mib))?, fastrand::Rng::with_seed(SEED));
    let mut waits = Vec::new();
    finish_stage("ready")?;

    let (stdin, mut due) = (io::stdin(), Instant::now());
    loop {
        for _ in 0..PAGES_PER_REQUEST {
            let page = rng.usize(..pages(mib));
            let intact = heap.key(page) == Records::key(page).as_bytes();
            ensure!(intact, "page {page} is wrong");
        }
        waits.push(due.elapsed());
        due += INTERVAL;
        if let Some(pause) = due.checked_duration_since(Instant::now()) {
            let mut input = [PollFd::new(stdin.as_fd(), PollFlags::POLLIN)];
            if ppoll(&mut input, Some(pause.into()), None)? > 0 {
                break;
            }
        }
    }
    note(&waits, responses)?;
    println!("done\n{}", heap.digest());
    Ok(())
}

/// Each pass adds one to a byte of every page.
pub fn rewrite(mib: usize, passes: u8) -> Result<()> {
    let mut heap = Heap::filled(pages(mib))?;
    finish_stage("ready")?;
    for _ in 0..passes {
        for page in 0..pages(mib) {
            let byte = heap.last_byte(page);
            *byte = byte.wrapping_add(1);
        }
    }
    finish_stage("done")?;
    println!("{}", heap.digest());
    Ok(())
}

pub fn time(command: &mut Command, responses: &Path) -> Result<()> {
    let began = Instant::now();
    let status = command.status()?;
    ensure!(status.success(), "{command:?} failed: {status}");
    Ok(note(&[began.elapsed()], responses)?)
}
