#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What the steps of tests/reboot.rs have in common.

# The partition of the swap type, beside the root.
export old=/dev/vda2

disk() {
	realpath -e "/dev/disk/by-id/virtio-$1"
}

# From here on, update-initramfs builds only what the next boot is given.
prepare() {
	systemctl enable --now flashvm.service
	rm /boot/initrd.img-*
	mv /boot/vmlinuz-* /boot/vmlinuz-guest
	mv /boot/config-* /boot/config-guest
	mkdir /lib/modules/guest
	echo MODULES=list >/etc/initramfs-tools/conf.d/small
}

make_initramfs() {
	update-initramfs -c -k guest
}

# A line with nofail holds no boot up, so its area can come after these steps begin.
swaps_are() {
	for _ in {1..60}; do
		[ "$(swapon --show --noheadings | wc -l)" != "$1" ] || return 0
		sleep 1
	done
	swapon --show
	journalctl --boot --priority warning --no-pager
	return 1
}

is_swap() {
	swapon --show=NAME --noheadings | grep -xF "$(realpath -e "$1")"
}

mapping_on() {
	lsblk --raw --noheadings --output TYPE,PATH "$1" | awk '$1 == "crypt" { print $2 }'
}

area() {
	flashvm status --json |
		jq --exit-status --arg path "$(realpath -e "$1")" ".areas[] | select(.path == \$path) | $2"
}

is_encrypted_swap() {
	area "$(mapping_on "$1")" '.managed and .priority == 10 and .discard_transport == "block"'
}

# Whether a line of swap_out can be read off a device.
shows_memory() {
	dd if="$1" iflag=direct bs=1M count=128 status=none | grep -ac '^1000[0-9][0-9][0-9]$'
}

# Returns in the machine that has resumed.
hibernate() {
	echo hibernating
	sleep 1
	systemctl hibernate
	until has "$(dmesg)" 'hibernation exit'; do sleep 1; done
}

fails() {
	if "$@"; then return 1; fi
}
