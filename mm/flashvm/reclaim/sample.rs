// SPDX-License-Identifier: GPL-2.0

//! Passing over dirty pages in one batch of reclaim.

use super::{policy::sampler::WriteRate, settings::SAMPLING};
use crate::{
    area, counters,
    policy::{pressure::Pressure, units::Share},
    trace::trace,
    wrappers::system,
    wrong::answer,
};
use kernel::{bindings, page::PAGE_SIZE, sync::atomic::Atomic};

/// Its counts are of pages: `dirty` ones that are going to be written, `clean` ones that need no
/// write, those of them that are in use and `copied`, and the dirty ones that were `spared`.
pub(super) type Sample = bindings::flashvm_sample;

static WRITE_RATE: Atomic<u64> = Atomic::new(0);

/// Of the swap-backed pages in use that reclaim comes across, how many have a copy.
static COPIED: Atomic<u64> = Atomic::new(0);

pub(super) fn begin(sample: &mut Sample, pressure: Pressure) {
    sample.begun = true;
    sample.on = area::next_is_managed();
    let (zswap, rate) = (system::zswap_is_enabled(), WriteRate(&WRITE_RATE));
    sample.sampling_chance = SAMPLING.get().chance(pressure, zswap, &rate).to_bits();
    let copied = WriteRate(&COPIED).clean();
    sample.budget_chance = crate::wear::budget::chance(pressure, copied).to_bits();
}

fn happens(chance: u32) -> bool {
    chance != 0 && Share::from_bits(chance.into()).happens(system::dice())
}

fn add(count: &mut u32, pages: u32) {
    *count = count.saturating_add(pages);
}

/// Whether a folio that has so many `pages` stays on its list.
pub(super) fn spares(sample: &mut Sample, cost: bindings::flashvm_cost, pages: u32) -> bool {
    if cost != bindings::flashvm_cost_FLASHVM_COST_WRITE {
        add(&mut sample.clean, pages);
        if cost == bindings::flashvm_cost_FLASHVM_COST_NONE_COPIED {
            add(&mut sample.copied, pages);
        }
        return false;
    }

    let reasons = [
        // The first that happens gets the credit.
        (sample.budget_chance, counters::BUDGET_DEFERRED_BYTES),
        (sample.sampling_chance, counters::SAMPLING_DEFERRED_BYTES),
    ];
    let reason = reasons.into_iter().find(|&(chance, _)| happens(chance));
    if let Some((_, counter)) = reason {
        counter.add(u64::from(pages).saturating_mul(PAGE_SIZE as u64));
        add(&mut sample.spared, pages);
    } else {
        add(&mut sample.dirty, pages);
    }
    answer(reason.is_some())
}

pub(super) fn end(sample: &Sample) {
    let Sample {
        dirty,
        clean,
        spared,
        ..
    } = *sample;
    trace!(sample, sample.scan.priority, dirty, clean, spared);
    WriteRate(&WRITE_RATE).record(dirty, clean);
    WriteRate(&COPIED).record(dirty.saturating_add(spared), sample.copied);
}
