// SPDX-License-Identifier: GPL-2.0

//! Plans the comparison, searching for tuned stock where none is stored.

use anyhow::Result;

use crate::case::Settings;
use crate::journal::Stage;
use crate::plan::{self, Extent};
use crate::results::Row;
use crate::search::{self, Found, Goal};
use crate::session::Session;
use crate::subject::{Sizing, Subject};
use crate::tuned::TunedStore;

pub struct Comparison {
    pub sizing: Sizing,
    pub flashvm: Settings,
    pub extent: Extent,
    pub goal: Goal,
    pub store: TunedStore,
    /// The profile whose stored searches to use, if not the one that is run.
    pub tuned_on: Option<String>,
    /// Whether to search although a result is stored.
    pub search_again: bool,
    /// Whether to store what a search finds.
    pub keep_searches: bool,
}

impl Comparison {
    /// FlashVM's defaults against the stored tunings, which it never searches for.
    pub fn quick(sizing: Sizing) -> Self {
        Self {
            sizing,
            flashvm: Settings::flashvm(),
            extent: Extent::Quick,
            goal: Goal::Time,
            store: TunedStore::standard(),
            tuned_on: None,
            search_again: false,
            keep_searches: false,
        }
    }

    pub fn rows(&self, session: &Session, subjects: &[Subject], repeats: u32) -> Result<Vec<Row>> {
        let profile = self.tuned_on.as_ref().unwrap_or(&self.sizing.profile);
        let stored = |subject: &Subject| self.store.get(profile, &subject.name);
        let mut found = subjects.iter().map(stored).collect::<Result<Vec<_>>>()?;
        let wanted = |found: &Option<Found>| {
            self.extent != Extent::Quick && (self.search_again || found.is_none())
        };

        let searches = found.iter().filter(|found| wanted(found)).count();
        let rows = self.plan(subjects, &found);
        let stored_already = if self.search_again {
            0
        } else {
            session.finished(Stage::Search).len() / search::LENGTH
        };
        // A search runs on the same clock as the rows.
        let trials = (stored_already + searches) * search::LENGTH + rows.len() * repeats as usize;
        session.expect(rows.iter().map(|row| &row.case).cycle().take(trials));

        session.each(subjects.iter().zip(&mut found), |(subject, found)| {
            if wanted(found) {
                *found = self.search(session, subject)?;
            }
            if found.is_none() {
                eprintln!(
                    "{} has no tuning, so its baseline is plain stock",
                    subject.name
                );
            }
            Ok(())
        })?;
        Ok(self.plan(subjects, &found))
    }

    fn search(&self, session: &Session, subject: &Subject) -> Result<Option<Found>> {
        let found = search::search(session, &subject.swapping(&self.sizing, Settings::stock()))?;
        if let Some(found) = &found
            && self.keep_searches
        {
            self.store
                .put(&self.sizing.profile, &subject.name, found.clone())?;
        }
        Ok(found)
    }

    fn plan(&self, subjects: &[Subject], found: &[Option<Found>]) -> Vec<Row> {
        let rows = |(subject, found): (_, &Option<Found>)| {
            let tuning = found.as_ref().map(|found| found.best(self.goal));
            plan::comparison(subject, &self.sizing, &self.flashvm, tuning, self.extent)
        };
        subjects.iter().zip(found).flat_map(rows).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FakeLab, subject, took, with_session};

    /// Returns the number of trials, and whether the baseline has MGLRU on.
    fn plan_with(comparison: &Comparison) -> (usize, bool) {
        let lab = FakeLab::new(|case| took(if case.settings.mglru { 5.0 } else { 9.0 }));
        let rows = with_session(&lab, |session| comparison.rows(session, &[subject("w")], 1));
        let baseline = rows.unwrap().into_iter().find(|row| row.baseline).unwrap();
        (lab.ran().len(), baseline.case.settings.mglru)
    }

    #[test]
    fn a_search_is_stored_by_profile_and_reused_unless_asked_for() {
        let dir = tempfile::tempdir().unwrap();
        let on = |profile| Comparison {
            extent: Extent::Full,
            store: TunedStore::at(&dir.path().join("tuned.json")),
            keep_searches: true,
            ..Comparison::quick(Sizing::on(profile))
        };
        let (searched, reused) = ((search::LENGTH, true), (0, true));
        assert_eq!(
            plan_with(&Comparison {
                extent: Extent::Quick,
                ..on("a")
            }),
            (0, false)
        );
        assert_eq!(
            plan_with(&Comparison {
                keep_searches: false,
                ..on("a")
            }),
            searched
        );
        assert_eq!(plan_with(&on("a")), searched);
        assert_eq!(plan_with(&on("b")), searched);
        assert_eq!(plan_with(&on("a")), reused);
        assert_eq!(
            plan_with(&Comparison {
                extent: Extent::Quick,
                tuned_on: Some("a".into()),
                ..on("c")
            }),
            reused
        );
        assert_eq!(
            plan_with(&Comparison {
                extent: Extent::Quick,
                ..on("a")
            }),
            reused
        );
        assert_eq!(
            plan_with(&Comparison {
                search_again: true,
                ..on("a")
            }),
            searched
        );
    }
}
