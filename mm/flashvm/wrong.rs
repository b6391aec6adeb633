// SPDX-License-Identifier: GPL-2.0

//! The wrong policy, for tests: answers that are spoilt on their way to C.
//!
//! Without `CONFIG_FAIL_FLASHVM`, [`answer`] is the identity.

use crate::policy::units::Span;
use kernel::{
    bindings,
    sync::atomic::{Atomic, Relaxed},
};

static ANSWERED: Atomic<bool> = Atomic::new(false);

/// Whether any answer has been spoilt since boot.
#[cfg(CONFIG_FLASHVM_DEBUG)]
pub(crate) fn has_answered() -> bool {
    ANSWERED.load(Relaxed)
}

/// `right`, unless fault injection calls for something else.
#[inline(always)]
pub(crate) fn answer<T: Spoil>(mut right: T) -> T {
    if is_failing() {
        maybe_spoil(&mut right);
    }
    right
}

#[inline(always)]
fn is_failing() -> bool {
    #[cfg(CONFIG_FAIL_FLASHVM)]
    // SAFETY: `fail.c` defines the key.
    return unsafe {
        kernel::static_branch_unlikely!(bindings::flashvm_failing, bindings::flashvm_switch, key)
    };
    #[cfg(not(CONFIG_FAIL_FLASHVM))]
    false
}

#[cold]
fn maybe_spoil(answer: &mut impl Spoil) {
    if cfg!(CONFIG_FAIL_FLASHVM) {
        // SAFETY: The function may be called in any context.
        let dice = unsafe { bindings::flashvm_fail_dice() };
        if dice != 0 {
            ANSWERED.store(true, Relaxed);
            answer.spoil(&mut Dice(dice));
        }
    }
}

/// A xorshift generator.
pub(crate) struct Dice(u64);

impl Dice {
    fn throw(&mut self) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0
    }

    /// What to add to a number. Most errors are small, since those are the hardest to tell.
    fn error(&mut self) -> i64 {
        let error = self.throw() as i64;
        match self.throw() % 8 {
            0 | 1 => 0,
            2 | 3 => error >> 61,
            4 | 5 => error >> 53,
            6 => error >> 47,
            _ => error,
        }
    }
}

pub(crate) trait Spoil {
    fn spoil(&mut self, dice: &mut Dice);
}

impl Spoil for bool {
    fn spoil(&mut self, dice: &mut Dice) {
        *self = dice.throw() & 1 != 0;
    }
}

macro_rules! spoil_numbers {
    ($($number:ty),*) => {$(
        impl Spoil for $number {
            fn spoil(&mut self, dice: &mut Dice) {
                *self = self.wrapping_add(dice.error() as Self);
            }
        }
    )*};
}

spoil_numbers!(u32, i32, u64, i64);

impl Spoil for Span {
    fn spoil(&mut self, dice: &mut Dice) {
        self.start.0.spoil(dice);
        self.end.0.spoil(dice);
    }
}
