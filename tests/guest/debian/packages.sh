#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What an administrator does with the packages, one function for each boot of
# the Debian guest of tests/packages.rs.

disk=/dev/nvme0n1

counter() {
	flashvm status --json | jq ".counters.$1"
}

boot_1() {
	uname -r >/root/distribution
	configuration >/root/configuration
	grub-install /dev/vda
	update-grub
	apt-get install --yes /root/*.deb
	ls "/boot/vmlinuz-$(uname -r)" /boot/vmlinuz-*-flashvm-qemu
	ls /usr/share/man/man8/flashvm.8.gz /usr/share/bash-completion/completions/flashvm
	has "$(flashvm status 2>&1 || true)" FlashVM
}

boot_2() {
	has "$(uname -r)" -flashvm
	systemctl is-active flashvm.service
	flashvm setup --budget 2G $disk
	swap_out
	swap_in
	[ "$(counter alloc_slots)" -gt 10000 ]
	flashvm status
	flashvm doctor
}

boot_3() {
	has "$(uname -r)" -flashvm
	until has "$(cat /proc/swaps)" $disk; do sleep 1; done
	until [ "$(flashvm status --json | jq '.areas[0].budget_bytes_per_day')" = $((2 << 30)) ]; do
		sleep 1
	done
	flashvm status --json | jq --exit-status '.areas[0] | .managed and .discard_transport != "none"'
	flashvm wear --json | jq --exit-status '.areas[0].total_bytes > 40e6'
	flashvm doctor

	flashvm setup --undo
	[ -z "$(swapon --show)" ]
	apt-get purge --yes flashvm "linux-image-$(uname -r)"
}

boot_4() {
	uname -r | cmp - /root/distribution
	configuration | cmp - /root/configuration
	[ -z "$(swapon --show)" ]
	# For a kernel without modules, mkinitramfs leaves depmod's empty lists.
	[ -z "$(find /boot /etc /usr /var/lib -path /usr/lib/modules -prune -o -iname '*flashvm*' -print)" ]
	no_unit_has_failed
}
