/* SPDX-License-Identifier: GPL-2.0 */
/* Merged and dummy discards. */
#ifndef _BLOCK_FLASHVM_DISCARD_H
#define _BLOCK_FLASHVM_DISCARD_H

#include "../../drivers/scsi/flashvm_sg/sg.h"
#include "../../mm/flashvm/flashvm.h"

/* Hooks */

bool flashvm_rs_defers_discard(int type);
bool flashvm_await_discard(void);

/* Between C and Rust */

/* The spans in one batch, and the clusters that it holds, at most. */
#define FLASHVM_BATCH_MAX 1024

/* Sectors of 512 bytes, counted from the start of a block device. */
struct flashvm_sectors {
	u64 start;
	u64 len;
};

/* Free slots on their way to the device. One thread at a time uses it, and Rust reads no field. */
struct flashvm_batch {
	struct swap_info_struct *si;
	u32 nr_held;
	u32 nr_pieces;
	u32 held[FLASHVM_BATCH_MAX];		/* The clusters that it has closed */
	struct flashvm_sectors pieces[];	/* No other sectors may be discarded */
};

/* The block device under a swap area. */
struct flashvm_disk {
	struct flashvm_sectors partition;	/* Where it lies on the whole disk */
	u64 requests;		/* The reads and writes that the whole disk has completed */
	u32 in_flight;		/* The requests that it has been given, and has not completed */
	u32 block_sectors;	/* The size of a logical block */
	u32 granularity_sectors;
	u32 max_sectors;	/* The most that the kernel would discard in one command */
	u32 max_ranges;		/* The most that the block layer joins into one command */
	bool counts_requests;	/* @requests is kept up to date */
	bool dedicated;		/* The swap area is the whole disk */
	bool named_sd;
	struct flashvm_sg_disk scsi;
};

struct flashvm_batch *flashvm_batch_new(struct swap_info_struct *si);
void flashvm_batch_free(struct flashvm_batch *batch);
u32 flashvm_batch_free_in(const struct flashvm_batch *batch, u32 slot);
bool flashvm_batch_hold(struct flashvm_batch *batch, u32 slot);
bool flashvm_batch_add(struct flashvm_batch *batch, struct flashvm_span run);
void flashvm_batch_release(struct flashvm_batch *batch);

void flashvm_batch_seal(struct flashvm_batch *batch);
bool flashvm_batch_permits(const struct flashvm_batch *batch, unsigned int shift, const u8 *cdb,
			   const u8 *data, u32 len);
int flashvm_batch_discard(const struct flashvm_batch *batch, const struct flashvm_sectors *ranges,
			  u32 nr);
int flashvm_batch_execute(const struct flashvm_batch *batch, const u8 *cdb, u8 *data, u32 len);
struct flashvm_disk flashvm_disk_probe(const struct swap_info_struct *si);

struct flashvm_timer *flashvm_timer_new(int type);
void flashvm_timer_set(struct flashvm_timer *timer, u32 usecs, bool unless_set);
void flashvm_timer_cancel(struct flashvm_timer *timer);
void flashvm_timer_free(struct flashvm_timer *timer);
bool flashvm_may_linger(void);

void flashvm_rs_discard_look(int type);

#endif /* _BLOCK_FLASHVM_DISCARD_H */
