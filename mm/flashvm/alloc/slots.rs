// SPDX-License-Identifier: GPL-2.0

//! The allocator of one device: turning it on and off, and serving an allocation.

use super::{
    policy::{
        cursor::{Cursor, Outcome},
        spread::Usage,
    },
    settings::{ALLOCATOR, CLUSTER_KB},
    view::View,
};
use crate::{
    area::Area,
    counters,
    policy::{
        management::Switch,
        units::{Change, Order, Slot, Span},
    },
    trace::trace,
    wrappers::{cluster::Cluster, swap_device::Unused, system},
    wrong::answer,
};
use kernel::{
    page::PAGE_SIZE,
    prelude::*,
    sync::{
        atomic::{Acquire, Atomic, AtomicFlag, Relaxed, Release},
        rcu::synchronize_rcu,
        SetOnce,
    },
};

/// How many runs may prove useless before the stock allocator gets its turn.
const MOST_REFUSED_RUNS: usize = 4;

/// Who chooses a CPU's next slots.
#[derive(Clone, Copy)]
pub(crate) enum Chooser {
    Stock,
    Own,
    /// Stock, because FlashVM has yielded to it.
    Packing,
}

/// Both flags are tested, and acted on, with a spinning lock held.
pub(crate) struct Slots {
    /// Made when it is first needed.
    view: SetOnce<Pin<KBox<View>>>,
    /// Every change to the slots is noted in the view.
    tracking: AtomicFlag,
    /// The size of its clusters while the view is complete and chooses the slots, or else 0.
    cluster_slots: Atomic<u32>,
}

impl Slots {
    pub(crate) fn new() -> Self {
        Self {
            view: SetOnce::new(),
            tracking: AtomicFlag::new(false),
            cluster_slots: Atomic::new(0),
        }
    }

    pub(crate) fn cluster_slots(&self) -> u32 {
        // Pairs with the release in `start`.
        self.cluster_slots.load(Acquire)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.view.as_ref().map_or(0, |view| view.allocator.bytes())
    }

    fn choosing(&self) -> Option<&View> {
        (self.cluster_slots() != 0).then(|| Some(&**self.view.as_ref()?))?
    }

    /// Calls take turns, and may sleep.
    pub(crate) fn apply_settings(&self, area: &Area, unused: Option<Unused<'_>>) {
        let on = area.is_managed() && ALLOCATOR.get() == Switch::On;
        let size = CLUSTER_KB.get();
        let wanted = on.then(|| size.resolve(area.swap.erase_bytes(), PAGE_SIZE as u32));
        if wanted.map_or(0, Order::slots) == self.cluster_slots() {
            return;
        }
        if self.cluster_slots() != 0 {
            self.cluster_slots.store(0, Relaxed);
            self.tracking.store(false, Release);
            synchronize_rcu();
        }
        if wanted.is_some_and(|cluster| self.start(area, cluster, unused).is_err()) {
            let name = area.swap.name();
            pr_warn!("out of memory, so {name} keeps the stock allocator\n");
        }
    }

    fn start(&self, area: &Area, cluster: Order, unused: Option<Unused<'_>>) -> Result {
        if self.view.as_ref().is_none() && area.can_map() {
            self.view.populate(View::new(&area.swap)?);
        }
        let view = self.view.as_ref().ok_or(ENOMEM)?;
        view.reset(cluster);
        // Orders the reset before the first change is noted.
        self.tracking.store(true, Release);
        view.build(unused);
        // Orders the whole view before the first choice.
        self.cluster_slots.store(cluster.slots(), Release);
        Ok(())
    }

    pub(crate) fn note(&self, change: Change, cluster: &Cluster<'_>, slots: Span) {
        // Pairs with the release in `start`.
        if let (true, Some(view)) = (self.tracking.load(Acquire), self.view.as_ref()) {
            view.note(change, cluster, slots);
        }
    }

