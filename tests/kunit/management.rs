// SPDX-License-Identifier: GPL-2.0

//! Which devices are managed.

use kernel::prelude::*;

#[kunit_tests(flashvm_management)]
mod suite {
    use crate::policy::management::{can_map, Manage, Medium, Status};

    #[test]
    fn only_flash_is_managed_unless_the_administrator_says_otherwise() {
        use Medium::*;
        for medium in [Flash, Rotating, Synchronous, Remote] {
            let managed = |enabled, manage| Status::of(enabled, manage, medium).is_managed();
            assert_eq!(managed(true, Manage::Auto), medium == Flash);
            assert!(managed(true, Manage::Always));
            assert!(!managed(true, Manage::Never));
            assert!(!managed(false, Manage::Always));
        }
    }

    #[test]
    fn only_a_large_map_needs_memory_to_spare() {
        let (small, tebibyte) = (1 << 22, 1 << 28);
        assert!(can_map(small, 0));
        assert!(can_map(tebibyte, 100 << 20));
        assert!(!can_map(tebibyte, 80 << 20));
    }
}
