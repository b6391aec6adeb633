// SPDX-License-Identifier: GPL-2.0

//! QEMU's monitor. Its commands for people go through the protocol for programs, whose
//! answers have a clear end.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

pub struct Monitor(Mutex<BufReader<UnixStream>>);

impl Monitor {
    /// QEMU need not have started yet.
    pub fn new(mut socket: UnixStream, limit: Duration) -> io::Result<Self> {
        socket.set_read_timeout(Some(limit))?;
        writeln!(socket, "{}", json!({ "execute": "qmp_capabilities" }))?;
        Ok(Self(Mutex::new(BufReader::new(socket))))
    }

    /// What `command` prints.
    pub fn ask(&self, command: &str) -> Result<String> {
        let mut socket = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let arguments = json!({ "command-line": command });
        let request = json!({ "execute": "human-monitor-command", "arguments": arguments });
        writeln!(socket.get_mut(), "{request}")?;
        for line in (&mut *socket).lines() {
            let message: Value = serde_json::from_str(&line?)?;
            ensure!(message["error"].is_null(), "QEMU refuses: {message}");
            if let Some(text) = message["return"].as_str() {
                return Ok(text.to_owned());
            }
        }
        bail!("QEMU has ended")
    }

    /// For a command that prints nothing unless it fails.
    pub fn order(&self, command: &str) -> Result<()> {
        let failure = || format!("QEMU cannot `{command}`");
        let complaint = self.ask(command).with_context(failure)?;
        ensure!(complaint.is_empty(), "{}: {complaint}", failure());
        Ok(())
    }

    pub fn wait_for_exit(&self) -> io::Result<()> {
        let mut socket = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        io::copy(&mut *socket, &mut io::sink()).map(drop)
    }
}
