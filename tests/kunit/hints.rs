// SPDX-License-Identifier: GPL-2.0

//! Walks over the blocks that have a hint.

use kernel::prelude::*;

#[kunit_tests(flashvm_hints)]
mod suite {
    use crate::{
        hints::{Hint, Visitor},
        policy::units::Slot,
    };
    use kernel::prelude::*;

    /// Visits blocks until it has seen `goal` of them. Only block 70 still needs its hint.
    struct Log {
        blocks: KVec<u32>,
        goal: usize,
    }

    impl Visitor for Log {
        fn visit(&mut self, block: u32) -> bool {
            if self.blocks.last() != Some(&block) {
                assert!(self.blocks.push(block, GFP_KERNEL).is_ok());
            }
            block == 70
        }

        fn is_done(&self) -> bool {
            self.blocks.len() >= self.goal
        }
    }

    fn walk(hint: &Hint, goal: usize) -> KVec<u32> {
        let blocks = KVec::new();
        let mut log = Log { blocks, goal };
        hint.walk(&mut log);
        log.blocks
    }

    #[test]
    fn a_walk_goes_on_where_the_last_ended_and_clears_what_is_not_needed() -> Result {
        let hint = Hint::new(200 * 64)?;
        for slot in [5, 63 * 64, 70 * 64 + 63, 199 * 64, u32::MAX] {
            hint.set(Slot(slot));
        }
        assert_eq!(walk(&hint, 2).as_slice(), [0, 63]);
        hint.set(Slot(64));
        assert_eq!(walk(&hint, usize::MAX).as_slice(), [70, 199, 1]);
        assert_eq!(walk(&hint, usize::MAX).as_slice(), [70]);
        Ok(())
    }
}
