// SPDX-License-Identifier: GPL-2.0

//! Which values each setting takes, and what they mean for a device.

use crate::alloc::policy::geometry::ClusterSize;
use crate::discard::policy::settings::{CommandSize, Mode, Passthrough};
use crate::policy::management::Switch;
use crate::policy::units::Order;
use crate::prefetch::policy::Prefetch;
use crate::reclaim::policy::preclean::Preclean;
use crate::reclaim::policy::sampler::Sampling;
use crate::reclaim::policy::throttle::Throttle;
use crate::wear::policy::zero_pages::ZeroPages;

fn accepted<T: TryFrom<u32>>() -> Vec<u32> {
    let values = (0..200_000).chain([1 << 31, u32::MAX]);
    values.filter(|&value| T::try_from(value).is_ok()).collect()
}

#[test]
fn each_setting_takes_its_documented_values() {
    assert_eq!(accepted::<Switch>(), [0, 1]);
    assert_eq!(accepted::<Prefetch>(), [0, 1, 2]);
    assert_eq!(accepted::<Sampling>(), [0, 1, 2]);
    assert_eq!(accepted::<ZeroPages>(), [0, 1]);
    assert_eq!(accepted::<Mode>(), [0, 1, 2]);
    assert_eq!(accepted::<Passthrough>(), [0, 1, 2]);
    assert_eq!(accepted::<CommandSize>(), Vec::from_iter(1..=1024));
    assert_eq!(accepted::<Preclean>(), Vec::from_iter(0..=4096));
    assert_eq!(accepted::<Throttle>(), Vec::from_iter(0..=100_000));
    assert_eq!(
        accepted::<ClusterSize>(),
        [0, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096]
    );
}

#[test]
fn zero_turns_a_mechanism_off() {
    assert_eq!(Switch::try_from(0), Ok(Switch::Off));
    assert!(!Preclean::try_from(0).unwrap().is_on());
    assert_eq!(Prefetch::try_from(0), Ok(Prefetch::Stock));
    assert_eq!(ZeroPages::try_from(0), Ok(ZeroPages::Write));
}

#[test]
fn a_page_cluster_of_zero_turns_every_prefetcher_off() {
    for mode in [Prefetch::Stock, Prefetch::Paper, Prefetch::Adaptive] {
        assert_eq!(mode.given(Order::new(0)), Prefetch::Stock);
        assert_eq!(mode.given(Order::new(1)), mode);
    }
}

#[test]
fn a_cluster_is_whole_erase_units_and_at_least_a_page() {
    let slots = |size: ClusterSize, erase, page| size.resolve(erase, page).slots();
    assert_eq!(slots(ClusterSize::Kib(8), 4 << 20, 4096), 2);
    assert_eq!(slots(ClusterSize::Kib(8), 0, 65536), 1);
    for erase in [0, 512, 128 << 10, 3 << 20] {
        assert_eq!(slots(ClusterSize::Automatic, erase, 4096), 512);
    }
    for erase in [4 << 20, 64 << 20] {
        assert_eq!(slots(ClusterSize::Automatic, erase, 4096), 1024);
    }
}
