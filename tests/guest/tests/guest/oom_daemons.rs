// SPDX-License-Identifier: GPL-2.0

//! Debian's own earlyoom, systemd-oomd and systemd-logind judge free swap as they do on stock.

use anyhow::{Context, Result, ensure};
use flashvm_vm::{Bus, Command, Disk, Guest, Process};
use procfs::process::Status;

use crate::support::{
    Action, Cgroup, Kind, Lru, MIB, Pages, Side, Unpacked, each_case, machine, on_both_sides,
    swap_pages, wait_until,
};

const MEMORY_MIB: u64 = 16;
const SWAP_MIB: u64 = 16;
/// A little more than either.
const DATA: usize = 17 * MIB;
const STEP: usize = 32;

/// Where systemd-oomd asks the service manager which cgroups to watch.
const MANAGER_SOCKET: &str = "/run/systemd/io.system.ManagedOOM";

/// The service manager's answer for `ManagedOOMSwap=kill` on the root slice, which Debian ships.
const WATCH_EVERYTHING: &str = r#"{"continues": true, "parameters": {"cgroups":
    [{"mode": "kill", "path": "/", "property": "ManagedOOMSwap"}]}}"#;

fn wait_for_socket(guest: &Guest, path: &str) -> Result<()> {
    wait_until(&format!("{path} is there"), || {
        Ok(guest.read("/proc/net/unix")?.contains(path))
    })
}

/// Waits until a daemon has looked at the figures afresh. It sleeps between two looks.
fn let_it_look(guest: &Guest, daemon: &Process) -> Result<()> {
    let sleeps = || -> Result<u64> {
        let status: Status = guest.proc(&format!("{}/status", daemon.pid()))?;
        (status.voluntary_ctxt_switches).context("no count of sleeps")
    };
    let before = sleeps()?;
    wait_until("the daemon has looked", || Ok(sleeps()? >= before + 5))
}

fn only_a_real_shortage_kills(guest: &Guest, daemon: &Process) -> Result<()> {
    let cgroup = Cgroup::new(guest)?;
    let pages = cgroup.map(Kind::Anonymous, 4 * DATA)?;
    Pages::leave_memory(guest, MEMORY_MIB)?;
    let before = guest.vmstat()?;
    pages.apply(Action::Write, 0..DATA)?;
    for _ in 0..4 {
        pages.apply(Action::Check, 0..DATA)?;
    }
    let_it_look(guest, daemon)?;
    pages.apply(Action::Check, 0..DATA)?;

    let is_free_below = |part: usize| {
        let [total, free, _] = swap_pages(guest)?;
        anyhow::Ok(free < total / part)
    };
    // Unlike `SwapFree`, this knows nothing of copies. It is nothing once the program is dead.
    let only_in_swap = |end: usize| {
        let in_memory = cgroup.stat("anon")?;
        let is_alive = pages.apply(Action::Check, []).is_ok();
        anyhow::Ok(usize::from(is_alive) * end.saturating_sub(in_memory))
    };
    let (mut end, mut needed) = (DATA, 0);
    while !is_free_below(3)? && pages.apply(Action::Write, end..end + STEP).is_ok() {
        end += STEP;
        needed = needed.max(only_in_swap(end)?);
    }

    // Both act below a tenth. That they do shows that they were watching. The program fills
    // swap itself, since reclaim can take the last tenth at once and leave them no time.
    let mut out = 0;
    while out < end && pages.apply(Action::PageOut, out..out + STEP).is_ok() {
        out += STEP;
        needed = needed.max(only_in_swap(end)?);
        if is_free_below(12)? {
            break;
        }
    }
    wait_until("the program has ended", || Ok(!pages.is_running()))?;
    let by_kernel = guest.vmstat()?.since(&before).get("oom_kill")?;
    ensure!(by_kernel == 0, "the kernel had to kill it");
    ensure!(needed > DATA / 2, "killed with {needed} pages in swap");
    Ok(())
}

fn spares_a_program_that_reads(start: impl Fn(&Guest) -> Result<Vec<Process>>) -> Result<()> {
    let guest = machine()?.disk(Disk::new(Bus::Nvme, SWAP_MIB)).boot()?;
    let watched = || {
        let mut processes = start(&guest)?;
        let daemon = processes.pop().context("no daemon was started")?;
        let outcome =
            let_it_look(&guest, &daemon).and_then(|()| only_a_real_shortage_kills(&guest, &daemon));
        let log = daemon.kill()?.stderr;
        outcome.with_context(|| format!("the daemon said:\n{log}"))
    };
    each_case([Lru::Classic, Lru::MultiGen], |lru| {
        lru.select(&guest)?;
        let both = on_both_sides(&guest, 1, |side| match watched() {
            // Stock only shows that the program can survive. Now and then it does fill swap
            // with pages that are still in memory.
            Err(error) if side == Side::Stock => {
                println!("stock tries once more, after: {error:#}");
                guest.release_memory()?;
                watched()
            }
            outcome => outcome,
        });
        both.map(drop)
    })?;
    guest.shutdown()
}

