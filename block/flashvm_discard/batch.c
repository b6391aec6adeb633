// SPDX-License-Identifier: GPL-2.0
/*
 * The reservation that keeps a discard from destroying data.
 *
 * A slot enters a batch only if the swap table says that it is free while its
 * cluster is held. No allocator takes a slot in a held cluster, and the cluster
 * is released only when the device has finished. Rust's backlog merely says
 * where to look, and any slot number is safe to pass.
 */

#include <linux/blkdev.h>
#include <linux/slab.h>
#include <linux/wait.h>

#include "../../mm/flashvm/cluster.h"
#include "discard.h"

/* Enough for a cluster that has an extent for each slot. */
#define MOST_PIECES MAX(FLASHVM_BATCH_MAX, SWAPFILE_CLUSTER)

/* For a device that has no timeout of its own, such as device-mapper's. */
#define USUAL_TIMEOUT (30 * HZ)

/* By swap type: it has a batch, and when to stop waiting for that to be released, or 0. */
static unsigned long have_batches, deadlines[FLASHVM_NO_DEVICE + 1];

/* Over all devices: the batches that have been released. */
static atomic_t batches_done;
static DECLARE_WAIT_QUEUE_HEAD(batch_done_wait);

/* A device gets only one, since a cluster's flag does not say who holds it. */
struct flashvm_batch *flashvm_batch_new(struct swap_info_struct *si)
{
	struct flashvm_batch *batch = kvzalloc(struct_size(batch, pieces, MOST_PIECES), GFP_KERNEL);

	if (!batch || test_and_set_bit(si->type, &have_batches)) {
		kvfree(batch);
		return NULL;
	}
	batch->si = si;
	return batch;
}

void flashvm_batch_free(struct flashvm_batch *batch)
{
	flashvm_batch_release(batch);
	clear_bit(batch->si->type, &have_batches);
	kvfree(batch);
}

/* The free slots in the cluster of @slot. The answer may be out of date at once. */
u32 flashvm_batch_free_in(const struct flashvm_batch *batch, u32 slot)
{
	struct swap_info_struct *si = batch->si;

	/* Without the lock, since this is only advice. */
	return slot < si->max ? SWAPFILE_CLUSTER - data_race(flashvm_cluster(si, slot)->count) : 0;
}

/* A batch that is out for longer than this is stuck, and must not take reclaim with it. */
static unsigned long patience(struct swap_info_struct *si)
{
	unsigned long timeout = si->bdev ? READ_ONCE(bdev_get_queue(si->bdev)->rq_timeout) : 0;

	return 2 * (timeout ?: USUAL_TIMEOUT);
}

/* Hold the cluster of @slot. */
bool flashvm_batch_hold(struct flashvm_batch *batch, u32 slot)
{
	struct swap_info_struct *si = batch->si;
	struct swap_cluster_info *ci;

	if (slot >= si->max || batch->nr_held == ARRAY_SIZE(batch->held))
		return false;

	ci = flashvm_cluster(si, slot);
	guard(spinlock)(&ci->lock);
	if (ci->discarding)
		return true;

	if (!batch->nr_held)
		WRITE_ONCE(deadlines[si->type], (jiffies + patience(si)) | 1);
	batch->held[batch->nr_held++] = slot / SWAPFILE_CLUSTER;
	ci->discarding = true;
	flashvm_rs_slots_changed(si->type, FLASHVM_SLOTS_HELD, round_down(slot, SWAPFILE_CLUSTER),
				 SWAPFILE_CLUSTER);
	return true;
}

static bool is_held_and_free(struct swap_info_struct *si, struct flashvm_span run)
{
	struct swap_cluster_info *ci;

	if (run.start >= min(run.end, si->max) || run.end > flashvm_cluster_end(si, run.start))
		return false;

	ci = flashvm_cluster(si, run.start);
	guard(spinlock)(&ci->lock);
	return ci->discarding && flashvm_slots_are_free(ci, run.start, run.end - run.start);
}

/* Note where @run lies on the block device, unless that is in too many places. */
static bool add_pieces(struct flashvm_batch *batch, struct flashvm_span run)
{
	u32 nr = batch->nr_pieces;

	for (u32 slot = run.start; slot < run.end;) {
		const struct swap_extent *se = flashvm_swap_extent(batch->si, slot);
		u32 end;

		if (!se || nr == MOST_PIECES)
			return false;

		end = min_t(u64, run.end, se->start_page + se->nr_pages);
		batch->pieces[nr++] = (struct flashvm_sectors){
			.start	= (se->start_block + slot - se->start_page) * PAGE_SECTORS,
			.len	= (u64)(end - slot) * PAGE_SECTORS,
		};
		slot = end;
	}
	batch->nr_pieces = nr;
	return true;
}

bool flashvm_batch_add(struct flashvm_batch *batch, struct flashvm_span run)
{
	if (is_held_and_free(batch->si, run))
		return add_pieces(batch, run);

	flashvm_count(batch->si->type, discard_refusals, 1);
	return false;
}

/* Empty @batch. The device must be done with it, or never have seen it. */
void flashvm_batch_release(struct flashvm_batch *batch)
{
	if (!batch->nr_held)
		return;

	for (u32 i = 0; i < batch->nr_held; i++) {
		u32 slot = batch->held[i] * SWAPFILE_CLUSTER;
		struct swap_cluster_info *ci = flashvm_cluster(batch->si, slot);

		scoped_guard(spinlock, &ci->lock) {
			ci->discarding = false;
			flashvm_rs_slots_changed(batch->si->type, FLASHVM_SLOTS_RELEASED, slot,
						 SWAPFILE_CLUSTER);
		}
		cond_resched();
	}
	batch->nr_held = 0;
	batch->nr_pieces = 0;

	WRITE_ONCE(deadlines[batch->si->type], 0);
	/* Whoever sees this one done must not see it out. */
	smp_mb__before_atomic();
	atomic_inc(&batches_done);
	wake_up_all(&batch_done_wait);
}

/*
 * An allocation has failed, perhaps because the free slots are held. Wait for a
 * batch to be released, and return whether one was.
 */
bool flashvm_await_discard(void)
{
	/* Pairs with the barrier in flashvm_batch_release(). */
	int done = atomic_read_acquire(&batches_done);
	long left = 0;

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		unsigned long deadline = READ_ONCE(deadlines[type]);

		if (deadline)
			left = max_t(long, left, deadline - jiffies);
	}
	if (!left)
		return false;

	flashvm_count(FLASHVM_NO_DEVICE, discard_waits, 1);
	return wait_event_killable_timeout(batch_done_wait, atomic_read(&batches_done) != done,
					   left) > 0;
}
