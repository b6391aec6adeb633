// SPDX-License-Identifier: GPL-2.0

//! ImageMagick in too little memory, with FlashVM on and off.

use anyhow::{Context, Result, ensure};
use flashvm_vm::{Accel, Command, Guest};
use flashvm_workloads::{Instance, Job, Mib};

use crate::args::Args;
use crate::cost::{self, Cost, Meter};
use crate::{interrupt, setup, spinner};

const ON: &str = "FlashVM on";
const OFF: &str = "FlashVM off";

struct Run {
    cost: Cost,
    image_digest: String,
    accel: Accel,
}

pub fn run(args: &Args) -> Result<()> {
    let machine = setup::machine(args)?;
    let workload = flashvm_workloads::by_name("imagemagick")?;
    let job = workload.prepare()?;
    let wanted = workload.footprint();
    let memory = Mib(wanted.0 / 2);
    interrupt::catch()?;

    println!("ImageMagick enlarges a photo to 500%. It wants {wanted} and gets {memory}.");
    let guest = spinner::during("Booting", || setup::boot(&machine, &args.sysctls))?;
    if guest.read_sysctl("vm.flashvm_enabled").ok().as_deref() != Some("1") {
        eprintln!("warning: FlashVM is missing or disabled, so both runs are without it");
    }
    let on = spinner::during(ON, || resize(guest, &job, memory)).context(ON)?;

    let machine = machine.cmdline("flashvm=off");
    let sysctls = args.sysctls.iter();
    let sysctls = sysctls.filter(|sysctl| !sysctl.name.starts_with("vm.flashvm_"));
    let guest = spinner::during("Booting", || setup::boot(&machine, sysctls))?;
    let off = spinner::during(OFF, || resize(guest, &job, memory)).context(OFF)?;

    ensure!(
        on.image_digest == off.image_digest,
        "the images differ: their digests are {} with FlashVM on and {} with it off",
        on.image_digest,
        off.image_digest
    );
    println!("\n{}\n", cost::table(&[(ON, &on.cost), (OFF, &off.cost)]));
    println!("Both runs made the same image.");
    let disk = if args.no_model {
        "a plain image".to_owned()
    } else {
        format!("the SSD model `{}`", args.profile)
    };
    let cpu = match on.accel {
        Accel::Kvm => "KVM",
        Accel::Tcg => "an emulated CPU",
    };
    println!("These are single runs on {cpu}, swapping to {disk}; scripts/bench repeats them.");
    Ok(())
}

fn resize(guest: Guest, job: &Job, memory: Mib) -> Result<Run> {
    let instance = Instance::default();
    guest.pin(job.files_to_pin())?;
    guest.leave_memory(memory.0)?;
    job.set_up(&guest, instance)?;

    let meter = Meter::start(&guest)?;
    let output = guest.run(Command::shell(job.command(instance)))?;
    let killed = guest.vmstat()?.get("oom_kill")? > 0;
    ensure!(
        !killed,
        "the guest ran out of memory, and its kernel killed ImageMagick"
    );
    let run = Run {
        cost: meter.stop(&output.success()?)?,
        image_digest: job.check(&guest, instance)?,
        accel: guest.accel(),
    };
    guest.shutdown()?;
    Ok(run)
}
