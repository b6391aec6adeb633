// SPDX-License-Identifier: GPL-2.0

//! Runs what `flashvm doctor` prints, and sees what that changes.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use flashvm_vm::{Command, Guest};

use crate::command::assert_has;

/// A fact's key, and a part of its new value. The value of a fact that has gone is empty.
pub type Change<'a> = (&'a str, &'a str);

pub struct Patient<'a> {
    pub guest: &'a Guest,
    remedies_run: RefCell<BTreeSet<String>>,
}

impl<'a> Patient<'a> {
    pub fn new(guest: &'a Guest) -> Self {
        Self {
            guest,
            remedies_run: RefCell::default(),
        }
    }

    fn report(&self, prefix: &str) -> Result<String> {
        let output = (self.guest).run(Command::shell(format!("{prefix} flashvm doctor")))?;
        let is_well = output.stdout == "Found no problems.\n";
        let status = if is_well { 0 } else { 3 };
        assert_eq!(output.status.code(), Some(status), "{output:?}");
        Ok(output.stdout)
    }

    /// The command for a problem that `flashvm doctor` has to find, when run after `prefix`.
    pub fn command(&self, prefix: &str, problem: &str) -> Result<Option<String>> {
        let report = self.report(prefix)?;
        let mut findings = report.split("\n\n");
        let finding = findings.find(|it| it.contains(problem));
        let finding = finding.with_context(|| format!("no `{problem}` in:\n{report}"))?;
        Ok(finding.split_once("\n    ").map(|(_, it)| it.into()))
    }

    /// Runs the command as printed. The problem has to go, and only these facts may change.
    pub fn mend(&self, prefix: &str, problem: &str, changes: &[Change]) -> Result<()> {
        let command = self.command(prefix, problem)?.context("no command")?;
        let before = self.facts()?;
        self.guest.sh(&command)?;
        self.assert_changed(&before, changes, &command)?;
        let report = self.report("")?;
        assert!(!report.contains(problem), "after {command}:\n{report}");
        let remedy = (command.strip_prefix("flashvm mend ")).and_then(|it| it.split(' ').next());
        let remedy = remedy.with_context(|| format!("`{command}` is no remedy"))?;
        self.remedies_run.borrow_mut().insert(remedy.into());
        Ok(())
    }

    /// The command has to fail after `prefix`, and leave everything as it was.
    pub fn fail_to_mend(&self, prefix: &str, problem: &str, complaint: &str) -> Result<()> {
        let command = self.command("", problem)?.context("no command")?;
        let before = self.facts()?;
        crate::command::assert_fails(self.guest, &format!("{prefix} {command}"), complaint)?;
        self.assert_changed(&before, &[], &command)
    }

    fn facts(&self) -> Result<BTreeMap<String, String>> {
        let mut facts = BTreeMap::<_, String>::new();
        for line in self.guest.sh(include_str!("facts.sh"))?.lines() {
            // The address of a SCSI disk has colons too.
            let start = line.find("/provisioning_mode").unwrap_or(0);
            let colon = start + line[start..].find(':').context("a fact has no key")?;
            let key = match start {
                0 => &line[..colon],
                _ => "provisioning modes",
            };
            *facts.entry(key.into()).or_default() += &format!("{}\n", &line[colon + 1..]);
        }
        Ok(facts)
    }

    fn assert_changed(
        &self,
        before: &BTreeMap<String, String>,
        changes: &[Change],
        command: &str,
    ) -> Result<()> {
        let after = self.facts()?;
        let keys = before.keys().chain(after.keys()).map(String::as_str);
        let changed = BTreeSet::from_iter(keys.filter(|&key| before.get(key) != after.get(key)));
        let expected = BTreeSet::from_iter(changes.iter().map(|change| change.0));
        assert_eq!(changed, expected, "{command}\n{before:#?}\n{after:#?}");
        for &(key, part) in changes {
            assert_eq!(after.contains_key(key), !part.is_empty(), "{key}");
            assert_has(after.get(key).map_or("", String::as_str), part);
        }
        Ok(())
    }

    pub fn assert_well(&self) -> Result<()> {
        assert_eq!(self.report("")?, "Found no problems.\n");
        Ok(())
    }

    /// `doctor` can print no other commands than these.
    pub fn assert_every_remedy_has_run(&self) -> Result<()> {
        let help = self.guest.sh("flashvm mend --help")?;
        let remedies = help.lines().filter_map(|line| {
            let (remedy, _) = line.trim().strip_prefix("- ")?.split_once(':')?;
            Some(remedy.to_owned())
        });
        assert_eq!(*self.remedies_run.borrow(), remedies.collect());
        Ok(())
    }
}
