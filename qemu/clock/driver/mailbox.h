/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The guest's side of the instruction clock. It is for tests, and no part of the series.
 * ../src/mailbox.rs has the same layout.
 */
#ifndef _FLASHVM_CLOCK_MAILBOX_H
#define _FLASHVM_CLOCK_MAILBOX_H

#include <linux/sizes.h>
#include <linux/spinlock.h>
#include <linux/types.h>

/* The mailbox takes this much from the end of the shared memory. The disk's data comes first. */
#define MAILBOX_BYTES SZ_8K
#define MAILBOX_RANGES 256

enum mailbox_op {
	MAILBOX_READ = 1,
	MAILBOX_WRITE,
	MAILBOX_DISCARD,
	MAILBOX_START,
	MAILBOX_STOP,
};

/**
 * struct mailbox - what the guest and QEMU's plugin tell each other
 * @disk_bytes: From the host: the disk's size, or 0 if there is no disk.
 * @rotates: From the host: whether the disk is to claim that it rotates.
 * @done_ns: From the host: when the request completes, or 0 if it fails.
 * @op: What the guest asks. The host clears it.
 * @now_ns: The guest's time.
 * @nr_ranges: How many of @ranges count.
 * @ranges: The request's bytes.
 */
struct mailbox {
	u64 disk_bytes;
	u64 rotates;
	u64 done_ns;
	u64 op;
	u64 now_ns;
	u64 nr_ranges;
	struct {
		u64 start, end;
	} ranges[MAILBOX_RANGES];
};

extern struct mailbox *mailbox;
extern spinlock_t mailbox_lock;

u64 mailbox_ask(enum mailbox_op op);
int clock_add_disk(void *data);
int clock_watch_host_waits(void);

#endif
