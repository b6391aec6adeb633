// SPDX-License-Identifier: GPL-2.0

//! Memory that is swapped out and then freed, over and over.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use flashvm_region::{Kind, Memory, PAGE_BYTES};
use flashvm_workloads::data::Records;

const REGION_BYTES: usize = 10 << 20;
const PAGES: usize = REGION_BYTES / PAGE_BYTES;
const MAPPED: usize = 4;

/// Before a region goes, one page in this many is read back and checked.
const CHECKED: usize = 500;

fn stamp(region: usize, page: usize) -> [u8; size_of::<usize>()] {
    (region * REGION_BYTES + page).to_le_bytes()
}

pub fn run(regions: usize) -> Result<()> {
    let text = Records::pages().value(0);
    let mut mapped = VecDeque::new();
    for region in 0..regions + MAPPED - 1 {
        if region < regions {
            let mut memory = Memory::new(Kind::Anonymous, PAGES)?;
            for (index, page) in memory.bytes(0..PAGES).chunks_mut(PAGE_BYTES).enumerate() {
                page.copy_from_slice(&text);
                page[..size_of::<usize>()].copy_from_slice(&stamp(region, index));
            }
            mapped.push_back((region, memory));
        }
        if region >= MAPPED - 1
            && let Some((oldest, mut memory)) = mapped.pop_front()
        {
            let mut pages = memory
                .bytes(0..PAGES)
                .chunks(PAGE_BYTES)
                .enumerate()
                .step_by(CHECKED);
            let intact = pages.all(|(index, page)| page.starts_with(&stamp(oldest, index)));
            ensure!(intact, "memory did not keep its contents");
        }
    }
    Ok(())
}
