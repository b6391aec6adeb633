// SPDX-License-Identifier: GPL-2.0

//! The administrator's command for FlashVM.

mod area;
mod block;
mod cli;
mod doctor;
mod etc;
mod generate;
mod kernel;
mod output;
mod service;
mod settings;
mod setup;
mod size;
mod status;
mod store;
mod sync;
mod tool;
mod top;
mod watch;
mod wear;

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use cli::{Cli, Command};

const PROBLEMS_FOUND: u8 = 3;

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Status(args) => status::run(&args)?,
        Command::Top(args) => top::run(&args)?,
        Command::Doctor => {
            if doctor::run()? > 0 {
                return Ok(PROBLEMS_FOUND.into());
            }
        }
        Command::Mend { remedy, target } => doctor::mend(remedy, &target)?,
        Command::Setup(args) => setup::run(&args)?,
        Command::Wear(args) => wear::run(&args)?,
        Command::Set(args) => settings::run(&args)?,
        Command::Sync { watch: false } => sync::run()?,
        Command::Sync { watch: true } => watch::run()?,
        Command::Generate { dir } => generate::run(&dir)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    run(Cli::parse().command).unwrap_or_else(|error| {
        if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        output::warn(format_args!("{error:#}"));
        ExitCode::FAILURE
    })
}
