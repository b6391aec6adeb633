#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A machine that hibernates to swap on LUKS.

# shellcheck source=tests/guest/debian/reboot.sh
. /root/reboot.sh

boot_1() {
	prepare
	head -c 32 /dev/urandom >/etc/swap.key
	cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000 $old /etc/swap.key
	echo "cswap $old /etc/swap.key luks,initramfs" >>/etc/crypttab
	echo 'KEYFILE_PATTERN=/etc/swap.key' >>/etc/cryptsetup-initramfs/conf-hook
	cryptsetup open --key-file /etc/swap.key $old cswap
	mkswap /dev/mapper/cswap
	echo '/dev/mapper/cswap none swap sw 0 0' >>/etc/fstab
	swapon --all

	flashvm setup "$(disk new)"
	is_encrypted_swap "$(disk new)"
	make_initramfs
}

boot_2() {
	swaps_are 2
	is_swap /dev/mapper/cswap
	is_encrypted_swap "$(disk new)"

	swap_out
	shows_memory "$(mapping_on "$(disk new)")"
	hibernate
	fails shows_memory "$(disk new)"
	swap_in
}
