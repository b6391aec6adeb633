// SPDX-License-Identifier: GPL-2.0

//! Each experiment's set-up, and what section 5 of the paper reports of it.

use anyhow::Result;

use super::{Experiment, subject, tasks};
use crate::case::{Case, Settings};
use crate::metric::{
    FAULT_RATE, IDLE, MAJOR_FAULTS, PAGES_READ, PAGES_WRITTEN, SYSTEM, THROUGHPUT, TIME,
    WRITE_REQUESTS, ZERO_PAGES,
};
use crate::plan::against_first;
use crate::results::Row;
use crate::subject::{Sizing, Subject};

const DISK: &str = "seagate";
const IBM: &str = "ibm";
const INTEL: &str = "intel";

/// More than in the comparison, or the disk would take hours.
const MEMORY_PERCENT: u64 = 80;

pub const ALL: &[Experiment] = &[
    Experiment {
        name: "interference",
        title: "Figure 5(a): reads mixed with writes",
        set_up: "fio reads and writes runs of five blocks on the bare device. No swap is \
                 involved, so this tests the model.",
        paper: Some("Throughput falls as writes are mixed in, on flash as on the disk."),
        figures: &[
            (DISK, "0% writes", "80 MB/s"),
            (DISK, "60% writes", "10%"),
            (IBM, "60% writes", "10%"),
            (INTEL, "60% writes", "14%"),
        ],
        linux_7_3: None,
        metrics: &[THROUGHPUT],
        rows: interference,
    },
    Experiment {
        name: "multiprogramming",
        title: "Figure 5(b): multiprogramming",
        set_up: "Copies of a small ImageMagick resize run at once, and memory grows with their \
                 number. There is one CPU where the paper had four.",
        paper: Some(
            "The rate of faults served falls from three copies on with the disk and the IBM \
                SSD. With the Intel SSD it rises up to five copies.",
        ),
        figures: &[(INTEL, "5 at once", "3,000 faults/s")],
        linux_7_3: Some(
            "The copies keep the one emulated CPU busy, so the rate of faults says more about \
             reclaim than about the device.",
        ),
        metrics: &[FAULT_RATE, TIME, IDLE],
        rows: multiprogramming,
    },
    Experiment {
        name: "resume",
        title: "Figure 5(c): resuming a program",
        set_up: "A program that was swapped out wakes up and uses its data.",
        paper: Some(
            "A process of 512 MB came back in over 16,000 faults, three times sooner from \
                flash than from the disk.",
        ),
        figures: &[
            ("resume", "disk", "11.5 s"),
            ("resume", "flash", "3.5 s, 30%"),
        ],
        linux_7_3: Some(
            "Readahead on a disk goes by slot, and finds few of this program's pages \
             together, so the disk pays a seek for nearly each one.",
        ),
        metrics: &[TIME, IDLE, MAJOR_FAULTS],
        rows: resume,
    },
    Experiment {
        name: "precleaning",
        title: "Figure 6(a): pre-cleaning",
        set_up: "``vm.flashvm_preclean_pages`` varies, on the Intel SSD.",
        paper: Some("Batches of 2 pages were slow, and nothing was gained beyond 32."),
        figures: &[],
        linux_7_3: Some("Stock reclaim works in batches of up to 32 pages already."),
        metrics: &[TIME, SYSTEM, WRITE_REQUESTS],
        rows: || {
            sysctl(
                &["imagemagick", "spin", "memcached-store"],
                "preclean_pages",
                &[2, 32],
            )
        },
    },
    Experiment {
        name: "clustering",
        title: "Figure 6(b): cluster size",
        set_up: "``vm.flashvm_cluster_kb`` varies, on the Intel SSD.",
        paper: Some(
            "Clusters of 8 KiB were slow, and nothing was gained beyond 128 KiB, which was \
                an erase block.",
        ),
        figures: &[],
        linux_7_3: Some("Stock hands out slots from clusters of 2 MiB already."),
        metrics: &[TIME, SYSTEM, WRITE_REQUESTS],
        rows: || {
            sysctl(
                &["imagemagick", "spin", "memcached-store"],
                "cluster_kb",
                &[8, 128],
            )
        },
    },
    Experiment {
        name: "schedulers",
        title: "Figure 6(c): I/O schedulers",
        set_up: "Four copies of a small ImageMagick resize run at once, and the time is \
                 that of the last.",
        paper: Some(
            "On flash NOOP was best, by up to 10% over deadline and 35% over CFQ and \
                anticipatory. On the disk NOOP was worst and deadline best.",
        ),
        figures: &[],
        linux_7_3: Some(
            "All four of those schedulers are gone. ``none`` stands for NOOP, ``mq-deadline`` \
             for deadline and ``bfq`` for CFQ.",
        ),
        metrics: &[TIME, IDLE],
        rows: schedulers,
    },
    Experiment {
        name: "throttle",
        title: "The congestion throttle",
        set_up: "Stock's waits (``vm.flashvm_throttle_us=0``) against FlashVM's default, on the \
                 Intel SSD.",
        paper: Some(
            "Waits of 1 ms in place of 20 ms made ImageMagick 17% faster, and multithreaded \
                programs 6%.",
        ),
        figures: &[
            ("imagemagick", "default", "17% faster"),
            ("memcached-store", "default", "6% faster"),
        ],
        linux_7_3: Some(
            "Reclaim waits a jiffy for congestion. Its long waits are for pages that are \
             isolated (20 ms) or under writeback (100 ms), and it can be woken early.",
        ),
        metrics: &[TIME, IDLE],
        rows: || sysctl(&["imagemagick", "memcached-store"], "throttle_us", &[0]),
    },
    Experiment {
        name: "prefetching",
        title: "Table 3: prefetching",
        set_up: "A small ImageMagick resize on the Intel SSD, with stock readahead \
                 (``vm.flashvm_prefetch=0``) and with the paper's prefetcher (``1``).",
        paper: Some("Stride prefetching saved faults and time at every size of window."),
        figures: &[
            ("2 pages", "stride", "85% of faults, 86% of time"),
            ("4 pages", "stride", "83% of faults, 89% of time"),
            ("8 pages", "stride", "79% of faults, 93% of time"),
            ("16 pages", "stride", "65% of faults, 94% of time"),
        ],
        linux_7_3: Some(
            "Stock reads ahead by virtual address on flash, and does not stop at a free slot, \
             so the baseline has part of what the paper added.",
        ),
        metrics: &[MAJOR_FAULTS, TIME, PAGES_READ],
        rows: prefetching,
    },
    Experiment {
        name: "applications",
        title: "Table 4: flash against disk",
        set_up: "Stock on the disk against FlashVM on the Intel SSD, with the same memory and \
                 with half of it. ``jvm`` stands in for SPECjbb.",
        paper: Some(
            "With the same memory, flash took 6 to 31% of the disk's time. For the same \
                time, it needed 16 to 60% of the memory.",
        ),
        figures: &[
            ("imagemagick", "flash", "31%"),
            ("imagemagick", HALF, "100% at 51% of memory"),
            ("spin", "flash", "11%"),
            ("spin", HALF, "100% at 16% of memory"),
            ("jvm", "flash", "6%"),
            ("jvm", HALF, "100% at 19% of memory"),
            ("memcached-store", "flash", "18%"),
            ("memcached-store", HALF, "100% at 60% of memory"),
            ("memcached-lookup", "flash", "23%"),
            ("memcached-lookup", HALF, "100% at 50% of memory"),
        ],
        linux_7_3: Some(
            "Stock writes to a disk in long runs, and an aged SSD of that time is slow to \
             write. The paper's prefetcher also reads several times as many pages as stock's.",
        ),
        metrics: &[TIME, MAJOR_FAULTS],
        rows: applications,
    },
    Experiment {
        name: "sampling",
        title: "Page sampling",
        set_up: "``vm.flashvm_sampling`` is off (``0``), uniform (``1``) or adaptive, on the Intel \
                 SSD. Kept copies and unchanged pages are off.",
        paper: Some(
            "Skipping one dirty page in 100 saved writes and cost time. Skipping up to one in \
             20 while few were written saved more, and cost none.",
        ),
        figures: &[
            ("imagemagick", "1", "88% of writes, 107% of time"),
            ("imagemagick", "default", "86% of writes, 100% of time"),
        ],
        linux_7_3: Some(
            "The program changes most of what it reads back, so there are few clean pages.",
        ),
        metrics: &[PAGES_WRITTEN, TIME, MAJOR_FAULTS],
        rows: || sysctl(&["imagemagick"], "sampling", &[0, 1]),
    },
    Experiment {
        name: "zero-pages",
        title: "Zero pages",
        set_up: "Zero pages are written (``vm.flashvm_zero_pages=0``) or flagged, on the Intel \
                 SSD.",
        paper: Some("Sharing zero pages saved writes in proportion to how many a program had."),
        figures: &[
            ("imagemagick", "default", "85%"),
            ("spin", "default", "7%"),
            ("memcached-store", "default", "99%"),
        ],
        linux_7_3: Some(
            "Stock skips zero pages too. The baseline here is worse than stock, and the saving \
             is no gain of FlashVM's.",
        ),
        metrics: &[PAGES_WRITTEN, ZERO_PAGES, TIME],
        rows: || {
            sysctl(
                &["imagemagick", "spin", "memcached-store"],
                "zero_pages",
                &[0],
            )
        },
    },
];

