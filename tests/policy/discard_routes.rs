// SPDX-License-Identifier: GPL-2.0

//! Which transport a disk gets.

use crate::discard::policy::gather::Limits;
use crate::discard::policy::route::{Detour, Disk, Driver, Failed, Route};
use crate::discard::policy::settings::{CommandSize, Passthrough};
use crate::policy::units::{Order, Sectors};
use Passthrough::{Cheaper, Never, Safe};

const PAGE: Order = Order::new(3);
const ATA: Driver = Driver::Ata {
    pages: 0,
    queued_trim: false,
};

fn unmap(descriptors: u32, blocks: u32) -> Driver {
    Driver::Unmap {
        descriptors,
        blocks,
    }
}

fn disk(driver: Driver) -> Disk {
    Disk {
        driver,
        partition: Sectors {
            start: 0,
            len: 1 << 30,
        },
        dedicated: true,
        block: Order::SINGLE,
        granularity: 1,
        max_sectors: 1 << 22,
        max_ranges: 1,
    }
}

/// `None` for passthrough.
fn detour(disk: Disk, setting: Passthrough) -> Option<Detour> {
    match Route::choose(disk, setting, Failed::Nothing) {
        Route::Passthrough(_) => None,
        Route::Block(detour) => Some(detour),
        other => panic!("{other:?}"),
    }
}

#[test]
fn no_setting_allows_passthrough_off_the_list() {
    for setting in [Never, Cheaper, Safe] {
        for (driver, why) in [
            (Driver::NotScsi, Detour::NotScsi),
            (Driver::Unknown, Detour::ScsiModule),
            (Driver::Usb, Detour::Usb),
            (Driver::Removable, Detour::Removable),
            (Driver::FaultyAta, Detour::TrimQuirk),
            (Driver::OtherScsi, Detour::NoUnmap),
            (unmap(0, 100), Detour::NoUnmap),
            (unmap(100, 0), Detour::NoUnmap),
        ] {
            assert_eq!(detour(disk(driver), setting), Some(why));
        }

        let ruled_out = Disk {
            max_sectors: 0,
            ..disk(ATA)
        };
        let route = Route::choose(ruled_out, setting, Failed::Nothing);
        assert_eq!(route, Route::Unsupported);
    }
}

#[test]
fn the_default_wants_a_whole_disk_and_a_gain() {
    let queued = Driver::Ata {
        pages: 8,
        queued_trim: true,
    };
    let shared = Disk {
        dedicated: false,
        ..disk(ATA)
    };
    for (disk, by_default) in [
        (disk(ATA), None),
        (disk(unmap(2, 100)), None),
        (shared, Some(Detour::SharedDisk)),
        (disk(queued), Some(Detour::QueuedTrim)),
        (disk(unmap(1, 100)), Some(Detour::OneRange)),
    ] {
        assert_eq!(detour(disk, Never), Some(Detour::PassthroughOff));
        assert_eq!(detour(disk, Cheaper), by_default);
        assert_eq!(detour(disk, Safe), None);
    }
}

#[test]
fn a_transport_that_has_failed_is_not_tried_again() {
    let after = |failed| Route::choose(disk(ATA), Safe, failed);
    let size = CommandSize::try_from(100).unwrap();
    assert_eq!(
        after(Failed::Passthrough),
        Route::Block(Detour::PassthroughFailed)
    );
    assert_eq!(after(Failed::Block), Route::Abandoned);
    assert_eq!(Route::Abandoned.limits(disk(ATA), size, PAGE), None);
}

#[test]
fn a_command_stays_within_the_sysctl_the_kernel_and_the_device() {
    let limits = |disk, setting| {
        let size = CommandSize::try_from(100).unwrap();
        let route = Route::choose(disk, setting, Failed::Nothing);
        let Limits { ranges, slots, .. } = route.limits(disk, size, PAGE).unwrap();
        (ranges, slots)
    };
    assert_eq!(limits(disk(ATA), Safe), (64, 25_600));
    assert_eq!(limits(disk(ATA), Never), (1, 25_600));
    assert_eq!(limits(disk(unmap(u32::MAX, 1 << 22)), Safe), (255, 25_600));

    let capped = Disk {
        max_sectors: 2048,
        block: PAGE,
        ..disk(unmap(9, 1000))
    };
    assert_eq!(limits(capped, Safe), (9, 256));
    let route = Route::choose(capped, Safe, Failed::Nothing);
    assert!(matches!(route, Route::Passthrough(target) if target.max_blocks == 256));
}

#[test]
fn a_trim_has_no_more_pages_than_libata_would_send() {
    for (word_105, block, ranges) in [
        (8, Order::SINGLE, 64),
        (0, PAGE, 64),
        (2, PAGE, 128),
        (8, PAGE, 256),
    ] {
        let ata = Driver::Ata {
            pages: word_105,
            queued_trim: false,
        };
        let disk = Disk { block, ..disk(ata) };
        let size = CommandSize::try_from(100).unwrap();
        let limits = Route::choose(disk, Safe, Failed::Nothing).limits(disk, size, PAGE);
        assert_eq!(limits.unwrap().ranges, ranges, "{word_105}, {block:?}");
    }
}
