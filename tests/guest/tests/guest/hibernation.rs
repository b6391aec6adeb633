// SPDX-License-Identifier: GPL-2.0

//! Hibernation to a device that holds swapped pages, and has discards pending.
//!
//! Neither 9p nor the runner's channel survives a resume. So a shell steps
//! `flashvm-pages` here, with builtins alone, and reports on the console.

use anyhow::{Context, Result};
use flashvm_guest_tests::{Mapping, Request};
use flashvm_vm::{Bus, Command, Swap};
use serde::Serialize;

use crate::support::{
    Action, Kind, MIB, PROGRAM, device_file, flash, machine, on_debug_kernel, ssd, wait_until,
};

const PAGES: usize = 4 * MIB;

/// `test_resume` writes the image and resumes from it, without a reboot.
const SCRIPT: &str = r#"
    exec >/dev/kmsg 2>&1
    trap 'echo "script ended with $?."' EXIT
    mkfifo requests answers
    "$PROGRAM" <requests >answers &
    exec 3>requests 4<answers
    ask() { echo "$1" >&3; read -r answer <&4; }
    evict() {
        ask "$PAGE_OUT"
        until ask "$RESIDENT"; [ "$answer" = '[]' ]; do
            echo 1G swappiness=max 2>/dev/null >/sys/fs/cgroup/memory.reclaim || true
        done
    }

    ask "$MAPPING"; ask "$WRITE"; evict; ask "$FREE_SOME"
    echo test_resume >/sys/power/disk
    echo disk >/sys/power/state
    until read -r kb <"$PENDING"; [ "$kb" -lt 256 ]; do :; done
    ask "$CHECK"; ask "$WRITE"; evict; ask "$CHECK"
"#;

fn json(message: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string(message)?)
}

#[test]
fn swapped_pages_survive_and_swapping_goes_on() -> Result<()> {
    let apply = |action, count| json(&Request::Apply(action, (0..count).collect()));
    let mapping = Mapping {
        kind: Kind::Anonymous,
        pages: PAGES,
    };
    let script = Command::shell(SCRIPT)
        .env("PROGRAM", PROGRAM)
        .env("MAPPING", json(&mapping)?)
        .env("RESIDENT", json(&Request::Resident)?)
        .env("WRITE", apply(Action::Write, PAGES)?)
        .env("FREE_SOME", apply(Action::Free, PAGES * 3 / 4)?)
        .env("PENDING", device_file(0, "discard_pending_kb"))
        .env("PAGE_OUT", apply(Action::PageOut, PAGES)?)
        .env("CHECK", apply(Action::Check, PAGES)?);

    // The image has to fit into memory, and it holds KASAN's shadow too.
    let memory_mib = if on_debug_kernel()? { 512 } else { 128 };
    let guest = machine()?
        .memory_mib(memory_mib)
        .find_leaks()
        .disk(flash(Bus::Nvme, 128)?)
        .boot()?;
    guest.swapon(guest.disk(0), Swap::new().discard())?;
    // The shell is swapped out too, and its faults would prefetch the pages beside its own.
    guest.sysctl("vm.page-cluster", 0)?;
    guest.pin([PROGRAM, "/bin/sh"])?;
    let _running = guest.spawn(script)?;
    // A warning stops the guest, so the script would not get to its end.
    let has_ended = |line: &str| line.contains("script ended with") && line.ends_with('.');
    wait_until("the script has ended", || {
        Ok(guest.console().lines().any(has_ended))
    })
    .with_context(|| guest.console())?;

    let log = guest.console();
    assert!(log.contains("script ended with 0."), "{log}");
    assert!(log.contains("Image loading done"), "{log}");
    assert!(ssd(&guest).stats().discard_commands > 1);
    Ok(())
}
