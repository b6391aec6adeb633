// SPDX-License-Identifier: GPL-2.0

//! What `flashvm setup` did holds after a reboot, and what was there before still works.

mod debian;

use anyhow::Result;
use flashvm_kbuild::command::Run;
use flashvm_kbuild::{guest_kernel, repo_root};
use flashvm_vm::sibling_binary;

use debian::Debian;

const SERVICE: &str = "usr/lib/systemd/system/flashvm.service";

/// A GPT, in which the root keeps its place and a partition of the swap type follows.
const PARTITION: &str = "truncate --size=+400M disk
    printf 'label: gpt\\n2048,2047M,L\\n,384M,S\\n' | /sbin/sfdisk -q -W never disk";

/// Debian on the guest kernel, with the command as it has just been built.
struct System(Debian);

impl System {
    fn new(steps: &str) -> Result<Self> {
        let debian = Debian::new(steps)?;
        debian.command("sh").args(["-ec", PARTITION]).read()?;
        debian.put(&sibling_binary("flashvm")?, "/usr/sbin/flashvm")?;
        let service = repo_root().join("tools/flashvm/root").join(SERVICE);
        debian.put(&service, &format!("/{SERVICE}"))?;
        let helpers = repo_root().join("tests/guest/debian/reboot.sh");
        debian.put(&helpers, "/root/reboot.sh")?;
        Ok(Self(debian))
    }

    /// The disks are `vdb`, `vdc` and so on.
    fn boot(&self, disks: &[&str], last_words: &str) -> Result<()> {
        let mut arguments = Vec::new();
        for name in disks {
            arguments.extend(self.0.disk("virtio-blk-pci", name)?);
        }
        self.0.boot(Some(&guest_kernel()?), &arguments, last_words)
    }

    /// The next boot has the initramfs that this one leaves, as with a boot loader.
    fn pass(&self, disks: &[&str], number: u32) -> Result<()> {
        self.boot(disks, &format!("boot {number} has passed"))?;
        self.0.debugfs("dump /boot/initrd.img-guest initrd.img")
    }

    fn hibernate_and_pass(&self, disks: &[&str], number: u32) -> Result<()> {
        self.boot(disks, "hibernating")?;
        self.pass(disks, number)
    }
}

#[test]
fn new_areas_last_beside_discovered_swap_and_its_hibernation() -> Result<()> {
    let system = System::new("discovered.sh")?;
    system.pass(&["plain", "whole", "parted", "photos"], 1)?;
    let reordered = ["parted", "photos", "plain", "whole"];
    system.hibernate_and_pass(&reordered, 2)?;
    system.pass(&reordered, 3)
}

#[test]
fn an_encrypted_system_still_hibernates() -> Result<()> {
    let system = System::new("luks.sh")?;
    system.pass(&["new"], 1)?;
    system.hibernate_and_pass(&["new"], 2)
}

#[test]
fn random_keys_last_and_get_no_image() -> Result<()> {
    let system = System::new("random-keys.sh")?;
    (1..=4).try_for_each(|number| system.pass(&["theirs", "ours", "plain"], number))
}
