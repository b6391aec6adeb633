// SPDX-License-Identifier: GPL-2.0

//! Once a device has failed a read or has gone, no page leaves memory on the word of its copy.

use std::os::unix::process::ExitStatusExt;

use anyhow::{Context, Result, ensure};
use flashvm_ssd::{Command, Fault};
use flashvm_vm::{Bus, Guest, Signal, Swap};

use crate::support::{
    Action, Cgroup, Kind, MIB, Pages, each_case, flash, let_mapped_pages_settle, machine,
    on_and_off, on_both_sides, ssd, unplug,
};

const DISK_MIB: u64 = 8;
const PAGES: usize = MIB / 2;

/// Each way of having a copy: as a clean page, or by a fingerprint.
const WAYS: [(Kind, Action); 3] = [
    (Kind::Anonymous, Action::Check),
    (Kind::Anonymous, Action::Rewrite),
    (Kind::Shmem, Action::Check),
];

/// Programs whose pages are back in memory, and one that fills half of the device, so that
/// stock has kept no copy.
fn read_back(guest: &Guest) -> Result<(Vec<Pages<'_>>, Pages<'_>)> {
    let root = Cgroup::root(guest);
    let idle = root.swapped_out(Kind::Anonymous, DISK_MIB as usize * MIB * 5 / 8)?;
    let programs = WAYS.iter().map(|&(kind, _)| root.swapped_out(kind, PAGES));
    let programs = programs.collect::<Result<Vec<_>>>()?;
    for (pages, (_, action)) in programs.iter().zip(WAYS) {
        pages.apply(action, pages.all())?;
    }
    Ok((programs, idle))
}

fn all_stay_through_reclaim(guest: &Guest, programs: Vec<Pages>) -> Result<()> {
    Cgroup::root(guest).squeeze()?;
    let resident = programs.iter().map(|pages| Ok(pages.resident()?.len()));
    let resident = resident.collect::<Result<Vec<_>>>()?;
    ensure!(
        resident == [PAGES; WAYS.len()],
        "{resident:?} of {PAGES} pages are left in {WAYS:?}"
    );
    programs.into_iter().try_for_each(Pages::finish)
}

/// What becomes of a device after its first failed read.
#[derive(Clone, Copy, Debug)]
enum Then {
    FailsWrites,
    Recovers,
    /// It serves the pages once more, and then fails writes. Their use leaves no trace.
    ReadsOnceMore,
}

fn after_a_failed_read(guest: &Guest, then: Then) -> Result<()> {
    let (programs, _idle) = read_back(guest)?;
    let victim = Cgroup::new(guest)?;
    let unlucky = victim.map(Kind::Anonymous, 1)?;
    unlucky.apply(Action::Write, [0])?;
    victim.squeeze()?;
    ssd(guest).set_faults(vec![Fault::fail(Command::Read)]);
    let status = unlucky.exit_after_checking(0)?;
    ensure!(status.signal() == Some(Signal::SIGBUS as i32), "{status}");

    match then {
        Then::FailsWrites => {
            let faults = [Command::Read, Command::Write].map(Fault::fail);
            ssd(guest).set_faults(faults.into());
            all_stay_through_reclaim(guest, programs)
        }
        Then::ReadsOnceMore => {
            ssd(guest).set_faults(Vec::new());
            programs.iter().try_for_each(Pages::reclaim)?;
            for pages in &programs {
                pages.apply(Action::Check, pages.all())?;
                pages.forget_accesses()?;
            }
            ssd(guest).set_faults(vec![Fault::fail(Command::Write)]);
            let_mapped_pages_settle(guest)?;
            all_stay_through_reclaim(guest, programs)
        }
        Then::Recovers => {
            ssd(guest).set_faults(Vec::new());
            let before = guest.vmstat()?;
            programs.iter().try_for_each(Pages::reclaim)?;
            let written = guest.vmstat()?.since(&before).get("pswpout")? as usize;
            ensure!(
                written >= WAYS.len() * PAGES,
                "{written} pages were written"
            );
            programs.into_iter().try_for_each(Pages::finish)
        }
    }
}

#[test]
fn a_failed_read_ends_the_trust() -> Result<()> {
    let machine = machine()?.cmdline("nvme_core.max_retries=0");
    let guest = machine.disk(flash(Bus::Nvme, DISK_MIB)?).boot()?;
    each_case(
        [Then::Recovers, Then::FailsWrites, Then::ReadsOnceMore],
        |then| {
            let both = on_both_sides(&guest, 1, |_| {
                let outcome = after_a_failed_read(&guest, then);
                ssd(&guest).set_faults(Vec::new());
                outcome
            });
            both.map(drop)
        },
    )?;
    guest.shutdown()
}

#[test]
fn so_does_a_device_that_has_gone() -> Result<()> {
    flashvm_kbuild::packages::ensure(&["dmsetup"])?;
    let cases = [(Bus::Nvme, false), (Bus::Scsi, false), (Bus::Scsi, true)];
    each_case(cases, |(bus, mapped)| {
        let (ours, stock) = on_and_off(|machine| {
            let guest = machine.disk(flash(bus, DISK_MIB)?).boot()?;
            let mut area = guest.disk(0);
            if mapped {
                let table = format!("0 {} linear {area} 0", DISK_MIB << 11);
                guest.sh(format!(
                    "dmsetup create --noudevsync swap --table '{table}'"
                ))?;
                area = "/dev/dm-0";
            }
            guest.swapon(area, Swap::new())?;
            let (programs, idle) = read_back(&guest)?;
            unplug(&guest, bus)?;
            let outcome = all_stay_through_reclaim(&guest, programs);
            idle.exit()?;
            guest.shutdown()?;
            Ok(outcome)
        })?;
        stock.context("on stock").and(ours)
    })
}
