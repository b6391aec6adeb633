// SPDX-License-Identifier: GPL-2.0

//! The kernel's atomics, as the policies use them.

use kernel::prelude::*;

#[kunit_tests(flashvm_words)]
mod suite {
    use crate::{
        policy::word::{Word, Words},
        wrappers::words::KernelWords,
    };
    use kernel::{prelude::*, sync::atomic::Atomic};

    #[test]
    fn a_word_changes_only_from_the_expected_value() {
        let word: Atomic<u64> = Word::new(u64::MAX);

        assert!(!word.replace(0, 1));
        assert_eq!(word.update(|bits| bits >> 1), u64::MAX);
        assert!(word.replace(u64::MAX >> 1, 7));
        assert_eq!(word.get(), 7);
    }

    #[test]
    fn words_beyond_the_slab_allocator_come_zeroed() -> Result {
        let words = KernelWords::zeroed(5 << 17)?;

        assert_eq!(words.bytes() >> 16, 5 << 4);
        assert!((0..5 << 17).all(|index| words.get_at(index) == Some(0)));
        Ok(())
    }

    #[test]
    fn a_change_leaves_every_other_word_as_it_was() -> Result {
        let words = KernelWords::zeroed(1300)?;
        words.set_all(7);

        // At both ends of a chunk, and in the last one, which is short.
        let changed = [512, 1023, 1299];
        for index in changed {
            assert_eq!(words.update_at(index, |old| old ^ 1), Some(7));
        }
        assert_eq!(words.update_at(0, |old| old), Some(7));

        for index in 0..1300 {
            let expected = if changed.contains(&index) { 6 } else { 7 };
            assert_eq!(words.get_at(index), Some(expected));
        }
        Ok(())
    }

    #[test]
    fn setting_all_reaches_changed_and_untouched_words_alike() -> Result {
        let words = KernelWords::zeroed(1300)?;
        words.update_at(600, |_| 1);
        words.update_at(1299, |_| 1);
        words.set_all(u64::MAX);

        assert!((0..1300).all(|index| words.get_at(index) == Some(u64::MAX)));
        assert_eq!(words.update_at(0, |_| 0), Some(u64::MAX));
        assert_eq!(words.get_at(1), Some(u64::MAX));
        Ok(())
    }

    #[test]
    fn there_is_no_word_past_the_end() -> Result {
        let words = KernelWords::zeroed(10)?;
        words.update_at(9, |_| 1);

        for index in [10, 512, usize::MAX] {
            assert_eq!(words.get_at(index), None);
            assert_eq!(words.update_at(index, |_| 1), None);
        }
        Ok(())
    }

    #[test]
    fn too_many_words_are_an_error() {
        assert!(KernelWords::zeroed(usize::MAX).is_err());
    }
}