const HALF: &str = "flash, half memory";

fn sizing(device: &str) -> Sizing {
    Sizing {
        memory_percent: MEMORY_PERCENT,
        ..Sizing::on(device)
    }
}

/// A stretched disk is too slow to wait for. FlashVM leaves a disk to the stock path.
fn unstretched(subject: &Subject, sizing: &Sizing) -> Case {
    let settings = if sizing.profile == DISK {
        Settings::stock()
    } else {
        flashvm()
    };
    let mut case = subject.swapping(sizing, settings);
    if let Some(disk) = &mut case.disk {
        disk.stretched = false;
    }
    case
}

/// The paper had its own prefetcher, kept no copies, and measured discards apart.
fn flashvm() -> Settings {
    Settings {
        discard: false,
        ..Settings::flashvm()
            .with("vm.flashvm_prefetch", 1)
            .with("vm.flashvm_keep_copies", 0)
            .with("vm.flashvm_skip_unchanged", 0)
    }
}

fn several(instances: u32, device: &str) -> (Subject, Case) {
    let mut subject = tasks::small_imagemagick();
    subject.footprint_mib *= u64::from(instances);
    let case = Case {
        instances,
        ..unstretched(&subject, &sizing(device))
    };
    (subject, case)
}

/// Some values of one sysctl, and then its default, which experiments share.
fn sysctl(workloads: &[&str], name: &str, values: &[u32]) -> Result<Vec<Row>> {
    let labels: Vec<String> = values.iter().map(u32::to_string).collect();
    let mut rows = Vec::new();
    for workload in workloads {
        let set = |label| flashvm().with(&format!("vm.flashvm_{name}"), label);
        let variants = labels.iter().map(|label| (label.as_str(), set(label)));
        let variants = variants.chain([("default", flashvm())]);
        rows.extend(against_first(&subject(workload)?, &sizing(INTEL), variants));
    }
    Ok(rows)
}

