// SPDX-License-Identifier: GPL-2.0

//! The status in Prometheus's text format.

use std::collections::BTreeSet;

use super::{Entry, Report};

type Gauge = (&'static str, &'static str, fn(&Entry) -> Option<u64>);

const AREA_GAUGES: [Gauge; 6] = [
    ("managed", "Whether FlashVM acts on the area.", |it| {
        Some(it.managed.into())
    }),
    ("size_bytes", "The area's size.", |it| Some(it.size_bytes)),
    ("used_bytes", "The space in use.", |it| Some(it.used_bytes)),
    ("kept_bytes", "Kept copies, which count as free.", |it| {
        it.kept_bytes
    }),
    ("budget_bytes_per_day", "The wear budget.", |it| {
        it.budget_bytes_per_day
    }),
    ("budget_left_bytes", "The wear budget's balance.", |it| {
        it.budget_left_bytes
    }),
];

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample is its labels and its value.
    fn add(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, u64)>) {
        let name = format!("flashvm_{name}");
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        for (index, (labels, value)) in samples.into_iter().enumerate() {
            if index == 0 {
                self.0 += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
            }
            self.0 += &format!("{name}{labels} {value}\n");
        }
    }

    fn add_system(&mut self, name: &str, help: &str, value: u64) {
        self.add(name, help, [(String::new(), value)]);
    }

    fn add_areas(
        &mut self,
        name: &str,
        help: &str,
        areas: &[Entry],
        value: impl Fn(&Entry) -> Option<u64>,
    ) {
        let sample = |area: &Entry| Some((labels(&[("path", &area.path)]), value(area)?));
        self.add(
            &format!("area_{name}"),
            help,
            areas.iter().filter_map(sample),
        );
    }
}

fn labels(pairs: &[(&str, &str)]) -> String {
    let pairs = pairs.iter().map(|(name, value)| {
        let value = value.replace('\\', r"\\").replace('"', "\\\"");
        format!("{name}=\"{}\"", value.replace('\n', r"\n"))
    });
    format!("{{{}}}", Vec::from_iter(pairs).join(","))
}

pub fn render(report: &Report) -> String {
    let mut page = Page::default();
    page.add_system(
        "available",
        "Whether the kernel has FlashVM.",
        report.available.into(),
    );
    page.add_system("enabled", "Whether FlashVM is on.", report.enabled.into());
    page.add_system(
        "page_bytes",
        "The size of a page or slot.",
        report.page_bytes,
    );
    let page_cluster = report.page_cluster.map(|value| (String::new(), value));
    page.add("page_cluster", "At 0, nothing is prefetched.", page_cluster);
    page.add_system(
        "prefetch_off_at_boot",
        "Whether a file sets vm.page-cluster to 0 at boot.",
        report.prefetch_off_at_boot.is_some().into(),
    );
    let savings = "Writes that the stock kernel would have made besides.";
    page.add_system("avoided_bytes_total", savings, report.avoided_bytes);
    for (name, &count) in &report.counters.0 {
        let help = format!("The kernel's {name}, since boot.");
        page.add_system(&format!("{name}_total"), &help, count);
    }

    let areas = &report.areas;
    let info = areas.iter().map(|area| {
        let labels = labels(&[
            ("path", &area.path),
            ("reason", &area.reason),
            (
                "discard_transport",
                area.discard_transport.as_deref().unwrap_or(""),
            ),
            (
                "discard_reason",
                area.discard_reason.as_deref().unwrap_or(""),
            ),
        ]);
        (labels, 1)
    });
    page.add(
        "area_info",
        "Why the area is managed, and how it discards.",
        info,
    );
    for (name, help, value) in AREA_GAUGES {
        page.add_areas(name, help, areas, value);
    }
    page.add_areas("avoided_bytes_total", savings, areas, |it| {
        Some(it.avoided_bytes)
    });
    for name in BTreeSet::from_iter(areas.iter().flat_map(|area| area.counters.0.keys())) {
        let help = format!("The kernel's {name}, since swapon.");
        let count = |area: &Entry| area.counters.0.get(name).copied();
        page.add_areas(&format!("{name}_total"), &help, areas, count);
    }
    page.0
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_metric_is_declared_once_and_labels_are_escaped() {
        let text = super::render(&crate::status::example());
        let family = r#"# TYPE flashvm_area_managed gauge
flashvm_area_managed{path="/dev/sda"} 1
flashvm_area_managed{path="/a\"b\\c"} 0
"#;
        assert!(text.contains(family), "{text}");
        assert!(text.contains("_total counter\nflashvm_avoided_bytes_total 1048576\n"));
        assert!(text.contains("gauge\nflashvm_area_kept_bytes{path=\"/dev/sda\"} 5242880\n#"));
        assert!(!text.contains("budget"));
    }
}
