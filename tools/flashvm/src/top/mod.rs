// SPDX-License-Identifier: GPL-2.0

//! `flashvm top`.

mod frame;
mod loss;
mod sample;
mod screen;
mod taskstats;

use std::io::{self, ErrorKind};
use std::thread;

use anyhow::Result;

use crate::{cli, kernel, output};
use sample::Sample;
use screen::Screen;
use taskstats::Taskstats;

/// What keeps times from being measured.
fn hint(taskstats: &io::Result<Taskstats>) -> Option<&'static str> {
    match (taskstats, kernel::sysctl("kernel.task_delayacct")) {
        (Ok(_), Some(1)) => None,
        (Err(error), _) if error.kind() == ErrorKind::PermissionDenied => {
            Some("estimated: root is needed to measure")
        }
        (Ok(_), Some(_)) => Some("estimated: set kernel.task_delayacct=1 for new processes"),
        _ => Some("estimated: the kernel offers no delay accounting"),
    }
}

pub fn run(args: &cli::Top) -> Result<()> {
    kernel::require_flashvm()?;
    let page_bytes = procfs::page_size();
    // A fixed number of reports should still be there to read afterwards.
    let screen = match args.count {
        Some(_) => None,
        None => Screen::open()?,
    };
    // This starts a thread, which must inherit the signals that the screen has blocked.
    let taskstats = Taskstats::open();

    let mut before = Sample::default();
    for number in 1.. {
        let after = Sample::take(taskstats.as_ref().ok())?;
        let text = frame::render(&before, &after, page_bytes, hint(&taskstats));
        before = after;
        if let Some(screen) = &screen {
            screen.draw(&text)?;
            if !screen.wait(args.interval)? {
                break;
            }
        } else {
            output::print(&(text + "\n"))?;
            if args.count == Some(number) {
                break;
            }
            thread::sleep(args.interval);
        }
    }
    Ok(())
}
