#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs the function boot_N of a test's steps at the Nth boot of the Debian guest.

set -eux -o pipefail
export DEBIAN_FRONTEND=noninteractive

has() {
	[[ $1 == *"$2"* ]]
}

configuration() {
	find /etc/{fstab,crypttab,udev/rules.d,sysctl.d,initramfs-tools,systemd/system} \
		-type f -exec md5sum {} + -o -type d -print | sort
}

# Writes 96 MiB to tmpfs in a cgroup of 32 MiB.
swap_out() {
	systemd-run --quiet --wait --pipe --property MemoryMax=32M bash -ec '
		seq 12000000 | tee /dev/shm/numbers | cksum >/run/sum'
}

swap_in() {
	cksum </dev/shm/numbers | cmp - /run/sum
	rm /dev/shm/numbers
}

no_unit_has_failed() {
	systemctl --failed --no-legend | diff - /dev/null
}

# shellcheck source=/dev/null
. /root/steps.sh

echo >>/root/boots
boot=$(wc -l </root/boots)
"boot_$boot"
echo "boot $boot has passed"
