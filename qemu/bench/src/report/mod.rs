// SPDX-License-Identifier: GPL-2.0

//! Generates the results page.

mod comparison;

use std::collections::BTreeSet;
use std::fs;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flashvm_kbuild::repo_root;
use flashvm_table::Table;

use crate::experiments::{self, Series};
use crate::json;
use crate::metric::TIME;
use crate::output::Output;
use crate::present::{self, NOTHING};
use crate::results::{Results, Row, Study};
use crate::section::{Block, Section, heading, paragraph};
use crate::verdict::Verdict;

/// The name of the model check's results.
pub const MODEL: &str = "model";

const INTRODUCTION: &str = include_str!("introduction.rst");

/// Where results are, and where their page goes.
pub struct Places {
    pub data: PathBuf,
    /// The page lies beside this folder, and has its name.
    pub plots: PathBuf,
}

impl Places {
    /// The repository's.
    pub fn standard() -> Self {
        Self {
            data: repo_root().join("qemu/bench/results"),
            plots: repo_root().join("Documentation/mm/flashvm/results"),
        }
    }

    pub fn at(dir: &Path) -> Result<Self> {
        let dir = path::absolute(dir)?;
        ensure!(
            dir.file_name().is_some(),
            "{} has no usable name",
            dir.display()
        );
        Ok(Self {
            data: dir.clone(),
            plots: dir,
        })
    }

    fn folder(&self) -> String {
        self.plots
            .file_name()
            .unwrap_or_default()
            .display()
            .to_string()
    }

    pub fn page(&self) -> PathBuf {
        self.plots.with_file_name(self.folder() + ".rst")
    }
}