#[test]
fn earlyoom_spares_a_program_that_reads() -> Result<()> {
    let debian = Unpacked::daemons()?;
    spares_a_program_that_reads(|guest| {
        let earlyoom = guest.spawn(debian.command("usr/bin/earlyoom"))?;
        // This is its first report.
        earlyoom.read_line()?;
        Ok(vec![earlyoom])
    })
}

#[test]
fn systemd_oomd_spares_a_program_that_reads() -> Result<()> {
    const OOMD: &str = "lib/systemd/systemd-oomd";
    let debian = Unpacked::daemons()?;
    spares_a_program_that_reads(|guest| {
        guest.sh("rm -rf /run/systemd; mkdir -p /run/systemd/oom")?;
        let answer = r#"printf '%s\0' "$0"; touch /run/systemd/asked; exec cat >/dev/null"#;
        let manager = debian
            .command("usr/bin/systemd-socket-activate")
            .args(["--listen", MANAGER_SOCKET, "--accept", "--inetd"])
            .args(["/bin/sh", "-c", answer, WATCH_EVERYTHING]);
        let manager = guest.spawn(manager)?;
        wait_for_socket(guest, MANAGER_SOCKET)?;
        let oomd = guest.spawn(debian.command(OOMD))?;
        wait_until("systemd-oomd has asked", || {
            Ok(!oomd.is_running() || guest.read("/run/systemd/asked").is_ok())
        })?;
        // Its service has `MemoryMin=`, and paging it in over 9p would be no sleep between looks.
        let protected = Cgroup::new(guest)?;
        protected.set("min", 64 * MIB)?;
        guest.write(
            format!("{}/cgroup.procs", protected.dir),
            oomd.pid().to_string(),
        )?;
        debian.pin(guest, OOMD)?;
        Ok(vec![manager, oomd])
    })
}

/// Whether logind finds enough swap when it is asked `CanHibernate`, and its figures.
fn logind_would_hibernate(guest: &Guest, debian: &Unpacked) -> Result<(bool, String)> {
    const BUS: &str = "unix:path=/run/bus";
    let on_bus = |program| debian.command(program).env("DBUS_SYSTEM_BUS_ADDRESS", BUS);

    let bus = Command::new("dbus-daemon").args(["--session", "--print-address", "--address", BUS]);
    let bus = guest.spawn(bus)?;
    bus.read_line()?;
    let logind = on_bus("lib/systemd/systemd-logind").env("SYSTEMD_LOG_LEVEL", "debug");
    let logind = guest.spawn(logind)?;
    let busctl = |arguments: &[&str]| guest.run(on_bus("usr/bin/busctl").args(arguments));
    let name = "org.freedesktop.login1";
    wait_until("logind is on the bus", || {
        Ok(!logind.is_running() || busctl(&["list", "--acquired"])?.stdout.contains(name))
    })?;
    // It answers "na" for want of swap. Otherwise it goes on to ask the service manager, which
    // this guest lacks, so the verdict is taken from its log.
    let manager = "org.freedesktop.login1.Manager";
    let answer = busctl(&[
        "call",
        name,
        "/org/freedesktop/login1",
        manager,
        "CanHibernate",
    ])?;
    let log = logind.kill()?.stderr;
    bus.kill()?;
    let verdict = log
        .lines()
        .find(|line| line.contains("swap for hibernation"));
    let verdict = verdict.with_context(|| format!("logind did not look at swap:\n{log}"))?;
    let is_enough = verdict.starts_with("Enough") && !answer.stdout.contains(r#""na""#);
    Ok((is_enough, verdict.into()))
}

#[test]
fn systemd_still_offers_hibernation() -> Result<()> {
    let debian = Unpacked::daemons()?;
    let guest = machine()?.disk(Disk::new(Bus::Nvme, 48)).boot()?;
    Lru::MultiGen.select(&guest)?;
    on_both_sides(&guest, 1, |side| {
        let root = Cgroup::root(&guest);
        let idle = root.swapped_out(Kind::Anonymous, 25 * MIB)?;
        let busy = root.swapped_out(Kind::Anonymous, 15 * MIB)?;
        busy.apply(Action::Check, busy.all())?;
        busy.apply(Action::Activate, busy.all())?;
        let (is_enough, verdict) = logind_would_hibernate(&guest, &debian)?;
        println!("{side:?}: {verdict}");
        ensure!(is_enough, "{verdict}");
        busy.finish()?;
        idle.exit()
    })?;
    guest.shutdown()
}
