// SPDX-License-Identifier: GPL-2.0

//! Gives names to the addresses in the instruction clock's tally.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use flashvm_vm::Guest;
use rustc_demangle::demangle;

use super::stopwatch;

const UNKNOWN: &str = "(unknown)";

/// The kernel's instructions in the last timed script. Inlined code counts for its caller.
pub fn by_function(guest: &Guest) -> Result<BTreeMap<String, u64>> {
    let tally = stopwatch::tally(guest)?.context("a profile needs the instruction clock")?;
    Ok(name(&tally.counts.kernel, &guest.read("/proc/kallsyms")?))
}

fn name(counts: &BTreeMap<u64, u64>, kallsyms: &str) -> BTreeMap<String, u64> {
    let symbols = kallsyms.lines().filter_map(|line| {
        let [address, _kind, name] = *line.split(' ').collect::<Vec<_>>().first_chunk()?;
        Some((u64::from_str_radix(address, 16).ok()?, name))
    });
    let symbols: BTreeMap<u64, &str> = symbols.collect();
    let mut functions = BTreeMap::new();
    for (address, count) in counts {
        let symbol = symbols.range(..=address).next_back();
        let name = demangle(symbol.map_or(UNKNOWN, |(_, name)| name));
        *functions.entry(format!("{name:#}")).or_default() += count;
    }
    functions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_add_up_under_the_function_that_holds_them() {
        let kallsyms = "0000000000000100 T memset\n0000000000000200 t _RNvCs1_7flashvm6follow\n";
        let counts = [(0, 1), (0x100, 2), (0x1f0, 4), (0x230, 8)].into();
        let expected = [(UNKNOWN, 1), ("flashvm::follow", 8), ("memset", 6)];
        let expected = expected.map(|(name, count)| (name.to_owned(), count));
        assert_eq!(name(&counts, kallsyms), expected.into());
    }
}