/// Writes the page and its plots.
pub fn write(places: &Places) -> Result<()> {
    let dir = &places.data;
    let mut names = results_in(dir).with_context(|| format!("cannot list {}", dir.display()))?;
    ensure!(
        !names.is_empty(),
        "there are no results in {}",
        dir.display()
    );
    let data = Output::open(Some(dir))?;
    let has_model = names.iter().any(|name| name == MODEL);
    names.retain(|name| name != MODEL);
    let mut studies = Vec::new();
    for name in names {
        studies.push((json::read::<Results>(&data.results(&name))?, name));
    }
    studies.sort_by_key(|(results, name)| (place(&results.study), name.clone()));

    let mut page = format!("{INTRODUCTION}\n{}", paragraph(&provenance(&studies)));
    let plots = Output::open(Some(&places.plots))?;
    for studies in studies.chunk_by(|a, b| title(&a.0.study) == title(&b.0.study)) {
        let chapter = chapter(studies)?;
        plots.write_plots(&chapter)?;
        page += &heading(&chapter.title, '=');
        page.extend(
            chapter
                .blocks
                .iter()
                .map(|block| block.to_rst(&places.folder())),
        );
    }
    if has_model {
        let report: flashvm_calibrate::Report = json::read(&data.results(MODEL))?;
        page += &heading("The SSD model, from outside", '=');
        if !report.passed() {
            page += &paragraph("**The model misses at least one reference figure.**");
        }
        page += &report.to_rst();
    }

    let path = places.page();
    fs::write(&path, format!("{}\n", page.trim_end()))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn provenance(studies: &[(Results, String)]) -> String {
    let kernels = studies
        .iter()
        .map(|(it, _)| format!("{:.12}", it.method.kernel_sha256));
    let kernels = Vec::from_iter(kernels.collect::<BTreeSet<_>>());
    let mut sentences = vec![match &kernels[..] {
        [kernel] => format!("All is of one kernel image, {kernel}."),
        [] => String::new(),
        _ => format!("**These results mix kernels**: {}.", kernels.join(", ")),
    }];
    for (results, name) in studies {
        let (done, asked) = (results.rounds(), results.repeats as usize);
        if done < asked {
            sentences.push(format!(
                "**Unfinished**: ``{name}`` has {done} of {asked} rounds."
            ));
        }
    }
    let notes: BTreeSet<_> = studies
        .iter()
        .flat_map(|(it, _)| it.notes.clone())
        .collect();
    sentences.extend(notes);
    sentences.join(" ")
}

fn chapter(studies: &[(Results, String)]) -> Result<Section> {
    let mut blocks = Vec::new();
    let mut table = Table::new(&["Study", "Case", "Measured, then shares of that"], []);
    for (results, name) in studies {
        match results.study {
            Study::Comparison { quick: false, .. } => {
                blocks.extend(comparison::in_full(name, results)?)
            }
            Study::Comparison { quick: true, .. } => blocks.push(comparison::in_brief(results)),
            Study::Ablation => blocks.extend(present::ablation::summary(results)),
            Study::ClockCheck => blocks.extend(present::clocks::summary(results)),
            _ => add_groups(&mut table, name, results)?,
        }
        blocks.extend(present::failures(&results.rows.iter().collect::<Vec<_>>()));
    }
    if !table.is_empty() {
        blocks.extend(legend(&studies[0].0.study).map(|text| Block::Text(text.to_owned())));
        blocks.push(Block::Table(table));
    }
    let title = title(&studies[0].0.study).to_owned();
    Ok(Section { title, blocks })
}

/// A line for each group: the baseline's main figure, and the others' shares of it.
fn add_groups(table: &mut Table, name: &str, results: &Results) -> Result<()> {
    let experiment = experiments::of(&results.study)?;
    let (name, metric) = experiment.map_or((name, &TIME), |it| (it.title, &it.metrics[0]));
    for group in results.rows.chunk_by(|a, b| a.group == b.group) {
        let baseline = group.iter().find(|row| row.baseline).unwrap_or(&group[0]);
        let entry = |row: &Row, value: String| match experiment.and_then(|it| it.figure(row)) {
            Some(figure) => format!("{}: {value} [paper: {figure}]", row.variant),
            None => format!("{}: {value}", row.variant),
        };
        let first = format!("{} ({})", present::cell(baseline, metric), metric.heading);
        let others = group
            .iter()
            .filter(|row| row.variant != baseline.variant)
            .map(|row| {
                let value = match Verdict::of(row, baseline, metric) {
                    Some(it) if it.is_sliver() => format!("only {}", present::cell(row, metric)),
                    verdict => (verdict.and_then(|it| it.share())).unwrap_or(NOTHING.to_owned()),
                };
                entry(row, value)
            });
        let entries: Vec<String> = [entry(baseline, first)].into_iter().chain(others).collect();
        table.push([name.to_owned(), baseline.group.clone(), entries.join("; ")]);
    }
    Ok(())
}

fn results_in(dir: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(dir)? {
        let file = entry?.file_name();
        names.extend(
            file.to_string_lossy()
                .strip_suffix(".json")
                .map(String::from),
        );
    }
    Ok(names)
}

fn title(study: &Study) -> &'static str {
    match study {
        Study::Comparison { .. } => "FlashVM against its rivals",
        Study::Ablation => "What each mechanism earns",
        Study::Sweep { .. } | Study::Profile => "Sweeps and profiles",
        Study::Wear { .. } | Study::Discard { .. } => "Wear and discards",
        Study::Safety { .. } => "Scale, hibernation and OOM",
        Study::Paper { .. } => "The paper's experiments",
        Study::CrossCheck | Study::Overhead | Study::ClockCheck => "Checks of the method",
    }
}

fn legend(study: &Study) -> Option<&'static str> {
    match study {
        Study::Wear { .. } | Study::Discard { .. } => {
            Some("Here ``tuned`` is stock tuned for wear, and WA is write amplification.")
        }
        Study::Paper { .. } => Some(
            "These run at a small scale, on models of the paper's devices, with the paper's \
             mechanisms alone. A variant that is a bare number or ``default`` is the value of \
             the mechanism's sysctl, and 0 is off.",
        ),
        _ => None,
    }
}

