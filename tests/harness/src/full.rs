// SPDX-License-Identifier: GPL-2.0

//! The steps that build a kernel of their own.

use std::env;
use std::fs;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use flashvm_kbuild::{
    LLVM, Toolchain, Tree, build_each_patch, cache_dir, jobs, kernel_without_flashvm, packages,
    repo_root,
};
use serde::Deserialize;
use tempfile::TempDir;

use crate::tally::Tally;

pub fn series() -> Result<Tally> {
    let mut tally = Tally::default();
    build_each_patch(|subject, outcome| {
        match &outcome {
            Ok(()) => println!("{subject} ... ok"),
            Err(error) => println!("{subject} ... FAILED\n{error:#}"),
        }
        tally = tally + Tally::one(outcome.is_ok());
    })?;
    Ok(tally)
}

pub fn config_off() -> Result<Tally> {
    let kernel = kernel_without_flashvm()?;
    Tally::of_command(
        "CONFIG_FLASHVM=n boots",
        Command::new(env::current_exe()?.with_file_name("flashvm-run"))
            .env("FLASHVM_KERNEL", kernel)
            .args(["--", "sh", "-c"])
            .arg("test -d /sys/kernel/mm/swap && test ! -e /sys/kernel/mm/flashvm"),
    )
}

/// The part of kunit.py's report that sums it up.
#[derive(Deserialize)]
struct Report {
    misc: Counts,
}

#[derive(Deserialize)]
struct Counts {
    passed: u32,
    failed: u32,
    crashed: u32,
    errors: u32,
}

pub fn kunit_py() -> Result<Tally> {
    packages::ensure(&["python3"])?;
    packages::ensure_qemu()?;
    let toolchain = Toolchain::ensure()?;
    let tree = Tree::cached()?;
    let objects = cache_dir()?.join("build/kunit");
    fs::create_dir_all(&objects)?;
    let scratch = TempDir::new()?;
    let report = scratch.path().join("report.json");

    let mut path = repo_root().join("tests/harness/tcg").into_os_string();
    path.push(":");
    path.push(toolchain.path());

    let status = toolchain
        .command("tools/testing/kunit/kunit.py")
        .current_dir(tree.path())
        .env("PATH", path)
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .stdin(Stdio::null())
        .args(["run", "--arch=x86_64", "--kunitconfig=mm/flashvm/tests"])
        .args(["--make_options", LLVM, "--kernel_args=panic_on_warn=1"])
        .args(["--kernel_args=panic=-1", &format!("--jobs={}", jobs())])
        .arg("--build_dir")
        .arg(objects)
        // kunit.py takes a `--json` that stands alone to mean standard output.
        .arg(format!("--json={}", report.display()))
        .status()
        .context("cannot run kunit.py")?;

    let report = fs::read(report).context("kunit.py wrote no report")?;
    let Report { misc: counts } = serde_json::from_slice(&report)?;
    let tally = Tally {
        passed: counts.passed,
        failed: counts.failed + counts.crashed + counts.errors,
    };
    Ok(tally.with_exit(status.success()))
}
