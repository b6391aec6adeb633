// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps Rust's views of a device's slots in step with the swap table.
 *
 * Every report is made under the lock of the slots' cluster. To the allocator,
 * a cluster that is being discarded is full.
 */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/cleanup.h>

#include "cluster.h"
#include "discard.h"

static bool tracking(struct flashvm_device *dev)
{
	/* Pairs with the release in flashvm_alloc_start(). */
	return smp_load_acquire(&dev->tracking);
}

/* The last cluster reaches past the area. */
void __flashvm_slots_taken(struct swap_info_struct *si, unsigned int offset, unsigned int nr)
{
	struct flashvm_device *dev = flashvm_device(si->type);

	if (!dev)
		return;

	if (tracking(dev))
		flashvm_rs_allocator_take(dev->allocator, offset, nr);
	flashvm_discard_taken(dev, offset, nr);
}

void __flashvm_slots_freed(struct swap_info_struct *si, unsigned int offset, unsigned int nr)
{
	struct flashvm_device *dev = flashvm_device(si->type);

	if (!dev)
		return;

	if (tracking(dev) && !flashvm_cluster(si, offset)->discarding)
		flashvm_rs_allocator_release(dev->allocator, offset, nr);
	flashvm_discard_freed(dev, offset, nr);
	if (IS_ENABLED(CONFIG_FLASHVM_DEBUG))
		flashvm_debug_cluster(dev, offset);
}

/* A batch has set the @discarding flag on the cluster of @slot. */
void flashvm_alloc_cluster_held(struct flashvm_device *dev, u32 slot)
{
	struct flashvm_span slots = flashvm_cluster_slots(dev->si, slot);

	if (!tracking(dev))
		return;

	flashvm_rs_allocator_take(dev->allocator, slots.start, SWAPFILE_CLUSTER);
	flashvm_rs_allocator_review(dev->allocator, slots);
}

/* The batch has cleared it again. */
void flashvm_alloc_cluster_released(struct flashvm_device *dev, u32 slot)
{
	struct flashvm_span run, rest = flashvm_cluster_slots(dev->si, slot);
	struct swap_cluster_info *ci = flashvm_cluster(dev->si, slot);

	if (!tracking(dev) || ci->flags == CLUSTER_FLAG_DISCARD)
		return;

	while (flashvm_next_free_run(ci, &rest, &run))
		flashvm_rs_allocator_release(dev->allocator, run.start, run.end - run.start);
}

/* Report the slots in use in the cluster at @start. Returns whether there are any. */
static bool report_slots(struct flashvm_device *dev, unsigned int start)
{
	struct swap_cluster_info *ci = flashvm_cluster(dev->si, start);

	guard(spinlock)(&ci->lock);

	if (ci->flags == CLUSTER_FLAG_DISCARD || ci->discarding || ci->count == SWAPFILE_CLUSTER) {
		flashvm_rs_allocator_take(dev->allocator, start, SWAPFILE_CLUSTER);
		return true;
	}
	if (!ci->count)
		return false;

	for (unsigned int i = 0; i < SWAPFILE_CLUSTER; i++)
		if (!flashvm_slots_are_free(ci, i, 1))
			flashvm_rs_allocator_take(dev->allocator, start + i, 1);
	return true;
}

/* Runs reach into the clusters on both sides of that of @slot, so this covers all three. */
static void review_around(struct flashvm_device *dev, u32 slot)
{
	struct flashvm_span slots = flashvm_cluster_slots(dev->si, slot);

	if (slots.start)
		slots.start--;
	if (slots.end < dev->si->max)
		slots.end++;
	flashvm_rs_allocator_review(dev->allocator, slots);
}

static void report_cluster(struct flashvm_device *dev, unsigned int start)
{
	if (report_slots(dev, start))
		review_around(dev, start);
	cond_resched();
}

static void report_clusters(struct flashvm_device *dev, bool unused)
{
	struct swap_info_struct *si = dev->si;
	struct swap_cluster_info *ci;

	if (unused) {
		/* Only the header and bad slots are taken, and swapon lists their clusters here. */
		list_for_each_entry(ci, &si->nonfull_clusters[0], list)
			report_cluster(dev, (ci - si->cluster_info) * SWAPFILE_CLUSTER);
	} else {
		for (u64 start = 0; start < si->max; start += SWAPFILE_CLUSTER)
			report_cluster(dev, start);
	}
}

/* Where two extents of a file meet, even free slots make shorter runs on either side. */
static void report_extents(struct flashvm_device *dev)
{
	struct swap_info_struct *si = dev->si;
	u32 next = 1;

	for (struct rb_node *rb = rb_first(&si->swap_extent_root); rb; rb = rb_next(rb)) {
		pgoff_t start = rb_entry(rb, struct swap_extent, rb_node)->start_page;

		if (start < next || start >= si->max)
			continue;

		review_around(dev, start);
		next = flashvm_cluster_slots(si, start).end;
		cond_resched();
	}
}

/*
 * Build Rust's view of a device that may be in use, and let it choose from then
 * on. Changes are reported from before the walk, and both hold the cluster's
 * lock, so none is missed. An @unused device is one that swapon has yet to expose.
 */
void flashvm_alloc_start(struct flashvm_device *dev, u32 cluster_slots, bool unused)
{
	struct swap_info_struct *si = dev->si;
	int cpu;

	if (!dev->allocator && flashvm_can_map(si)) {
		struct flashvm_allocator *made = flashvm_rs_allocator_new(si, SWAPFILE_CLUSTER);

		/* Order its making before a read of its size. */
		smp_store_release(&dev->allocator, made);
	}
	if (!dev->allocator) {
		pr_warn("out of memory, so %pD keeps the stock allocator\n", si->swap_file);
		return;
	}

	for_each_possible_cpu(cpu)
		memset(per_cpu_ptr(dev->cursors, cpu), 0, sizeof(struct flashvm_cursors));
	flashvm_rs_allocator_reset(dev->allocator, cluster_slots);
	/* Order the reset before the first report. */
	smp_store_release(&dev->tracking, true);

	report_clusters(dev, unused);
	report_extents(dev);

	WRITE_ONCE(dev->cluster_slots, cluster_slots);
	/* Order the whole view before the first choice. */
	smp_store_release(&dev->allocating, true);
}

/* Hand the device back to the stock allocator. */
void flashvm_alloc_stop(struct flashvm_device *dev)
{
	WRITE_ONCE(dev->allocating, false);
	WRITE_ONCE(dev->tracking, false);
	WRITE_ONCE(dev->cluster_slots, 0);
	/* Both flags are tested, and acted on, with a spinning lock held. */
	synchronize_rcu();
}
