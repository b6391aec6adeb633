// SPDX-License-Identifier: GPL-2.0

//! Problems of the machine as a whole.

use anyhow::Result;
use flashvm_vm::{Command, Swap};

use super::{NVME, Patient};
use crate::command::{AS_NOBODY, assert_has, json};
use crate::support::wait_until;

const PAGE_CLUSTER: &str = "/proc/sys/vm/page-cluster";
const APPLY_AS_A_BOOT: &str = "/lib/systemd/systemd-sysctl --prefix=/vm";

fn swap(patient: &Patient) -> Result<()> {
    (patient.guest).swapon(patient.guest.disk(NVME), Swap::new().discard())
}

pub fn sysctls(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let own = "/etc/sysctl.d/zz-flashvm-vm.page-cluster.conf";
    swap(patient)?;
    guest.sysctl("vm.page-cluster", 0)?;
    let changes = [(PAGE_CLUSTER, "3"), (own, "= 3")];
    patient.mend(AS_NOBODY, "vm.page-cluster is 0", &changes)?;

    // The value that the machine has now is the one that lasts.
    let zram = "/etc/sysctl.d/zz-zram's.conf";
    guest.write(zram, "# zram\r\nvm/page-cluster = 0")?;
    guest.sysctl("vm.page-cluster", 2)?;
    let problem = format!("{zram}:2 sets vm.page-cluster to 0 from the next boot on");
    assert_has(&guest.sh("flashvm status")?, &problem);
    let status = json(guest, "flashvm status --json")?;
    assert_eq!(status["prefetch_off_at_boot"], format!("{zram}:2"));
    let later = format!("{zram}-zz-flashvm-vm.page-cluster.conf");
    patient.mend(AS_NOBODY, &problem, &[(&later, "= 2")])?;
    guest.sysctl("vm.page-cluster", 0)?;
    guest.sh(APPLY_AS_A_BOOT)?;
    assert_eq!(guest.read(PAGE_CLUSTER)?, "2\n");

    // Without systemd, this file has the last word.
    guest.write("/etc/sysctl.conf", "vm.page-cluster=0")?;
    guest.sysctl("vm.page-cluster", 0)?;
    let problem = "vm.page-cluster is 0, as /etc/sysctl.conf:1 sets it";
    assert_has(&guest.sh("flashvm status")?, problem);
    let changes = [(PAGE_CLUSTER, "3"), ("/etc/sysctl.conf", "cluster=0\n#")];
    patient.mend(AS_NOBODY, problem, &changes)?;

    // Each of FlashVM's own goes back to the kernel's default, and needs no file for that.
    let values = "grep -H '' /proc/sys/vm/flashvm_*";
    let defaults = guest.sh(values)?;
    guest.sh(
        "cd /proc/sys/vm; for name in enabled allocator preclean_pages throttle_us prefetch \
         skip_unchanged zero_pages discard; do echo 0 >flashvm_$name; done",
    )?;
    let enabled = [
        ("/proc/sys/vm/flashvm_enabled", "1"),
        (
            &format!("{} discard_reason", guest.disk(NVME)),
            "engine-off",
        ),
    ];
    patient.mend(AS_NOBODY, "FlashVM is off", &enabled)?;
    guest.sh("flashvm doctor | grep '^    ' | sh -e")?;
    assert_eq!(guest.sh(values)?, defaults);
    Ok(())
}

pub fn damaged_files(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let (file, aside) = ("/etc/flashvm.json", "/etc/flashvm.json.old");
    swap(patient)?;
    guest.write(file, r#"{"format": 2}"#)?;
    assert_eq!(patient.command(AS_NOBODY, "has format 2")?, None);
    guest.write(file, "second")?;
    guest.write(aside, "first")?;
    let changes = [
        (file, ""),
        (aside, "second"),
        (&format!("{aside}.~1~"), "first"),
    ];
    patient.mend(AS_NOBODY, "flashvm.json is damaged", &changes)?;

    guest.sh("mkdir /var/lib/flashvm; echo history >/var/lib/flashvm/wear.json")?;
    patient.mend(AS_NOBODY, "wear.json is damaged", &[])?;
    assert_eq!(guest.read("/var/lib/flashvm/wear.json.old")?, "history\n");
    Ok(())
}

/// The agent is the guest's init, so systemd runs as a user's manager at the system's address.
pub fn service(patient: &Patient) -> Result<()> {
    let guest = patient.guest;
    let unit =
        include_str!("../../../../../../tools/flashvm/root/usr/lib/systemd/system/flashvm.service");
    swap(patient)?;
    guest.sh(
        "mkdir -p /run/systemd/system /run/data/systemd/user /etc/systemd/user
         echo root:x:0:0::/:/bin/sh >/etc/passwd
         ln -s /dev/null /etc/systemd/user/flashvm.service",
    )?;
    let unit = unit.replace("/usr/sbin/flashvm", "/run/flashvm");
    guest.write("/run/data/systemd/user/flashvm.service", unit)?;
    let _systemd = guest.spawn(Command::shell(
        "XDG_RUNTIME_DIR=/run XDG_CONFIG_HOME=/etc XDG_DATA_HOME=/run/data \
         exec /lib/systemd/systemd --user --unit=basic.target",
    ))?;
    wait_until("systemd answers", || {
        let answer = guest.run(Command::shell("systemctl is-active basic.target"))?;
        Ok(answer.stdout == "active\n")
    })?;
    let changes = [
        ("/etc/systemd/user/flashvm.service", ""),
        (
            "/etc/systemd/user/multi-user.target.wants/flashvm.service",
            "/run/data",
        ),
    ];
    patient.mend("", "flashvm.service is off", &changes)?;
    wait_until("the service has recorded the area", || {
        Ok(guest.read("/var/lib/flashvm/wear.json").is_ok())
    })?;
    patient.assert_well()?;
    guest.sh("systemctl stop flashvm.service; rm -r /run/systemd/system")?;
    Ok(())
}
