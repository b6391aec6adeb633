// SPDX-License-Identifier: GPL-2.0

//! Looks up `successors.txt`.

/// The options that now give what an option gave, or the modules that stand for a module.
pub(super) fn of(name: &str) -> impl Iterator<Item = &str> {
    let rows = include_str!("successors.txt").lines();
    rows.filter_map(move |row| row.strip_prefix(name)?.strip_prefix(' '))
        .flat_map(str::split_whitespace)
}
