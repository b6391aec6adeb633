// SPDX-License-Identifier: GPL-2.0

//! Reading KUnit's report.

use std::fs;

/// Each file of `tests/kunit` that has a suite names it after itself.
fn suites() -> Vec<String> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../kunit");
    let files = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let suites = files.filter(|file| {
        let text = fs::read_to_string(file).unwrap();
        text.contains("#[kunit_tests(") || text.contains("kunit_test_suite(")
    });
    let names = suites.map(|file| format!("flashvm_{}", file.file_stem().unwrap().display()));
    names.collect()
}

/// `log` is that of a boot with `kunit.stats_enabled=2`.
pub fn assert_kunit_passed(log: &str) {
    assert!(!log.contains("not ok "), "{log}");
    assert!(!suites().is_empty());
    for suite in suites() {
        let totals = log
            .lines()
            .find_map(|line| line.split_once(&format!("# {suite}: pass:")));
        let Some((_, totals)) = totals else {
            panic!("{suite} did not report:\n{log}");
        };
        let all_passed = !totals.starts_with("0 ") && totals.contains(" fail:0 skip:0 ");
        assert!(all_passed, "{suite}: pass:{totals}");
    }
}