    #[cfg(CONFIG_FLASHVM_DEBUG)]
    pub(crate) fn agrees_with(&self, cluster: &Cluster<'_>) -> bool {
        // A stop that has kept a change from being noted has cleared the size before.
        self.choosing().is_none_or(|view| view.agrees_with(cluster))
    }

    pub(crate) fn chooser(&self, order: Order) -> Chooser {
        match self.choosing().and_then(|view| view.cursor(order)) {
            None => Chooser::Stock,
            Some(cursor) if cursor.get().yields => Chooser::Packing,
            Some(_) => Chooser::Own,
        }
    }

    /// The stock allocator has chosen these slots.
    pub(crate) fn fell_back(&self, area: &Area, first: Slot, order: Order) {
        let Some(view) = self.choosing() else {
            return;
        };
        area.count(counters::ALLOC_FALLBACK_SLOTS, order.slots());
        // They may be in the run of an idle CPU, which this offers to the others.
        if matches!(self.chooser(order), Chooser::Own) {
            view.review(Span::at(first, order.slots()));
        }
    }

    /// Offers slots for a folio of `order` to `take`, from this CPU's run.
    ///
    /// With `choose_from`, it goes on to a new run if need be, whose search starts at the slot that
    /// this gives, if any. Returns whether that run had to be in a partly used cluster.
    pub(crate) fn allocate(
        &self,
        area: &Area,
        order: Order,
        mut take: impl FnMut(Span) -> Outcome,
        choose_from: Option<impl Fn() -> Option<Slot>>,
    ) -> bool {
        let Some((view, saved)) = self.choosing().and_then(|it| Some((it, it.cursor(order)?)))
        else {
            return false;
        };
        let mut has_room = |cursor: &mut Cursor| {
            let outcome = cursor.fill(&view.allocator, area.swap.group(), &mut take);
            if let Outcome::Taken(_) = outcome {
                area.count(counters::ALLOC_SLOTS, order.slots());
            }
            outcome != Outcome::Full
        };

        let mut cursor = saved.get();
        let mut crowded = false;
        if let (false, Some(from)) = (has_room(&mut cursor), choose_from) {
            crowded = next_run(area, view, order, &mut cursor, from, has_room);
        }
        saved.set(cursor);
        crowded
    }
}

/// Moves `cursor` on from a run that is used up. Returns whether the new one is partly used.
fn next_run(
    area: &Area,
    view: &View,
    order: Order,
    cursor: &mut Cursor,
    from: impl Fn() -> Option<Slot>,
    mut has_room: impl FnMut(&mut Cursor) -> bool,
) -> bool {
    let usage = Usage {
        used_slots: area.swap.used_slots().into(),
        memory_pages: system::total_pages(),
    };
    if answer(view.allocator.yields(order, usage)) {
        trace!(alloc_yield, area.index(), order.exponent());
        view.review(cursor.run);
        *cursor = Cursor::yielding();
        return false;
    }

    for _ in 0..MOST_REFUSED_RUNS {
        let from = from();
        let mut rover = view.rover.lock();
        view.allocator.review(&mut rover, cursor.run);
        if let Some(slot) = from {
            rover.seek(slot);
        }
        let run = view.allocator.choose(&mut rover, order);
        drop(rover);

        *cursor = run.map_or_else(Cursor::default, Cursor::at);
        let Some(run) = run else { break };
        let (start, end) = (run.slots.start.0, run.slots.end.0);
        trace!(
            alloc_run,
            area.index(),
            order.exponent(),
            start,
            end,
            run.free
        );

        if !has_room(cursor) {
            area.count(counters::ALLOC_REFUSED_RUNS, 1u32);
        } else if run.free {
            area.count(counters::ALLOC_FREE_RUNS, 1u32);
            return false;
        } else {
            area.count(counters::ALLOC_PARTIAL_RUNS, 1u32);
            return true;
        }
    }
    false
}
