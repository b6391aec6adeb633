// SPDX-License-Identifier: GPL-2.0

use std::collections::HashSet;

use super::log::Log;
use super::{Records, archive, history, photo};
use crate::digest::Digest;

const SAMPLE_BYTES: usize = 1 << 20;

fn values(records: &Records) -> Vec<u8> {
    (0..256).flat_map(|index| records.value(index)).collect()
}

fn texts() -> [(&'static str, Vec<u8>); 5] {
    [
        ("log", Log::new(0).text(SAMPLE_BYTES)),
        ("archive", archive::archive(SAMPLE_BYTES)),
        ("cache items", values(&Records::cache_items())),
        ("documents", values(&Records::documents())),
        ("pages", values(&Records::pages())),
    ]
}

/// A page at a time, as zswap does it.
#[test]
fn text_compresses_two_to_three_times() {
    for (name, text) in texts() {
        let pages = text.chunks(Records::PAGE_BYTES);
        let compressed: usize = pages
            .map(|page| lz4_flex::block::compress(page).len())
            .sum();
        let ratio = text.len() as f64 / compressed as f64;
        assert!((2.0..3.0).contains(&ratio), "{name}: {ratio}");
    }
}

/// Results are comparable only while the data stays the same, and a new version
/// of the random number generator could change it.
#[test]
fn the_data_is_frozen() {
    let mut data = texts().map(|(_, text)| text).concat();
    data.extend(photo::ppm(200, 150));
    assert_eq!(Digest::of(&data).to_string(), "2e87522e1176386d");
    let history = history::history(SAMPLE_BYTES, 2);
    assert_eq!(Digest::of(&history).to_string(), "0a1acff516033681");
}

#[test]
fn a_value_starts_with_its_own_key() {
    let records = Records::documents();
    let mut keys = HashSet::new();
    for index in 0..1000 {
        let (key, value) = (Records::key(index), records.value(index));
        assert_eq!(&value[..Records::KEY_BYTES], key.as_bytes());
        assert!(keys.insert(key));
    }
}
