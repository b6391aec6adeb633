#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# make-image.sh MIRROR
#
# Makes a Debian system that runs /root/administrator.sh at each boot. Leaves the
# files disk, vmlinuz and initrd.img in the working directory. Needs root.

set -eu

here=$(dirname "$(realpath "$0")")
trap 'rm -rf --one-file-system root' EXIT

mmdebstrap --variant=apt --include=systemd-sysv,udev,dbus,procps,jq,zstd,e2fsprogs,fdisk \
	--include=initramfs-tools,linux-image-cloud-amd64,grub-pc-bin,grub2-common,grub-pc \
	--include=cryptsetup,cryptsetup-initramfs bookworm root "$1"

cp "$here/administrator.service" root/etc/systemd/system/
chroot root systemctl enable administrator.service
echo '/dev/vda1 / ext4 defaults 0 0' >root/etc/fstab
cat >root/etc/default/grub.d/serial.cfg <<END
GRUB_TIMEOUT=0
GRUB_TERMINAL=serial
GRUB_SERIAL_COMMAND="serial --speed=115200"
GRUB_CMDLINE_LINUX_DEFAULT="console=ttyS0 panic=-1 no_timer_check"
END

truncate --size=2G disk
echo 'start=2048, bootable' | sfdisk --quiet disk
mkfs.ext4 -q -d root -E offset=$((1 << 20)) disk 2047M
cp --dereference root/vmlinuz root/initrd.img .
chown --reference=. disk vmlinuz initrd.img
