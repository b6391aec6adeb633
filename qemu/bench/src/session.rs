// SPDX-License-Identifier: GPL-2.0

//! Runs each trial at most once, across interruptions too, and as many at a time as it may.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rayon::ThreadPoolBuilder;
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::case::Case;
use crate::journal::{Entry, Journal, Stage};
use crate::progress::{Cost, Progress};
use crate::sync::lock;
use crate::trial::Trial;

/// Whatever turns a case into a trial.
pub trait Lab: Sync {
    /// Gives up with [`Trial::CutOff`] once the timed part has taken `cut_off`.
    /// An `Err` is the host's trouble, not a result, and ends the run.
    fn run(&self, case: &Case, cut_off: Option<Duration>) -> Result<Trial>;

    /// Whether other work on the host would change its time.
    fn needs_quiet(&self, case: &Case) -> bool;
}

pub struct Session<'a> {
    lab: &'a dyn Lab,
    jobs: usize,
    journal: Mutex<Journal>,
    /// Whoever wants a trial holds its lock, so a second one waits and finds it in the journal.
    turns: Mutex<HashMap<String, Arc<Mutex<()>>>>,
    door: Mutex<()>,
    host: RwLock<()>,
    progress: Progress,
}

impl<'a> Session<'a> {
    pub fn new(lab: &'a dyn Lab, journal: Journal, jobs: usize) -> Self {
        let entries = journal.entries().iter();
        let earlier = entries.map(|entry| cost(lab, jobs, &entry.case, entry.wall_s));
        Self {
            lab,
            jobs,
            progress: Progress::new(earlier),
            journal: Mutex::new(journal),
            turns: Mutex::default(),
            door: Mutex::default(),
            host: RwLock::default(),
        }
    }

    /// Takes the case of each trial of the whole run, as far as is known yet.
    pub fn expect<'c>(&self, trials: impl Iterator<Item = &'c Case>) {
        let (alone, together): (Vec<_>, _) = trials.partition(|case| self.lab.needs_quiet(case));
        self.progress.expect(together.len(), alone.len());
    }

    /// The case of each finished trial of `stage`.
    pub fn finished(&self, stage: Stage) -> Vec<Case> {
        let journal = lock(&self.journal);
        let entries = journal.entries().iter();
        let finished = entries.filter(|entry| entry.stage == stage);
        finished.map(|entry| entry.case.clone()).collect()
    }

    pub fn find(&self, stage: Stage, case: &Case) -> Option<Trial> {
        lock(&self.journal).find(stage, case).cloned()
    }

    /// Starts `work` on each item in order, several at a time, until one fails.
    pub fn each<T: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let threads = ThreadPoolBuilder::new().num_threads(self.jobs).build()?;
        threads.install(|| items.par_bridge().try_for_each(work))
    }

    pub fn measure(
        &self,
        stage: Stage,
        label: &str,
        case: &Case,
        cut_off: Option<Duration>,
    ) -> Result<Trial> {
        let key = serde_json::to_string(&(stage, case))?;
        let turn = Arc::clone(lock(&self.turns).entry(key).or_default());
        let _turn = lock(&turn);
        if let Some(trial) = self.find(stage, case) {
            return Ok(trial);
        }

        let quiet = self.lab.needs_quiet(case);
        // One that waits for quiet is not overtaken.
        let door = lock(&self.door);
        let _alone = quiet.then(|| self.host.write());
        let _together = (!quiet).then(|| self.host.read());
        drop(door);
        let running = self.progress.begin(label);
        let began = Instant::now();
        let trial = self.lab.run(case, cut_off);
        let trial = trial.with_context(|| format!("cannot run {label}"))?;
        let wall_s = began.elapsed().as_secs_f64();
        lock(&self.journal).append(Entry {
            stage,
            case: case.clone(),
            trial: trial.clone(),
            wall_s,
        })?;
        let cost = cost(self.lab, self.jobs, case, wall_s);
        self.progress
            .end(running, &format!("{label}: {trial}"), cost);
        Ok(trial)
    }

    /// Call once the results are saved.
    pub fn finish(self) -> Result<()> {
        let journal = self.journal.into_inner();
        journal.unwrap_or_else(PoisonError::into_inner).remove()
    }
}

fn cost(lab: &dyn Lab, jobs: usize, case: &Case, wall_s: f64) -> Cost {
    let alone = lab.needs_quiet(case);
    let seconds = if alone { wall_s } else { wall_s / jobs as f64 };
    Cost { alone, seconds }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::thread;

    use super::*;
    use crate::testing::{FakeLab, case, took, with_jobs};

    fn measure_all(lab: &FakeLab, cases: &[Case]) {
        with_jobs(lab, 2, |session| {
            let measure = |case| session.measure(Stage::Search, "", case, None).map(drop);
            session.each(cases.iter(), measure).unwrap();
        });
    }

    #[test]
    fn trials_run_side_by_side() {
        let both = Barrier::new(2);
        let lab = FakeLab::new(move |_| {
            both.wait();
            took(1.0)
        });
        measure_all(&lab, &[case("a"), case("b")]);
        assert_eq!(lab.ran().len(), 2);
    }

    #[test]
    fn a_trial_on_the_wall_clock_runs_alone_and_none_runs_twice() {
        let (running, quiet) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let lab = FakeLab::new(move |case| {
            let mine = usize::from(case.wall_clock);
            running.fetch_add(1, SeqCst);
            quiet.fetch_add(mine, SeqCst);
            thread::sleep(Duration::from_millis(20));
            assert!(quiet.load(SeqCst) == 0 || running.load(SeqCst) == 1);
            quiet.fetch_sub(mine, SeqCst);
            running.fetch_sub(1, SeqCst);
            took(1.0)
        });
        let wall = |name| case(name).on_wall_clock();
        let cases = [case("a"), case("a"), wall("b"), wall("c"), case("d")];
        measure_all(&lab, &cases);
        assert_eq!(lab.ran().len(), 4);
    }
}
