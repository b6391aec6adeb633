#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A machine in the clear, whose swap has no line in fstab: systemd finds it by its type.

# shellcheck source=tests/guest/debian/reboot.sh
. /root/reboot.sh

boot_1() {
	prepare
	mkswap $old
	systemctl daemon-reload
	systemctl restart swap.target
	is_swap $old
	echo vm.page-cluster=0 >/etc/sysctl.d/99-zram.conf
	mkfs.ext4 -q -d /etc/apt "$(disk photos)"
	cksum <"$(disk photos)" >/root/photos
	printf 'label: gpt\n,,L\n' | sfdisk -q "$(disk parted)"
	udevadm settle
	configuration >/root/configuration

	flashvm setup --budget 2G "$(disk plain)"
	flashvm setup --encrypt "$(disk whole)"
	flashvm setup --encrypt --budget 3G "$(disk parted)1"
	swaps_are 4
	make_initramfs
}

# The photos are now where the whole disk was.
boot_2() {
	swaps_are 4
	is_swap $old
	is_encrypted_swap "$(disk whole)"
	is_encrypted_swap "$(disk parted)1"
	cksum <"$(disk photos)" | cmp - /root/photos
	until area "$(disk plain)" '.budget_bytes_per_day == 2147483648' &&
		area "$(mapping_on "$(disk parted)")" '.budget_bytes_per_day == 3221225472'; do
		sleep 1
	done
	[ "$(sysctl -n vm.page-cluster)" = 3 ]
	no_unit_has_failed

	swap_out
	hibernate
	swap_in

	flashvm setup --undo "$(disk whole)"
	flashvm setup --undo "$(disk plain)"
	flashvm setup --undo
}

boot_3() {
	swaps_are 1
	is_swap $old
	configuration | diff /root/configuration -
	cksum <"$(disk photos)" | cmp - /root/photos
	no_unit_has_failed
}
