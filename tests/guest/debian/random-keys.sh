#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A machine whose only swap has a random key, and so cannot hibernate.

# shellcheck source=tests/guest/debian/reboot.sh
. /root/reboot.sh

cannot_hibernate() {
	fails systemctl hibernate
	fails tee /sys/power/state <<<disk
}

boot_1() {
	prepare
	sfdisk -q --part-type /dev/vda 2 L
	echo 'cswap /dev/disk/by-id/virtio-theirs /dev/urandom' \
		'swap,discard,cipher=aes-xts-plain64,size=512' >>/etc/crypttab
	systemctl daemon-reload
	systemctl start systemd-cryptsetup@cswap.service
	configuration >/root/configuration

	flashvm setup --force --size 512M /dev/mapper/cswap
	flashvm setup "$(disk ours)"
	cannot_hibernate
	make_initramfs
}

boot_2() {
	swaps_are 2
	is_encrypted_swap "$(disk theirs)"
	is_encrypted_swap "$(disk ours)"
	area /dev/mapper/cswap '.size_bytes == 512 * 1048576 - 4096'
	cannot_hibernate
	no_unit_has_failed

	flashvm setup --no-encrypt "$(disk plain)"
}

# The owner gives a disk another use, and forgets the undo.
boot_3() {
	swaps_are 3
	is_swap "$(disk plain)"

	mapping=$(mapping_on "$(disk ours)")
	swapoff "$mapping"
	cryptsetup close "$mapping"
	mkfs.ext4 -q -d /etc/apt "$(disk ours)"
	cksum <"$(disk ours)" >/root/reused
}

boot_4() {
	swaps_are 2
	flashvm setup --undo "$(disk ours)"
	flashvm setup --undo "$(disk plain)"
	flashvm setup --undo /dev/mapper/cswap
	cksum <"$(disk ours)" | cmp - /root/reused
	configuration | diff /root/configuration -
	[ -e /dev/mapper/cswap ]
}
