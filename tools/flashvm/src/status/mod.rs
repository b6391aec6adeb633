// SPDX-License-Identifier: GPL-2.0

//! `flashvm status`.

mod prometheus;
mod sysctl;
mod text;

use anyhow::Result;
use serde::Serialize;

use crate::area::Area;
use crate::kernel::{self, Counters};
use crate::{cli, output};
pub use sysctl::{PAGE_CLUSTER, Sysctl};

#[derive(Serialize)]
struct Report {
    kernel: String,
    available: bool,
    enabled: bool,
    page_bytes: u64,
    page_cluster: Option<u64>,
    prefetch_off_at_boot: Option<String>,
    #[serde(skip)]
    why_no_prefetch: Option<String>,
    avoided_bytes: u64,
    counters: Counters,
    areas: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    path: String,
    size_bytes: u64,
    used_bytes: u64,
    kept_bytes: Option<u64>,
    priority: i32,
    managed: bool,
    reason: String,
    discard_transport: Option<String>,
    discard_reason: Option<String>,
    budget_bytes_per_day: Option<u64>,
    budget_left_bytes: Option<u64>,
    avoided_bytes: u64,
    counters: Counters,
}

impl Entry {
    fn new(area: Area, available: bool) -> Self {
        let folder = area.folder.as_ref();
        let budgeted = folder.filter(|folder| folder.budget_bytes_per_day > 0);
        let counters = folder.map(|it| it.counters.clone()).unwrap_or_default();
        let no_folder = if available { "no-memory" } else { "no-flashvm" };
        Self {
            size_bytes: area.size_bytes,
            used_bytes: area.used_bytes,
            kept_bytes: folder.and_then(|it| kernel::read_number(it.dir.join("kept_bytes")).ok()),
            priority: area.priority,
            managed: area.is_managed(),
            reason: folder.map_or(no_folder, |folder| &folder.reason).into(),
            discard_transport: folder.map(|folder| folder.discard_transport.clone()),
            discard_reason: folder.map(|folder| folder.discard_reason.clone()),
            budget_bytes_per_day: budgeted.map(|folder| folder.budget_bytes_per_day),
            budget_left_bytes: budgeted.map(|folder| folder.budget_left_bytes),
            avoided_bytes: counters.avoided_bytes(),
            counters,
            path: area.path,
        }
    }
}

pub fn run(args: &cli::Status) -> Result<()> {
    let (available, counters) = (kernel::has_flashvm(), Counters::system()?);
    let areas = Area::all()?.into_iter();
    let page_cluster = Sysctl::read(PAGE_CLUSTER);
    let report = Report {
        kernel: kernel::release()?,
        available,
        enabled: available && kernel::sysctl("vm.flashvm_enabled") == Some(1),
        page_bytes: procfs::page_size(),
        page_cluster: page_cluster.as_ref().map(|it| it.now),
        prefetch_off_at_boot: page_cluster.as_ref().and_then(Sysctl::zeroed_by),
        why_no_prefetch: page_cluster.as_ref().and_then(Sysctl::why_zero),
        avoided_bytes: counters.avoided_bytes(),
        counters,
        areas: areas.map(|area| Entry::new(area, available)).collect(),
    };
    if args.json {
        output::print_json(&report)?;
    } else if args.prometheus {
        output::print(&prometheus::render(&report))?;
    } else {
        output::print(&text::render(&report))?;
    }
    kernel::require_flashvm()
}

#[cfg(test)]
fn example() -> Report {
    let counters = Counters::from([
        ("written_bytes", 3 << 20),
        ("kept_avoided_bytes", 1 << 20),
        ("zero_pages_flagged", 1000),
        ("prefetch_issued_pages", 128),
        ("prefetch_hits", 96),
    ]);
    let area = |path: &str, folder| Area {
        path: path.into(),
        folder,
        ..Area::default()
    };
    let folder = crate::area::Folder {
        managed: true,
        reason: "flash".into(),
        discard_transport: "ata-trim".into(),
        discard_reason: "libata".into(),
        counters: counters.clone(),
        ..Default::default()
    };
    let areas = [area("/dev/sda", Some(folder)), area(r#"/a"b\c"#, None)];
    let mut areas = areas.map(|area| Entry::new(area, true));
    areas[0].kept_bytes = Some(5 << 20);
    Report {
        kernel: "7.3.0".into(),
        available: true,
        enabled: true,
        page_bytes: 16384,
        page_cluster: Some(3),
        prefetch_off_at_boot: None,
        why_no_prefetch: None,
        avoided_bytes: counters.avoided_bytes(),
        counters,
        areas: areas.into(),
    }
}
