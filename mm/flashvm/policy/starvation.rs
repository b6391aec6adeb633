// SPDX-License-Identifier: GPL-2.0

//! Tells a task that has next to no memory left from one that merely swaps.
//!
//! A page with a copy leaves memory at once. So a task with a single page to spare can trade it
//! back and forth for ever, on an instruction that needs two, and reclaim never fails. On stock the
//! page has to be written first, reclaim does fail, and the OOM killer ends it. So a starved
//! task's faults are left to stock.

use super::word::Word;

/// Reclaim asks for 32 pages at least. It has found crumbs if it frees fewer than this.
const CRUMBS: u64 = 16;

/// So many reclaims in a row must find crumbs. A slow device makes a few do so.
const STREAK: u32 = 16;

/// A task that has found none for so long has enough.
const MEMORY_MS: u32 = 1000;

/// What one task's direct reclaim has freed lately: when it last found crumbs, and how often.
///
/// Tasks may share a word, which costs one of them some copies or puts the other's kill off.
pub(crate) struct Starvation<'a, W>(pub(crate) &'a W);

impl<W: Word> Starvation<'_, W> {
    fn streak(&self, now_ms: u32) -> u32 {
        let word = self.0.get();
        match now_ms.wrapping_sub((word >> u32::BITS) as u32) {
            ..=MEMORY_MS => word as u32,
            _ => 0,
        }
    }

    pub(crate) fn record(&self, freed_pages: u64, now_ms: u32) {
        match freed_pages {
            // Its writes may be under way.
            0 => {}
            1..CRUMBS => {
                let streak = self.streak(now_ms).saturating_add(1);
                self.0
                    .set(u64::from(now_ms) << u32::BITS | u64::from(streak));
            }
            CRUMBS.. => self.0.set(0),
        }
    }

    pub(crate) fn is_starved(&self, now_ms: u32) -> bool {
        self.streak(now_ms) >= STREAK
    }
}
