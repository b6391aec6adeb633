// SPDX-License-Identifier: GPL-2.0

//! The sysctl wrapper, driven through the handler that `/proc/sys` calls.

use kernel::prelude::*;

#[kunit_tests(flashvm_sysctl)]
mod suite {
    use crate::{
        policy::management::Switch,
        wrappers::sysctl::{Entry, Registration, Setting, Sysctl},
    };
    use kernel::{
        prelude::*,
        sync::atomic::{Atomic, Relaxed},
    };

    static IGNORE: fn() = || {};

    fn write(entry: &Entry, text: &CStr) -> Result {
        let mut buffer = KVec::new();
        buffer.extend_from_slice(text.to_bytes_with_nul(), GFP_KERNEL)?;
        entry.transfer(true, &mut buffer).map(drop)
    }

    fn read(entry: &Entry) -> Result<KVec<u8>> {
        let mut buffer = KVec::from_elem(0, 16, GFP_KERNEL)?;
        let len = entry.transfer(false, &mut buffer)?;
        buffer.truncate(len);
        Ok(buffer)
    }

    #[test]
    fn a_good_value_is_stored_and_read_back() -> Result {
        static SWITCH: Sysctl<Switch> = Sysctl::new(c"switch", 0);

        write(&SWITCH.entry(&IGNORE), c"1\n")?;
        assert_eq!(SWITCH.get(), Switch::On);
        assert_eq!(read(&SWITCH.entry(&IGNORE))?.as_slice(), b"1\n");
        Ok(())
    }

    #[test]
    fn a_bad_value_gets_einval_and_changes_nothing() {
        static SWITCH: Sysctl<Switch> = Sysctl::new(c"switch", 1);

        for text in [c"2", c"96", c"-1", c"0k", c"off", c"4294967296"] {
            assert_eq!(write(&SWITCH.entry(&IGNORE), text), Err(EINVAL));
            assert_eq!(SWITCH.get(), Switch::On);
        }
    }

    #[test]
    fn the_watcher_hears_of_good_writes_only() -> Result {
        static HEARD: Atomic<u32> = Atomic::new(0);
        static SWITCH: Sysctl<Switch> = Sysctl::new(c"switch", 0).watched();
        static COUNT: fn() = || HEARD.add(1, Relaxed);

        HEARD.store(0, Relaxed);
        read(&SWITCH.entry(&COUNT))?;
        assert_eq!(write(&SWITCH.entry(&COUNT), c"3"), Err(EINVAL));
        assert_eq!(HEARD.load(Relaxed), 0);
        write(&SWITCH.entry(&COUNT), c"1")?;
        assert_eq!(HEARD.load(Relaxed), 1);
        Ok(())
    }

    #[test]
    fn a_name_is_free_again_once_its_registration_is_dropped() {
        static SWITCH: Sysctl<Switch> = Sysctl::new(c"flashvm_kunit", 0);

        // The kernel refuses a second entry of the same name.
        for _ in 0..2 {
            assert!(Registration::new(c"vm", [SWITCH.entry(&IGNORE)]).is_ok());
        }
    }

    #[test]
    fn every_setting_refuses_a_value_out_of_range() -> Result {
        for setting in crate::SETTINGS.iter().copied().flatten() {
            let entry = setting.entry(&IGNORE);
            let before = read(&entry)?;
            assert_eq!(write(&entry, c"1000001"), Err(EINVAL));
            assert_eq!(read(&entry)?, before);
        }
        Ok(())
    }
}
