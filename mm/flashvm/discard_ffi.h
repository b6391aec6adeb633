/* SPDX-License-Identifier: GPL-2.0 */
/* What crosses between C and Rust for discards. bindgen reads this file, like ffi.h. */
#ifndef _MM_FLASHVM_DISCARD_FFI_H
#define _MM_FLASHVM_DISCARD_FFI_H

#include "ffi.h"

struct flashvm_batch;
struct flashvm_engine;

/* The spans in one batch, and the clusters that it holds, at most. */
#define FLASHVM_BATCH_MAX 1024

#define FLASHVM_CDB_BYTES 16

/* Sectors of 512 bytes, counted from the start of the block device. */
struct flashvm_sectors {
	u64 start;
	u64 len;
};

/* Implemented in C: the batch */

u32 flashvm_batch_free_slots(const struct flashvm_batch *batch);
u32 flashvm_batch_free_in(const struct flashvm_batch *batch, u32 slot);
bool flashvm_batch_hold(struct flashvm_batch *batch, u32 slot);
struct flashvm_span flashvm_batch_free_run(const struct flashvm_batch *batch, u32 slot);
bool flashvm_batch_add(struct flashvm_batch *batch, struct flashvm_span run);
int flashvm_batch_discard(const struct flashvm_batch *batch, const struct flashvm_sectors *ranges,
			  u32 nr);
int flashvm_batch_execute(const struct flashvm_batch *batch, const u8 *cdb, u8 *data, u32 len);

/* Implemented in C: the disk */

/**
 * struct flashvm_disk - what the kernel knows of the block device under a swap area
 * @first_sector: Where it begins on the whole disk.
 * @sectors: Its size.
 * @requests: The reads and writes that the whole disk has completed.
 * @in_flight: The requests that it has been given, and has not completed.
 * @block_sectors: The size of a logical block.
 * @granularity_sectors: The smallest unit that a discard frees.
 * @max_sectors: The most that the kernel would discard in one command.
 * @max_ranges: The most ranges that the block layer joins into one command.
 * @unmap_blocks: MAXIMUM UNMAP LBA COUNT, from VPD page B0.
 * @unmap_descriptors: MAXIMUM UNMAP BLOCK DESCRIPTOR COUNT, likewise.
 * @trim_pages: Word 105 of IDENTIFY DEVICE.
 * @counts_requests: @requests is kept up to date.
 * @dedicated: The swap area is the whole disk.
 * @sd_is_module: The SCSI disk driver drives it as a module, so the flags below are unknown.
 * @sd: The SCSI disk driver drives it.
 * @usb: It is behind USB.
 * @removable: Its medium can be changed.
 * @unmap: Its provisioning mode is "unmap".
 * @libata: libata drives it, and trusts its TRIM.
 * @trim_quirk: libata lists it for a fault of its TRIM, which it works around.
 * @queued_trim: libata would queue a TRIM.
 */
struct flashvm_disk {
	u64 first_sector;
	u64 sectors;
	u64 requests;
	u32 in_flight;
	u32 block_sectors;
	u32 granularity_sectors;
	u32 max_sectors;
	u32 max_ranges;
	u32 unmap_blocks;
	u32 unmap_descriptors;
	u16 trim_pages;
	bool counts_requests;
	bool dedicated;
	bool sd_is_module;
	bool sd;
	bool usb;
	bool removable;
	bool unmap;
	bool libata;
	bool trim_quirk;
	bool queued_trim;
};

struct flashvm_disk flashvm_disk_probe(const struct swap_info_struct *si);

/* Implemented in Rust */

/**
 * struct flashvm_look - when to look at the backlog next
 * @usecs: After this long.
 * @again: If false, not until another slot is freed.
 */
struct flashvm_look {
	u32 usecs;
	bool again;
};

/**
 * struct flashvm_sent - what became of a batch
 * @commands: The commands that succeeded.
 * @ranges: Their ranges.
 * @slots: Their slots.
 * @passthrough_error: Why passthrough failed, or 0.
 * @block_error: Why the block layer failed, or 0.
 */
struct flashvm_sent {
	u32 commands;
	u32 ranges;
	u32 slots;
	int passthrough_error;
	int block_error;
};

/**
 * struct flashvm_discard_status - how a device is discarded
 * @transport: The way that discards take, as a static string.
 * @reason: Why, likewise.
 * @pending_slots: The slots that wait for a discard.
 * @cost_us: How long a command takes.
 */
struct flashvm_discard_status {
	const char *transport;
	const char *reason;
	u32 pending_slots;
	u32 cost_us;
};

struct flashvm_engine *flashvm_rs_engine_new(const struct swap_info_struct *si, u32 group_slots);
void flashvm_rs_engine_free(struct flashvm_engine *engine);
void flashvm_rs_engine_reset(const struct flashvm_engine *engine);
u32 flashvm_rs_engine_take(const struct flashvm_engine *engine, u32 slot, u32 nr);
void flashvm_rs_engine_release(const struct flashvm_engine *engine, u32 slot, u32 nr);
u32 flashvm_rs_engine_stale_in(const struct flashvm_engine *engine, struct flashvm_span slots);
size_t flashvm_rs_engine_bytes(const struct flashvm_engine *engine);
u32 flashvm_rs_engine_reuse(const struct flashvm_engine *engine);
struct flashvm_look flashvm_rs_engine_gather(const struct flashvm_engine *engine,
					     struct flashvm_batch *batch, bool draining);
struct flashvm_sent flashvm_rs_engine_send(const struct flashvm_engine *engine,
					   struct flashvm_batch *batch,
					   const struct flashvm_span *spans, u32 nr);
struct flashvm_discard_status flashvm_rs_engine_status(const struct flashvm_engine *engine);

#endif /* _MM_FLASHVM_DISCARD_FFI_H */
