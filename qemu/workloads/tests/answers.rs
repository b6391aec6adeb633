// SPDX-License-Identifier: GPL-2.0

//! Runs the workloads on the host: right answers pass, and wrong ones do not.
//!
//! The patterns' jobs reclaim memory and turn swap off, so they run only in guests.

use std::process::{Command, Stdio};

use anyhow::Result;
use clap::ValueEnum;
use flashvm_kbuild::command::Run;
use flashvm_workloads::pattern::Access;
use flashvm_workloads::{Host, Instance, Kind, Shell, Workload, all, by_name};

/// Gives the same output for any script.
struct Parrot(String);

impl Shell for Parrot {
    fn sh(&self, _script: &str) -> Result<String> {
        Ok(self.0.clone())
    }
}

#[test]
fn two_instances_of_each_program_pass_and_a_changed_answer_fails() -> Result<()> {
    let instances = [Instance(0), Instance(1)];
    for workload in all()
        .iter()
        .filter(|it| matches!(it.kind(), Kind::Program | Kind::Scenario))
    {
        let name = workload.name();
        println!("{name}");
        let (job, host) = (workload.prepare()?, &Host::new()?);
        for instance in instances {
            job.set_up(host, instance)?;
        }
        for instance in instances {
            job.run(host, instance)?;
            let answer = job.check(host, instance)?;
            for wrong in [String::new(), answer[1..].to_owned()] {
                let error = job.check(&Parrot(wrong), instance).unwrap_err();
                assert!(error.to_string().contains("should be"), "{name}: {error}");
            }
        }
        let waits = job.responses_ms(host)?;
        assert_eq!(waits.is_empty(), workload.kind() == Kind::Program, "{name}");
    }
    Ok(())
}

#[test]
fn a_document_changed_inside_redis_is_caught() -> Result<()> {
    let (job, host) = (by_name("redis")?.prepare()?, &Host::new()?);
    job.set_up(host, Instance(0))?;
    host.sh("cd \"$TMPDIR\"/*.0 && redis-cli -s socket setrange $(redis-cli -s socket randomkey) 999 '#'")?;
    job.run(host, Instance(0))?;
    let error = job.check(host, Instance(0)).unwrap_err();
    assert!(error.to_string().contains("should be"), "{error}");
    Ok(())
}

#[test]
fn each_pattern_gives_its_answer() -> Result<()> {
    for access in Access::value_variants() {
        assert_ne!(by_name(access.name())?.kind(), Kind::Program);
        let output = Command::new(env!("CARGO_BIN_EXE_flashvm-load"))
            .args(["pattern", access.name()])
            .stdin(Stdio::null())
            .read()?;
        assert_eq!(output, format!("ready\ndone\n{}\n", access.answer()));
    }
    Ok(())
}

#[test]
fn an_unknown_name_is_answered_with_the_known_ones() {
    let error = by_name("specjbb").err().unwrap().to_string();
    assert!(
        error.contains("`specjbb`") && error.contains("jvm"),
        "{error}"
    );
}
