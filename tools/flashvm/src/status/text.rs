// SPDX-License-Identifier: GPL-2.0

//! The status, for people.

use super::{Entry, Report};
use crate::kernel::Counters;
use crate::output::{field, percent};
use crate::size::show;
use crate::wear;

pub fn render(report: &Report) -> String {
    let state = match (report.available, report.enabled) {
        (false, _) => "missing from",
        (true, false) => "turned off in",
        (true, true) => "on in",
    };
    let mut text = format!("FlashVM is {state} Linux {}.\n", report.kernel);
    if let Some(why) = &report.why_no_prefetch {
        text += &format!("{why}, so nothing is prefetched: see `flashvm doctor`.\n");
    }
    if report.areas.is_empty() {
        text += "No swap area is active. Make one with `flashvm setup DEVICE`.\n";
    }
    for entry in &report.areas {
        text += &area(entry, report.page_bytes);
    }
    let active_bytes: u64 = (report.areas.iter().map(|it| it.counters.written_bytes())).sum();
    if report.areas.len() > 1 && report.available || report.counters.written_bytes() > active_bytes
    {
        text += "\nAll areas, since boot\n";
        text += &work(&report.counters, report.page_bytes);
    }
    text
}

fn area(entry: &Entry, page_bytes: u64) -> String {
    let (used, size) = (show(entry.used_bytes), show(entry.size_bytes));
    let mut text = format!("\n{}\n", entry.path);
    text += &field(
        "Used",
        format!("{used} of {size}, priority {}", entry.priority),
    );
    if let Some(kept @ 1..) = entry.kept_bytes {
        let copies = "of copies of pages in memory, which count as free";
        text += &field("Kept", format!("{} {copies}", show(kept)));
    }
    let managed = if entry.managed { "yes" } else { "no" };
    text += &field("Managed", format!("{managed}: {}", explain(&entry.reason)));
    if let (Some(transport), Some(reason)) = (&entry.discard_transport, &entry.discard_reason) {
        text += &field("Transport", format!("{transport}: {}", explain(reason)));
    }
    if let (Some(budget), Some(left)) = (entry.budget_bytes_per_day, entry.budget_left_bytes) {
        text += &field("Budget", wear::budget(budget, left, &entry.counters));
    }
    if entry.managed || entry.counters.written_bytes() > 0 {
        text += &work(&entry.counters, page_bytes);
    }
    text
}

fn work(counters: &Counters, page_bytes: u64) -> String {
    let (written, avoided) = (counters.written_bytes(), counters.avoided_bytes());
    let mut saved = show(avoided);
    if avoided > 0 {
        let share = percent(avoided, avoided + written);
        saved += &format!(", about {share} of what the stock kernel would have written");
    }
    let issued = counters.get("prefetch_issued_pages");
    let mut prefetched = show(issued * page_bytes);
    if issued > 0 {
        let share = percent(counters.get("prefetch_hits"), issued);
        prefetched += &format!(", of which {share} has been used");
    }
    let discarded = show(counters.get("discard_slots") * page_bytes);
    let commands = counters.get("discard_commands");
    let plural = if commands == 1 { "" } else { "s" };
    [
        field("Written", show(written)),
        field("Saved", saved),
        field("Prefetched", prefetched),
        field(
            "Discarded",
            format!("{discarded} in {commands} command{plural}"),
        ),
    ]
    .concat()
}

/// The kernel's word for a reason, in plain language.
fn explain(reason: &str) -> &str {
    match reason {
        "flash" => "the device is flash",
        "forced" => "manage is set to always",
        "excluded" => "manage is set to never",
        "rotating" => "the device says that it rotates",
        "synchronous" => "the device is memory",
        "remote" => "a file system does the I/O itself",
        "disabled" => "vm.flashvm_enabled is 0",
        "no-memory" => "memory was too short at swapon",
        "no-flashvm" => "this kernel has no FlashVM",
        "libata" => "discards go as TRIM, by passthrough",
        "unmap-mode" => "discards go as UNMAP, by passthrough",
        "not-scsi" => "discards go through the block layer",
        "usb" => "a USB bridge is not trusted with passthrough",
        "removable" => "passthrough would not notice a change of medium",
        "no-unmap" => "this disk discards with another command than UNMAP",
        "not-configured" => "passthrough needs CONFIG_FLASHVM_SG",
        "scsi-is-module" => "passthrough needs the SCSI disk driver built in",
        "passthrough-off" => "vm.flashvm_passthrough is 0",
        "shared-disk" => "passthrough would hold up the disk's other users",
        "queued-trim" => "the drive queues its TRIM, which passthrough would not",
        "trim-quirk" => "the drive is on libata's list of TRIM faults",
        "one-range" => "the disk takes no lists of ranges",
        "passthrough-failed" => "a passthrough command has failed",
        "engine-off" => "vm.flashvm_discard is 0",
        "unmanaged" => "discards are the stock kernel's",
        "not-requested" => "swapon did not ask for discards",
        "unsupported" => "the drive, or a layer above it, takes no discards",
        "failed" => "a discard has failed",
        unknown => unknown,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn savings_leave_out_zero_pages_and_pages_have_the_hosts_size() {
        let text = super::render(&crate::status::example());
        for part in [
            "Saved       1.0 MiB, about 25% of",
            "Kept        5.0 MiB of copies",
            "Prefetched  2.0 MiB, of which 75%",
            "Transport   ata-trim: discards go as TRIM",
            "Managed     no: memory was too short",
        ] {
            assert!(text.contains(part), "{text}");
        }
    }
}
