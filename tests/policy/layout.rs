// SPDX-License-Identifier: GPL-2.0

//! The mechanisms depend on each other only as the design page says.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use walkdir::WalkDir;

/// Each folder, and what in another's text refers to it.
const MECHANISMS: [(&str, &str, &[&str]); 6] = [
    (
        "alloc",
        "mm/flashvm/alloc",
        &[
            "alloc::policy",
            "alloc::slots",
            "alloc.h",
            "device.allocator",
        ],
    ),
    (
        "discard",
        "block/flashvm_discard",
        &[" discard::", "::discard::", "discard.h", ".discards"],
    ),
    (
        "prefetch",
        "mm/flashvm/prefetch",
        &["prefetch::", "prefetch.h"],
    ),
    ("reclaim", "mm/flashvm/reclaim", &["reclaim::", "reclaim.h"]),
    ("sg", "drivers/scsi/flashvm_sg", &["sg::", "sg.h"]),
    (
        "wear",
        "mm/flashvm/wear",
        &["wear::", "wear.h", "device.budget"],
    ),
];

fn text_under(folder: &str) -> String {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let files = WalkDir::new(root.join(folder)).into_iter().flatten();
    let files = files.filter(|entry| entry.file_type().is_file());
    let texts = files.map(|file| fs::read_to_string(file.path()).unwrap());
    texts.collect()
}

#[test]
fn mechanisms_talk_in_one_direction_only() {
    let mut found = BTreeSet::new();
    for (name, folder, _) in MECHANISMS {
        let text = text_under(folder);
        for (other, _, marks) in MECHANISMS {
            if other != name && marks.iter().any(|mark| text.contains(mark)) {
                found.insert((name, other));
            }
        }
    }
    let documented = [
        ("alloc", "discard"),
        ("discard", "sg"),
        ("prefetch", "wear"),
        ("reclaim", "discard"),
        ("reclaim", "wear"),
    ];
    assert_eq!(found, documented.into());
}
