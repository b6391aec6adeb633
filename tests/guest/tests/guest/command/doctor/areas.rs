// SPDX-License-Identifier: GPL-2.0

//! Problems of a swap area's place, size and settings.

use anyhow::Result;
use flashvm_vm::{Command, Swap};

use super::{FSTAB, NVME, Patient, ROTATING};
use crate::command::{AS_NOBODY, assert_has};
use crate::support::{Action, Kind, MIB, Pages, device_file};

/// The area takes only a part of it, and holds a program's pages all along. It is large enough
/// for the debug kernel's memory.
pub fn a_neglected_partition(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let disk = guest.disk(ROTATING);
    let (name, area) = (&disk["/dev/".len()..], &format!("{disk}1"));
    let scheduler = &format!("/sys/block/{name}/queue/scheduler");
    guest.sh(format!(
        "printf '63,110000\\n,' | sfdisk -q {disk}; echo bfq >{scheduler}
         mkswap -L \"Bob's swap\" {area} 49152; swapon -p 7 {area}"
    ))?;
    guest.write(
        FSTAB,
        "# swap\r\nLABEL=Bob's\\040swap\tnone swap pri=7 # old\r\n",
    )?;
    let pages = Pages::written(guest, Kind::Anonymous, MIB)?;
    pages.evict()?;

    let (manage, reason) = (&format!("{area} manage"), &format!("{area} discard_reason"));
    let changes = [(&**manage, "always"), ("/etc/flashvm.json", "always")];
    patient.mend(AS_NOBODY, "says that it rotates", &changes)?;
    patient.mend(AS_NOBODY, "bfq", &[(scheduler, "[none]")])?;

    guest.write(device_file(0, "budget_bytes_per_day"), "1000000000")?;
    guest.sh("mkdir /run/broken; ln -s /bin/false /run/broken/sfdisk")?;
    patient.fail_to_mend("PATH=/run/broken:$PATH", "misaligned", "sfdisk")?;
    pages.evict()?;
    let start = &format!("/sys/class/block/{name}1/start");
    patient.mend(AS_NOBODY, "misaligned", &[(start, "8192")])?;

    let line = "# swap\nLABEL=Bob's\\040swap\tnone swap pri=7,discard # old\n";
    patient.mend(
        AS_NOBODY,
        "discard off",
        &[(reason, "shared-disk"), (FSTAB, line)],
    )?;
    pages.finish()
}

pub fn a_small_file(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let file = r#"/mnt/my "swap" $(reboot) it's"#;
    let script = r#"mkfs.ext4 -q "$0"; mount "$0" /mnt; fallocate -l 8M "$1"; chmod 600 "$1"
                    mkswap -L small "$1"; swapon --discard -p 3 "$1""#;
    let make = Command::shell(script).arg(guest.disk(NVME)).arg(file);
    guest.run(make)?.success()?;

    // Its pages would not fit their cgroup, where the OOM killer would make room for them.
    let pages = Pages::map(guest, Kind::Anonymous, 6 * MIB)?;
    let cgroup = pages.enter_own_cgroup()?;
    pages.apply(Action::Write, pages.all())?;
    pages.evict()?;
    guest.write(format!("{cgroup}/memory.max"), "4M")?;
    patient.fail_to_mend("", "too small", &format!("{cgroup} has no room"))?;
    guest.write(format!("{cgroup}/memory.max"), "max")?;

    patient.mend(AS_NOBODY, "too small", &[(&format!("{file} size"), "\n")])?;
    pages.finish()
}

pub fn a_disk_in_the_way(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let (disk, ssd) = (&format!("{}1", guest.disk(ROTATING)), guest.disk(NVME));
    let lines = |ssds, disks| format!("{ssd} none swap discard{ssds}\n{disk} none swap{disks}\n");
    guest.write(FSTAB, lines("", ""))?;
    guest.sh(format!(
        "mkswap {ssd}; swapon -a; flashvm set {disk} --manage never"
    ))?;
    let (priority, fstab) = (&format!("{ssd} priority"), &lines(",pri=0", ""));
    patient.mend(AS_NOBODY, "takes pages", &[(priority, "0"), (FSTAB, fstab)])?;

    guest.sh(format!("swapoff {disk}; swapon -p 5 {disk}; flashvm sync"))?;
    let (priority, fstab) = (&format!("{disk} priority"), &lines(",pri=0", " pri=-1"));
    patient.mend(
        AS_NOBODY,
        "takes pages",
        &[(priority, "-1"), (FSTAB, fstab)],
    )?;
    // As at the next boot.
    guest.sh("swapoff -a; swapon -a; flashvm sync")?;
    Ok(())
}

pub fn an_overrun(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let area = guest.disk(NVME);
    guest.swapon(area, Swap::new().discard())?;
    guest.write(device_file(0, "budget_bytes_per_day"), "1048576")?;
    patient.assert_well()?;
    let pages = Pages::written(guest, Kind::Anonymous, 5 * MIB / 2)?;
    pages.evict()?;
    assert_has(&guest.sh("flashvm status")?, "left, exceeded by 1.");
    let budget = &format!("{area} budget_bytes_per_day");
    let changes = [(&**budget, "3145728"), ("/etc/flashvm.json", "3145728")];
    patient.mend(AS_NOBODY, "has exceeded its wear budget", &changes)?;
    pages.finish()
}
