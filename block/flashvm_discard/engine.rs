// SPDX-License-Identifier: GPL-2.0

//! One look at a device's backlog: the policies, joined to the clock, the sysctls and the disk.

use super::{
    policy::{
        backlog::Backlog,
        gather::{self, gather, Scope},
        pacer::Pacer,
        plan,
        route::{Disk, Failed, Route},
        sender::{self, send, Outcome, Scratch},
        Situation,
    },
    raw::{self, Batch, Probe},
    settings::{DISCARD, DISCARD_MB, PASSTHROUGH},
};
use crate::{
    area::Area,
    counters,
    policy::units::{Micros, Moment, Order, Sectors, Slot, Span},
    sg::{Cdb, Fault, Payload},
    trace::trace,
    wrappers::{cluster::Cluster, swap_device::PAGE, words::KernelWords},
    wrong::answer,
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{Atomic, Relaxed},
        new_mutex, Mutex,
    },
    time::{Instant, Monotonic},
};

#[pin_data]
pub(super) struct Engine {
    pub(super) backlog: Backlog<KernelWords>,
    born: Instant<Monotonic>,
    /// Held while a command is in flight, so what others ask about is kept outside.
    #[pin]
    worker: Mutex<Worker>,
    cost: Atomic<u32>,
    passthrough_failed: Atomic<bool>,
    block_failed: Atomic<bool>,
}

/// All memory is set aside beforehand, because reclaim may be waiting.
struct Worker {
    pacer: Pacer,
    batch: Batch,
    spans: KVVec<Span>,
    ranges: KVVec<Sectors>,
    /// From the slab allocator, since the disk reads it by DMA.
    payload: KBox<Payload>,
}

/// A batch that is being filled.
struct Gathering<'a> {
    area: &'a Area,
    batch: &'a mut Batch,
    spans: &'a mut KVVec<Span>,
}

impl gather::Area for Gathering<'_> {
    fn free_slots(&self) -> u32 {
        let swap = &self.area.swap;
        swap.usable_slots().saturating_sub(swap.used_slots())
    }

    fn free_in(&self, group: Span) -> u32 {
        self.batch.free_in(group.start)
    }

    fn hold(&mut self, group: Span) -> bool {
        self.batch.hold(Slot(answer(group.start.0)))
    }

    fn free_run(&self, from: Slot, slot: Slot) -> Span {
        let find = |cluster: &Cluster<'_>| cluster.free_runs_from(from).find(|run| run.end > slot);
        let run = Cluster::with(&self.area.swap, slot, find).flatten();
        let run = run.filter(|run| run.start <= slot).unwrap_or_default();
        if run.is_empty() {
            self.area.count(counters::DISCARD_REFUSALS, 1u32);
        }
        run
    }

    fn add(&mut self, run: Span) -> bool {
        let run = answer(run);
        self.spans.len() < Batch::CAPACITY
            && self.batch.add(run)
            && self.spans.push_within_capacity(run).is_ok()
    }
}

/// A batch that is ready to be sent.
struct Outlet<'a> {
    area: &'a Area,
    batch: &'a Batch,
}

impl sender::Device for Outlet<'_> {
    const PAGE: Order = PAGE;

    fn extent(&self, slot: Slot) -> Option<(Span, u64)> {
        let (slots, page) = self.area.swap.run_around(slot)?;
        Some((slots, answer(page).checked_mul(PAGE.slots().into())?))
    }

    fn discard(&self, ranges: &[Sectors]) -> Result<(), i32> {
        self.batch.discard(ranges)
    }

    fn execute(&self, cdb: &Cdb, data: &mut [u8]) -> Result<(), i32> {
        self.batch.execute(cdb, data)
    }
}

impl Engine {
    /// This may sleep.
    pub(super) fn new(area: &Area) -> Result<Pin<KBox<Self>>> {
        let backlog = Backlog::new(area.swap.slots(), area.swap.group())?;
        let worker = Worker {
            pacer: Pacer::default(),
            batch: Batch::new(&area.swap)?,
            spans: KVVec::with_capacity(Batch::CAPACITY, GFP_KERNEL)?,
            ranges: KVVec::from_elem(Sectors::default(), Batch::CAPACITY, GFP_KERNEL)?,
            payload: KBox::init(pin_init::init_zeroed(), GFP_KERNEL)?,
        };
        let init = pin_init!(Self {
            backlog,
            born: Instant::now(),
            worker <- new_mutex!(worker, "flashvm_engine"),
            cost: Atomic::new(0),
            passthrough_failed: Atomic::new(false),
            block_failed: Atomic::new(false),
        });
        KBox::pin_init(init, GFP_KERNEL)
    }

