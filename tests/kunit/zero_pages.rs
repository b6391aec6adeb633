// SPDX-License-Identifier: GPL-2.0

//! The zero flag, as the swap table has it.

use kernel::prelude::*;

#[kunit_tests(flashvm_zero_pages)]
mod suite {
    use crate::{
        policy::units::Slot,
        tests::made_up::{Content, MadeUp},
    };
    use kernel::prelude::Result;

    #[test]
    fn a_flagged_slot_is_in_use_and_has_nothing_to_read() -> Result {
        let device = MadeUp::at_page(0)?;
        device.fill(1, Content::Data);
        device.fill(2, Content::Zero);
        device.fill(3, Content::Bad);
        assert_eq!(
            [1, 2, 3, 4].map(|slot| device.is_zero(slot)),
            [false, true, false, false]
        );
        let holds_data = |slot| device.swap.holds_data(Slot(slot));
        assert_eq!([1, 2, 3, 4].map(holds_data), [true, false, false, false]);
        Ok(())
    }
}