fn interference() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for device in [DISK, IBM, INTEL] {
        for percent in [0, 20, 60] {
            let mix = tasks::mix(percent);
            let case = mix.swapping(&sizing(device), Settings::stock());
            let row = Row::new(&mix, format!("{percent}% writes"), case);
            rows.push(row.in_group(device).baseline(percent == 0));
        }
    }
    Ok(rows)
}

fn multiprogramming() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for device in [DISK, IBM, INTEL] {
        for instances in [1, 3, 5] {
            let (subject, case) = several(instances, device);
            let row = Row::new(&subject, format!("{instances} at once"), case);
            rows.push(row.in_group(device).baseline(instances == 1));
        }
    }
    Ok(rows)
}

fn disk_and_flash(subject: &Subject) -> Vec<Row> {
    let on = |variant, device| Row::new(subject, variant, unstretched(subject, &sizing(device)));
    vec![on("disk", DISK).baseline(true), on("flash", INTEL)]
}

fn resume() -> Result<Vec<Row>> {
    Ok(disk_and_flash(&subject("resume")?))
}

fn schedulers() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for device in [DISK, INTEL] {
        for scheduler in ["none", "mq-deadline", "bfq"] {
            let (subject, mut case) = several(4, device);
            case.settings.scheduler = Some(scheduler.to_owned());
            let row = Row::new(&subject, scheduler, case);
            rows.push(row.in_group(device).baseline(scheduler == "none"));
        }
    }
    Ok(rows)
}

fn prefetching() -> Result<Vec<Row>> {
    let imagemagick = tasks::small_imagemagick();
    let mut rows = Vec::new();
    for order in 1..=4 {
        let with = |mode| {
            flashvm()
                .with("vm.page-cluster", order)
                .with("vm.flashvm_prefetch", mode)
        };
        let pair = against_first(
            &imagemagick,
            &sizing(INTEL),
            [("native", with(0)), ("stride", with(1))],
        );
        rows.extend(
            pair.into_iter()
                .map(|row| row.in_group(format!("{} pages", 1 << order))),
        );
    }
    Ok(rows)
}

fn applications() -> Result<Vec<Row>> {
    let half = Sizing {
        memory_percent: MEMORY_PERCENT / 2,
        ..sizing(INTEL)
    };
    let mut rows = Vec::new();
    for name in [
        "imagemagick",
        "spin",
        "jvm",
        "memcached-store",
        "memcached-lookup",
    ] {
        let subject = subject(name)?;
        rows.extend(disk_and_flash(&subject));
        rows.push(Row::new(&subject, HALF, unstretched(&subject, &half)));
    }
    Ok(rows)
}
