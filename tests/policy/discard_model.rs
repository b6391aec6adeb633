// SPDX-License-Identifier: GPL-2.0

//! A swap area and its device, slot by slot, for the discard engine to work on.

use crate::discard::policy::backlog::Backlog;
use crate::discard::policy::gather::{Area, Limits};
use crate::discard::policy::pacer::{Pacer, Reading};
use crate::discard::policy::settings::Mode;
use crate::discard::policy::{plan, Situation};
use crate::policy::units::{Micros, Moment, Order, Slot, Span};
use crate::support::HostWords;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;

pub const GROUP: u32 = 32;

/// What another CPU does to whichever of these slots it can.
#[derive(Clone, Debug)]
pub enum Event {
    Allocate(Range<u32>),
    Free(Range<u32>),
}

#[derive(Clone, Copy, Default)]
struct State {
    live: bool,
    /// The device keeps data for it.
    mapped: bool,
    held: bool,
}

/// The kernel's side. Unlike the kernel, it trusts the engine, so that a mistake shows.
pub struct Model<'a> {
    backlog: &'a Backlog<HostWords>,
    slots: RefCell<Vec<State>>,
    /// One of these happens at each call that the engine makes.
    pub meanwhile: RefCell<VecDeque<Event>>,
    pub batch: Vec<Span>,
    pub pacer: Pacer,
    pub now: Moment,
    pub disk_requests: u64,
    pub in_flight: u32,
    pub mode: Mode,
    pub limits: Limits,
    pub cost: Micros,
    /// The reads and writes that complete during a command.
    pub served_meanwhile: u64,
    pub commands: u32,
}

pub fn backlog(slots: u32) -> Backlog<HostWords> {
    Backlog::new(slots, Order::fitting(GROUP)).unwrap()
}

fn range(span: Span) -> Range<usize> {
    span.start.0 as usize..span.end.0 as usize
}

impl<'a> Model<'a> {
    pub fn new(backlog: &'a Backlog<HostWords>, slots: u32, limits: Limits) -> Self {
        Self {
            backlog,
            slots: vec![State::default(); slots as usize].into(),
            meanwhile: RefCell::default(),
            batch: Vec::new(),
            pacer: Pacer::default(),
            now: Moment(0),
            disk_requests: 0,
            in_flight: 0,
            mode: Mode::Dummy,
            limits,
            cost: Micros(1000),
            served_meanwhile: 0,
            commands: 0,
        }
    }

    pub fn happen(&self, event: &Event) {
        let (Event::Allocate(slots) | Event::Free(slots)) = event;
        let mut states = self.slots.borrow_mut();
        for (slot, state) in slots
            .clone()
            .zip(states.iter_mut().skip(slots.start as usize))
        {
            let span = Span::at(Slot(slot), 1);
            match event {
                Event::Allocate(_) if !state.live && !state.held => {
                    (state.live, state.mapped) = (true, true);
                    self.backlog.take(span);
                }
                Event::Free(_) if state.live => {
                    state.live = false;
                    self.backlog.free(span);
                }
                _ => {}
            }
        }
    }

    fn reading(&self) -> Reading {
        Reading {
            now: self.now,
            requests: Some(self.disk_requests),
            in_flight: self.in_flight,
        }
    }

    fn interleave(&self) {
        let event = self.meanwhile.borrow_mut().pop_front();
        event.iter().for_each(|event| self.happen(event));
    }

    /// Lets the engine look. Whatever it has gathered stays in flight.
    pub fn look(&mut self) -> Option<Micros> {
        let situation = Situation {
            reading: self.reading(),
            mode: self.mode,
            limits: self.limits,
        };
        let mut pacer = std::mem::take(&mut self.pacer);
        let wait = plan(self.backlog, &mut pacer, self, situation);
        self.pacer = pacer;
        wait
    }

    /// The device carries out the batch, which must be within the limits and spare every live slot.
    pub fn complete(&mut self) {
        let joins = self
            .batch
            .windows(2)
            .filter(|two| two[0].end == two[1].start);
        assert!(self.batch.len() - joins.count() <= self.limits.ranges as usize);
        assert!(self.batch.iter().map(|span| span.len()).sum::<u32>() <= self.limits.slots);
        if !self.batch.is_empty() {
            let sent = self.reading();
            self.now = sent.now.plus(self.cost);
            self.disk_requests += self.served_meanwhile;
            self.pacer.completed(sent, self.reading());
            self.commands += 1;
        }

        let states = self.slots.get_mut();
        for slot in self.batch.drain(..).flat_map(range) {
            assert!(!states[slot].live, "slot {slot} was discarded while in use");
            states[slot].mapped = false;
        }
        states.iter_mut().for_each(|state| state.held = false);
    }

    /// Runs the engine as the kernel does. Returns false if it goes to sleep before the time is up.
    pub fn run_for(&mut self, time: Micros) -> bool {
        let start = self.now;
        for _ in 0..100_000 {
            let wait = self.look();
            self.complete();
            let Some(wait) = wait else { return false };
            self.now = self.now.plus(wait);
            if self.now.since(start) >= time {
                return true;
            }
        }
        panic!("the engine spins");
    }

    fn count(&self, test: impl Fn(&State) -> bool) -> u32 {
        self.slots.borrow().iter().filter(|it| test(it)).count() as u32
    }

    pub fn stale(&self) -> u32 {
        self.count(|state| state.mapped && !state.live)
    }

    pub fn free(&self) -> u32 {
        self.count(|state| !state.live)
    }

    pub fn free_but_held(&self) -> u32 {
        self.count(|state| state.held && !state.live)
    }
}

impl Area for Model<'_> {
    fn free_slots(&self) -> u32 {
        let free = self.free();
        self.interleave();
        free
    }

    fn free_in(&self, group: Span) -> u32 {
        let free = self.slots.borrow()[range(group)]
            .iter()
            .filter(|it| !it.live)
            .count();
        self.interleave();
        free as u32
    }

    fn hold(&mut self, group: Span) -> bool {
        self.interleave();
        let states = &mut self.slots.get_mut()[range(group)];
        states.iter_mut().for_each(|state| state.held = true);
        true
    }

    fn free_run(&self, from: Slot, slot: Slot) -> Span {
        self.interleave();
        let states = self.slots.borrow();
        let free = |at: &u32| at / GROUP == slot.0 / GROUP && !states[*at as usize].live;
        let start = (from.0..=slot.0).rev().take_while(free).last();
        let last = (slot.0..states.len() as u32).take_while(free).last();
        let (start, last) = start.zip(last).expect("a stale slot is in use");
        Span::new(Slot(start), Slot(last + 1))
    }

    fn add(&mut self, run: Span) -> bool {
        self.interleave();
        self.batch.push(run);
        true
    }
}
