#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Prints all that a mend might change, as lines of KEY:VALUE. A key may repeat.

tail -n +2 /proc/swaps | while read -r name _ size _ priority; do
	name=$(printf %s "$name" | sed 's/\\040/ /g')
	printf '%s size:%s\n%s priority:%s\n' "$name" "$size" "$name" "$priority"
	printf '%s tags:%s\n' "$name" "$(blkid -p -s UUID -s LABEL "$name")"
done
for folder in /sys/kernel/mm/flashvm/devices/*; do
	[ -d "$folder" ] || continue
	read -r name <"$folder/path"
	for file in manage budget_bytes_per_day discard_reason; do
		read -r value <"$folder/$file"
		printf '%s %s:%s\n' "$name" $file "$value"
	done
done
grep -Hs '' /proc/sys/vm/flashvm_* /proc/sys/vm/page-cluster /sys/block/[ns]*/queue/scheduler \
	/sys/class/scsi_disk/*/provisioning_mode /sys/class/block/*/start || :
grep -r '' /etc || :
find /etc -type l -printf '%p:%l\n'
[ ! -e /dev/dm-0 ] || dmsetup table --showkeys
