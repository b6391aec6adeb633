// SPDX-License-Identifier: GPL-2.0

//! What to discard: the slots of one command.
//!
//! The groups with the most stale slots come first, since they give the longest ranges. A range is
//! a whole run of free slots, stale or not, so that it joins its neighbours and covers the device's
//! own units.

use super::backlog::Backlog;
use crate::policy::{
    units::{Slot, Span},
    word::Words,
};
use core::ops::ControlFlow::{self, Break, Continue};

/// A swap area as the kernel knows it, and the batch that is being gathered from it.
pub(crate) trait Area {
    /// The slots that are free. The answer may be out of date at once.
    fn free_slots(&self) -> u32;

    /// Those of them that are in `group`.
    fn free_in(&self, group: Span) -> u32;

    /// Keeps every allocator out of `group` until the batch has been sent, unless that is full.
    fn hold(&mut self, group: Span) -> bool;

    /// The free slots around `slot` in its held group, but none before `from`. Empty if `slot` is
    /// not one of them.
    fn free_run(&self, from: Slot, slot: Slot) -> Span;

    /// Adds free slots of one held group to the batch. Any others are refused.
    fn add(&mut self, run: Span) -> bool;
}

/// What one command can carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    pub(crate) ranges: u32,
    pub(crate) slots: u32,
    /// A range of fewer slots than this is not worth sending.
    pub(crate) shortest: u32,
}

/// The groups to gather from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// All, except the whole ones that will be reused first, up to this many slots.
    AllBut(u32),
    /// Those that have no slot in use, which the stock kernel would have discarded by now. The
    /// others are dropped from the backlog, so that no later command has to pass them.
    Free,
}

/// Moves one command's worth from `backlog` into `area`'s batch. Says whether the backlog shrank.
pub(crate) fn gather<S: Words>(
    backlog: &Backlog<S>,
    area: &mut impl Area,
    limits: Limits,
    scope: Scope,
) -> bool {
    let mut command = Command {
        backlog,
        // The allocator keeps the other half, so that a slow command does not stop it.
        holdable: area.free_slots() / 2,
        area,
        room: limits,
        end: None,
        shrank: false,
    };
    let _ = command.fill(scope);
    command.shrank
}

struct Command<'a, S: Words, A> {
    backlog: &'a Backlog<S>,
    area: &'a mut A,
    /// What is left of the limits.
    room: Limits,
    /// How many more free slots may be kept from the allocator.
    holdable: u32,
    /// Where the last range ends.
    end: Option<Slot>,
    shrank: bool,
}

impl<S: Words, A: Area> Command<'_, S, A> {
    /// Breaks when the command is full, as do the other methods.
    fn fill(&mut self, scope: Scope) -> ControlFlow<()> {
        let backlog = self.backlog;
        let whole = backlog.group_slots();
        for floor in [whole, whole / 4, whole / 16, 1] {
            let mut kept: u32 = 0;
            for group in backlog.groups(floor.max(1)) {
                let free = self.area.free_in(group);
                match scope {
                    Scope::AllBut(keep) if kept < keep && backlog.is_whole(group) => {
                        kept = kept.saturating_add(whole);
                    }
                    Scope::Free if free < whole => {
                        backlog.forget(group);
                    }
                    _ if free > self.holdable => {}
                    _ => self.add_group(group, free)?,
                }
            }
        }
        Continue(())
    }

    fn add_group(&mut self, group: Span, free: u32) -> ControlFlow<()> {
        if !self.fits(Span::at(group.start, 1)) || !self.area.hold(group) {
            return Break(());
        }
        self.holdable = self.holdable.saturating_sub(free);

        let mut rest = group;
        while let Some(slot) = self.backlog.first(rest) {
            let mut run = self.area.free_run(rest.start, slot);
            if run.is_empty() {
                run = Span::at(slot, 1);
            } else if run.len() >= self.room.shortest.min(self.backlog.group_slots()) {
                if self.end.is_none() && run.len() > self.room.slots {
                    run = Span::at(slot, self.room.slots).within(run);
                }
                self.add_run(run)?;
            }
            self.shrank |= self.backlog.forget(run) > 0;
            rest.start = run.end.max(slot.plus(1));
        }
        Continue(())
    }

    fn add_run(&mut self, run: Span) -> ControlFlow<()> {
        if !self.fits(run) || !self.area.add(run) {
            return Break(());
        }
        if self.end != Some(run.start) {
            self.room.ranges = self.room.ranges.saturating_sub(1);
        }
        self.room.slots = self.room.slots.saturating_sub(run.len());
        self.end = Some(run.end);
        Continue(())
    }

    fn fits(&self, run: Span) -> bool {
        run.len() <= self.room.slots && (self.room.ranges > 0 || self.end == Some(run.start))
    }
}
