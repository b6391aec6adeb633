// SPDX-License-Identifier: GPL-2.0

//! Runs the discard engine for a device, and hands over between it and stock.

use super::{
    engine::Engine,
    policy::settings::Mode,
    raw::{may_linger, Timer},
    settings::DISCARD,
};
use crate::{
    area::Area,
    counters,
    policy::units::{Change, Micros, Slot, Span},
    wrappers::cluster::Cluster,
    wrong::answer,
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{Acquire, Atomic, Release},
        rcu::synchronize_rcu,
        SetOnce,
    },
    task::might_sleep,
};

/// Slots are freed in bursts, so the first look waits for the rest.
const FIRST_LOOK: Micros = Micros(100_000);

/// The time between two looks while `swapoff` is under way, since that may yet fail.
const PAUSE: Micros = Micros(1_000_000);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    /// The stock kernel discards.
    Off,
    /// Stock has taken over again, and the engine sends what it still owes.
    Draining,
    /// Every slot that is taken or freed is noted in the backlog.
    On,
}

/// The timer comes first, so that it is dropped first.
struct Parts {
    timer: Timer,
    engine: Pin<KBox<Engine>>,
}

/// What a device's files say.
pub(crate) struct Status {
    pub(crate) transport: &'static str,
    pub(crate) reason: &'static str,
    pub(crate) pending_slots: u32,
    pub(crate) cost: Micros,
}

pub(crate) struct Service {
    /// Made when the engine is first turned on.
    parts: SetOnce<Parts>,
    /// A [`State`]. It is tested, and acted on, with a spinning lock held.
    state: Atomic<u32>,
}

impl Service {
    pub(crate) fn new() -> Self {
        Self {
            parts: SetOnce::new(),
            state: Atomic::new(State::Off as u32),
        }
    }

    fn enter(&self, state: State) {
        // Orders the last clearing of the backlog before the first change that is noted.
        self.state.store(state as u32, Release);
    }

    /// The parts, if the state is at least `least`.
    fn parts(&self, least: State) -> Option<&Parts> {
        // Pairs with the release in `enter`.
        (self.state.load(Acquire) >= least as u32).then(|| self.parts.as_ref())?
    }

    /// Whether the engine, and not stock, will discard the clusters that become free.
    pub(crate) fn is_on(&self) -> bool {
        self.parts(State::On).is_some()
    }

    /// Calls take turns, and may sleep.
    pub(crate) fn apply_settings(&self, area: &Area) {
        let on = area.swap.wants_discards() && area.is_managed() && DISCARD.get() != Mode::Stock;
        match (self.parts(State::On), on) {
            (Some(parts), false) => self.hand_back(area, parts),
            (None, true) if self.start(area).is_err() => {
                let name = area.swap.name();
                pr_warn!("out of memory, so {name} keeps the stock discards\n");
            }
            _ => {}
        }
    }

    fn start(&self, area: &Area) -> Result {
        if self.parts.as_ref().is_none() && area.can_map() {
            self.parts.populate(Parts {
                timer: Timer::new(&area.swap)?,
                engine: Engine::new(area)?,
            });
        }
        self.parts.as_ref().ok_or(ENOMEM)?;
        self.enter(State::On);

        // Stock discards only empty clusters, so the free slots of any other may be stale.
        let adopt = |cluster: &Cluster<'_>| {
            if cluster.used() > 0 {
                (cluster.free_runs()).for_each(|run| self.note(area, Change::Freed, run));
            }
        };
        // During `swapon`, nothing has been written yet.
        if area.swap.is_live() {
            for slot in area.swap.clusters() {
                Cluster::with(&area.swap, slot, adopt);
                might_sleep();
            }
        }
        Ok(())
    }

    /// No command is in flight when this returns.
    fn hand_back(&self, area: &Area, parts: &Parts) {
        self.enter(State::Draining);
        synchronize_rcu();
        parts.timer.cancel();

        // Draining can take long, and to cut it short loses only discards.
        while may_linger() && parts.engine.look(area, true).is_some() {
            might_sleep();
        }

        self.enter(State::Off);
        synchronize_rcu();
        parts.engine.backlog.clear();
    }

    /// Waits for a command in flight, and sends no more: stock discards nothing on `swapoff`
    /// either. No slot may be freed any more.
    pub(crate) fn stop(&self) {
        if let Some(parts) = self.parts.as_ref() {
            parts.timer.cancel();
        }
    }

    /// What the timer calls. This may sleep.
    pub(crate) fn look(&self, area: &Area) {
        let Some(Parts { timer, engine }) = self.parts.as_ref() else {
            return;
        };
        if !area.swap.is_live() {
            timer.set(PAUSE);
        } else if let Some(wait) = engine.look(area, false) {
            timer.set(wait);
        }
    }

    /// The caller holds the lock of the slots' cluster.
    pub(crate) fn note(&self, area: &Area, change: Change, slots: Span) {
        let reported = || Span::at(Slot(answer(slots.start.0)), slots.len());
        match change {
            Change::Taken => {
                if let Some(parts) = self.parts(State::Draining) {
                    let skipped = parts.engine.backlog.take(reported());
                    area.count(counters::DISCARD_SKIPPED_SLOTS, skipped);
                }
            }
            Change::Freed => {
                if let Some(parts) = self.parts(State::On) {
                    // This is a full barrier, so a look that is no longer due sees the slots.
                    parts.engine.backlog.free(reported());
                    parts.timer.set_if_idle(FIRST_LOOK);
                }
            }
            Change::Held | Change::Released => {}
        }
    }

    /// Where the allocator should go on, to overwrite slots in place of discarding them.
    pub(crate) fn reuse(&self) -> Option<Slot> {
        let parts = self.parts(State::On)?;
        let slot = (DISCARD.get() == Mode::Dummy).then(|| parts.engine.backlog.reuse())??;
        Some(Slot(answer(slot.0)))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.parts.as_ref().map_or(0, |parts| parts.engine.bytes())
    }

    pub(crate) fn status(&self, area: &Area) -> Status {
        let engine = self.parts(State::Draining).map(|parts| &parts.engine);
        let (transport, reason) = match engine {
            Some(engine) => engine.route(area).names(),
            None if area.swap.wants_discards() && area.is_managed() => ("stock", "engine-off"),
            None if area.swap.wants_discards() => ("stock", "unmanaged"),
            None if area.swap.can_discard() => ("none", "not-requested"),
            None => ("none", "unsupported"),
        };
        Status {
            transport,
            reason,
            pending_slots: engine.map_or(0, |engine| engine.backlog.totals().stale),
            cost: engine.map_or(Micros(0), |engine| engine.cost()),
        }
    }

    #[cfg(CONFIG_FLASHVM_DEBUG)]
    pub(crate) fn agrees_with(&self, cluster: &Cluster<'_>) -> bool {
        let backlog = self.parts(State::Draining).map(|it| &it.engine.backlog);
        backlog.is_none_or(|it| cluster.used_runs().all(|run| it.count(run) == 0))
    }
}