    pub(super) fn bytes(&self) -> usize {
        const LISTS: usize = Batch::CAPACITY * (size_of::<Span>() + size_of::<Sectors>());
        const FIXED: usize = Batch::BYTES + LISTS + size_of::<Payload>();
        self.backlog.bytes().saturating_add(FIXED)
    }

    /// Sends a command if one is due, and sleeps until the device has finished. Returns how long to
    /// wait before the next look. `None` means until another slot is freed.
    ///
    /// When `draining`, one is due for as long as stock would have discarded more than was.
    pub(super) fn look(&self, area: &Area, draining: bool) -> Option<Micros> {
        let mut guard = self.worker.lock();
        let worker = &mut *guard;
        let wait = self.gather(area, worker, draining);

        let (stale, due) = (self.backlog.totals().stale, !worker.spans.is_empty());
        let wait_us = wait.map_or(-1, |wait| i64::from(wait.0));
        trace!(discard_look, area.index(), stale, due, wait_us);
        if due {
            self.send(area, worker);
        }

        worker.spans.clear();
        worker.batch.release();
        wait
    }

    fn gather(&self, area: &Area, worker: &mut Worker, draining: bool) -> Option<Micros> {
        let probe = self.probe(area);
        let route = self.route_to(probe.disk);
        let limits = route.limits(probe.disk, DISCARD_MB.get(), PAGE)?;
        let mut gathering = Gathering {
            area,
            batch: &mut worker.batch,
            spans: &mut worker.spans,
        };
        if draining {
            let shrank = gather(&self.backlog, &mut gathering, limits, Scope::Free);
            return shrank.then_some(Micros(0));
        }
        let situation = Situation {
            reading: probe.reading,
            mode: DISCARD.get(),
            limits,
        };
        plan(&self.backlog, &mut worker.pacer, &mut gathering, situation)
    }

    fn send(&self, area: &Area, worker: &mut Worker) {
        worker.batch.seal();
        let outlet = Outlet {
            area,
            batch: &worker.batch,
        };
        let scratch = Scratch {
            ranges: &mut worker.ranges,
            payload: &mut worker.payload,
        };
        let spans = worker.spans.iter().map(|&span| answer(span));

        let before = self.probe(area);
        let route = self.route_to(before.disk);
        let outcome = send(&outlet, route, spans, scratch);
        (worker.pacer).completed(before.reading, self.probe(area).reading);

        self.cost.store(worker.pacer.cost().0, Relaxed);
        match outcome.failed() {
            Failed::Nothing => {}
            Failed::Passthrough => self.passthrough_failed.store(true, Relaxed),
            Failed::Block => self.block_failed.store(true, Relaxed),
        }
        report(area, route, outcome);
    }

    /// The way that a discard would take now. The disk's settings can change at any time.
    pub(super) fn route(&self, area: &Area) -> Route {
        self.route_to(self.probe(area).disk)
    }

    pub(super) fn cost(&self) -> Micros {
        Micros(self.cost.load(Relaxed))
    }

    fn route_to(&self, disk: Disk) -> Route {
        let failed = if self.block_failed.load(Relaxed) {
            Failed::Block
        } else if self.passthrough_failed.load(Relaxed) {
            Failed::Passthrough
        } else {
            Failed::Nothing
        };
        Route::choose(disk, PASSTHROUGH.get(), failed)
    }

    fn probe(&self, area: &Area) -> Probe {
        let now = Moment(self.born.elapsed().as_micros_ceil().unsigned_abs());
        raw::probe(&area.swap, now)
    }
}

fn report(area: &Area, route: Route, outcome: Outcome) {
    let errno = |fault| match fault {
        Fault::Address => ERANGE.to_errno(),
        Fault::Device(errno) => errno,
    };
    let errors = [outcome.block_fault, outcome.passthrough_fault].map(|fault| fault.map(errno));
    area.count(counters::DISCARD_COMMANDS, outcome.commands);
    area.count(counters::DISCARD_RANGES, outcome.ranges);
    area.count(counters::DISCARD_SLOTS, outcome.slots);
    let failures = errors.iter().flatten().count();
    area.count(counters::DISCARD_ERRORS, failures as u64);
    trace!(
        discard_send,
        area.index(),
        matches!(route, Route::Passthrough(_)),
        outcome.ranges,
        outcome.slots,
        errors.into_iter().flatten().next().unwrap_or(0)
    );

    let disk = area.swap.disk_name();
    match errors {
        [Some(error), _] => pr_warn!(
            "{disk}: discard failed with error {error}; no more are sent until the next swapon\n"
        ),
        [None, Some(error)] => pr_warn!(
            "{disk}: passthrough discard failed with error {error}; using the block layer\n"
        ),
        [None, None] => {}
    }
}
