// SPDX-License-Identifier: GPL-2.0

//! Carries out an access pattern, a stage for each line of standard input.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;
use std::{fs, hint, thread};

use anyhow::{Context, Result, bail};
use flashvm_workloads::data::Records;
use flashvm_workloads::digest::Digest;
use flashvm_workloads::pattern::{Access, PAGES};
use procfs::{Current, Meminfo};

use crate::heap::Heap;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const RECLAIM_ATTEMPTS: usize = 50;

pub fn run(access: Access, cgroup: Option<&Path>) -> Result<()> {
    let mut heap = Heap::filled(PAGES)?;
    if let Some(cgroup) = cgroup
        && Meminfo::current()?.swap_total > 0
    {
        page_out(&heap, access, cgroup)?;
    }
    let reads = access.reads();
    let mut seen = Vec::with_capacity(reads.len() * Records::KEY_BYTES);
    for _ in 0..access.rehearsals() {
        for &page in &reads {
            seen.extend_from_slice(&heap.key(page));
        }
        hint::black_box(&mut seen).clear();
    }
    finish_stage("ready")?;

    for page in reads {
        seen.extend_from_slice(&heap.key(page));
    }
    finish_stage("done")?;

    println!("{} {}", Digest::of(&seen), heap.digest());
    Ok(())
}

pub fn finish_stage(reply: &str) -> io::Result<()> {
    println!("{reply}");
    io::stdin().read_line(&mut String::new()).map(drop)
}

/// `MADV_PAGEOUT` only starts the writes. The pages then stay in the swap cache,
/// where reading them would cost no I/O, until reclaim comes for them.
fn page_out(heap: &Heap, access: Access, cgroup: &Path) -> Result<()> {
    for pages in access.page_outs() {
        heap.page_out(pages)?;
    }
    for _ in 0..RECLAIM_ATTEMPTS {
        while Meminfo::current()?.writeback > 0 {
            thread::sleep(POLL_INTERVAL);
        }
        let bytes = heap.resident_pages()? * Records::PAGE_BYTES;
        if bytes == 0 {
            return Ok(());
        }
        match fs::write(
            cgroup.join("memory.reclaim"),
            format!("{bytes} swappiness=max"),
        ) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            result => result.context("cannot empty the swap cache")?,
        }
    }
    bail!(
        "{} pages will not leave memory: is swap full?",
        heap.resident_pages()?
    )
}