fn place(study: &Study) -> (u8, Option<usize>) {
    let among = |series: Series, wanted| series.names().iter().position(|name| name == wanted);
    match study {
        Study::Comparison { quick, .. } => (0, Some(usize::from(*quick))),
        Study::CrossCheck | Study::Overhead | Study::ClockCheck => (1, None),
        Study::Ablation => (2, None),
        Study::Wear { experiment } => (3, among(Series::Wear, experiment)),
        Study::Discard { experiment } => (4, among(Series::Discard, experiment)),
        Study::Paper { experiment } => (5, among(Series::Paper, experiment)),
        Study::Safety { experiment } => (6, among(Series::Safety, experiment)),
        Study::Sweep { .. } | Study::Profile => (7, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Settings;
    use crate::plan::{self, Extent};
    use crate::search::{Goal, Tuning};
    use crate::subject::Sizing;
    use crate::testing::{failed, results, subject, took};

    fn generate(dir: &Path) -> Result<String> {
        let places = Places::at(dir)?;
        write(&places)?;
        Ok(fs::read_to_string(places.page())?)
    }

    fn terminal(results: &Results) -> String {
        let text = present::sections("r", results).unwrap()[0].to_string();
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// The page, with each run of white space made one space.
    fn page_of(results: &Results) -> String {
        let root = tempfile::tempdir().unwrap();
        let dir = root.path().join("results");
        results
            .save(&Output::open(Some(&dir)).unwrap().results("r"))
            .unwrap();
        let page = generate(&dir).unwrap();
        for figure in page
            .lines()
            .filter_map(|line| line.strip_prefix(".. kernel-figure:: "))
        {
            assert!(
                fs::read_to_string(root.path().join(figure))
                    .unwrap()
                    .contains("</svg>")
            );
        }
        page.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn wins_ties_losses_and_failures_are_all_shown() {
        let mut rows = Vec::new();
        for (name, flashvm) in [
            ("win", [took(1.0), took(1.0)]),
            ("tie", [took(7.0), took(9.0)]),
            ("loss", [took(16.0), took(16.0)]),
            ("dies", [took(0.1), failed()]),
        ] {
            let (sizing, tuning) = (Sizing::on("p"), Some(Tuning::STOCK));
            let mut pair = plan::comparison(
                &subject(name),
                &sizing,
                &Settings::flashvm(),
                tuning,
                Extent::Quick,
            );
            pair[0].trials = vec![took(8.0), took(8.0)];
            pair[1].trials = flashvm.into();
            rows.extend(pair);
        }
        let study = Study::Comparison {
            goal: Goal::Time,
            quick: false,
        };
        let results = results(study, 3, rows);
        let page = page_of(&results);
        for part in [
            "emulated",
            "**Unfinished**: ``r`` has 2 of 3 rounds",
            "3 real programs run 1.59 times as fast",
            "Slower than tuned stock: loss (2.00×).",
            "win n/a 8.00 n/a n/a n/a 1.00 8.00×",
            "dies, FlashVM 2 OOM kill",
            "kernel-figure:: results/r-time.svg",
        ] {
            assert!(page.contains(part), "no {part:?} in {page}");
        }
        assert!(!page.contains("Sweeps"));

        let shown = terminal(&results);
        for part in [
            "Unfinished: 2 of 3 rounds",
            "programs (3), ties included: 1.59× faster",
            "Faster: win. Not compared, for a failure: dies. Slower: loss. Tied: tie.",
            "FlashVM 1.00 ±0% 8.00× faster",
            "FlashVM 8.00 ±12% tie",
            "FlashVM 16.00 ±0% 2.00× slower",
            "FlashVM FAILED 1/2 n/a",
            "dies, FlashVM 2 OOM kill",
            "the baseline does not for: win, tie",
        ] {
            assert!(shown.contains(part), "no {part:?} in {shown}");
        }
        assert!(
            ["``", "**", "==", "::"]
                .iter()
                .all(|it| !shown.contains(it))
        );
    }

    #[test]
    fn a_loss_in_a_tie_is_listed_with_its_doubt() {
        let (sizing, flashvm) = (Sizing::on("p"), Settings::flashvm());
        let mut rows = plan::comparison(&subject("w"), &sizing, &flashvm, None, Extent::Quick);
        rows[0].trials = vec![took(8.0), took(8.0)];
        rows[1].trials = vec![took(8.0), took(12.0)];
        let study = Study::Comparison {
            goal: Goal::Time,
            quick: false,
        };
        let page = page_of(&results(study, 2, rows));
        assert!(page.contains("tuned stock: w (1.25×?)."), "{page}");
    }

    #[test]
    fn the_published_page_is_that_of_one_finished_run_and_the_readme_repeats_it() -> Result<()> {
        let (published, root) = (Places::standard(), tempfile::tempdir()?);
        let again = Places {
            data: published.data.clone(),
            plots: root.path().join(published.folder()),
        };
        write(&again)?;
        let page = fs::read_to_string(published.page())?;
        assert_eq!(page, fs::read_to_string(again.page())?);
        let unwrapped = |text: String| Vec::from_iter(text.split_whitespace()).join(" ");
        let page = unwrapped(page);
        assert!(page.contains("All is of one kernel") && !page.contains("Unfinished"));

        let results = json::read(&published.data.join("comparison.json"))?;
        let headline = comparison::headline(&results).unwrap();
        let readme = unwrapped(fs::read_to_string(repo_root().join("README.md"))?);
        assert!(readme.contains(&headline), "the README lacks {headline:?}");
        Ok(())
    }

    #[test]
    fn a_mix_of_kernels_is_owned_up_to() {
        let first = results(Study::CrossCheck, 0, Vec::new());
        let mut second = first.clone();
        second.method.kernel_sha256 = "ef".repeat(32);
        let text = provenance(&[(first, "a".into()), (second, "b".into())]);
        assert!(text.contains("mix kernels**: abababababab, efefefefefef"));
    }

    #[test]
    fn an_experiment_stands_beside_the_papers_figure() {
        let mut rows = (Series::Paper.by_name("resume").unwrap().rows)().unwrap();
        (rows[0].trials, rows[1].trials) = (vec![took(8.0)], vec![took(2.0)]);
        let experiment = "resume".into();
        let results = results(Study::Paper { experiment }, 1, rows);
        let page = page_of(&results);
        assert!(page.contains("flash: 25% [paper: 3.5 s, 30%]"), "{page}");
        let shown = terminal(&results);
        assert!(shown.contains("flash 2.00 25% 0.00 0"), "{shown}");
        assert!(shown.contains("3.5 s, 30%"), "{shown}");
        assert!(shown.contains("no test for ties"), "{shown}");
    }

    #[test]
    fn a_failed_model_check_is_not_hidden() {
        let root = tempfile::tempdir().unwrap();
        let dir = root.path().join("results");
        let report = flashvm_calibrate::Report {
            time_factor: 10.0,
            slowdowns: Vec::new(),
            speeds: Vec::new(),
            amplifications: vec![flashvm_calibrate::Amplification {
                profile: "nvme".to_owned(),
                spare: 0.25,
                closed_form: 2.0,
                measured: 9.0,
            }],
        };
        json::write(&Output::open(Some(&dir)).unwrap().results(MODEL), &report).unwrap();
        let page = generate(&dir).unwrap();
        assert!(
            page.contains("misses at least one") && page.contains("9.00"),
            "{page}"
        );
    }

    #[test]
    fn bad_results_are_named_and_leave_the_page_alone() {
        let root = tempfile::tempdir().unwrap();
        let (dir, page) = (root.path().join("results"), root.path().join("results.rst"));
        fs::create_dir(&dir).unwrap();
        fs::write(&page, "old").unwrap();
        let refusal = || format!("{:#}", generate(&dir).unwrap_err());
        assert!(refusal().contains("no results"));
        fs::write(dir.join("new.json"), r#"{"version": 2}"#).unwrap();
        assert!(
            refusal().contains("new.json: it has version 2"),
            "{}",
            refusal()
        );
        assert_eq!(fs::read_to_string(page).unwrap(), "old");
    }
}
