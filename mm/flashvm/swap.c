// SPDX-License-Identifier: GPL-2.0
/* The parts of a swap device that bindgen cannot reach. The caller of each holds off swapoff. */

#include <linux/blkdev.h>
#include <linux/rbtree.h>

#include "cluster.h"
#include "flashvm.h"

struct flashvm_swap_facts flashvm_swap_facts(const struct swap_info_struct *si)
{
	struct flashvm_swap_facts facts = { .group_slots = SWAPFILE_CLUSTER };

	if (si->bdev) {
		facts.first_sector = get_start_sect(si->bdev);
		facts.erase_bytes = bdev_discard_granularity(si->bdev);
		facts.local = si->ops == &swap_bdev_ops;
		facts.can_discard = bdev_max_discard_sectors(si->bdev);
	}
	return facts;
}

u32 flashvm_swap_used(struct swap_info_struct *si)
{
	return swap_usage_in_pages(si);
}

static int compare_extent(const void *key, const struct rb_node *node)
{
	const struct swap_extent *se = rb_entry(node, struct swap_extent, rb_node);
	u32 slot = *(const u32 *)key;

	if (slot < se->start_page)
		return -1;
	return slot - se->start_page >= se->nr_pages;
}

/* Unlike offset_to_swap_extent(), this returns NULL where there is none. */
const struct swap_extent *flashvm_swap_extent(const struct swap_info_struct *si, u32 slot)
{
	return rb_entry_safe(rb_find(&slot, &si->swap_extent_root, compare_extent),
			     struct swap_extent, rb_node);
}

static unsigned long slot_entry(const struct swap_info_struct *si, u32 slot)
{
	if (slot >= si->max)
		return SWP_TB_BAD;
	return swap_table_get(flashvm_cluster(si, slot), slot % SWAPFILE_CLUSTER);
}

static bool in_use(unsigned long swp_tb)
{
	return swp_tb_is_shadow(swp_tb) || swp_tb_is_folio(swp_tb);
}

/* These two take any slot, and their answers may be out of date at once. */
bool flashvm_swap_is_zero(const struct swap_info_struct *si, u32 slot)
{
	unsigned long swp_tb = slot_entry(si, slot);
	struct swap_cluster_info *ci;

	if (!in_use(swp_tb))
		return false;
	if (SWAP_TABLE_HAS_ZEROFLAG)
		return swp_tb & SWP_TB_ZERO_FLAG;

	ci = flashvm_cluster(si, slot);
	guard(spinlock)(&ci->lock);
	return ci->count && __swap_table_test_zero(ci, slot % SWAPFILE_CLUSTER);
}

bool flashvm_swap_holds_data(const struct swap_info_struct *si, u32 slot)
{
	return in_use(slot_entry(si, slot)) && !flashvm_swap_is_zero(si, slot);
}

/*
 * During swapon, the clusters that have the header or a bad slot are on one list, which starts
 * with the header's. Returns the first slot of the one after that of @slot, or 0.
 */
u32 flashvm_next_listed_cluster(const struct swap_info_struct *si, u32 slot)
{
	struct swap_cluster_info *ci = flashvm_cluster(si, slot);

	if (list_is_last(&ci->list, &si->nonfull_clusters[0]))
		return 0;
	return (list_next_entry(ci, list) - si->cluster_info) * SWAPFILE_CLUSTER;
}

spinlock_t *flashvm_cluster_lock(const struct swap_info_struct *si, u32 slot)
{
	return &flashvm_cluster(si, slot)->lock;
}

/* These two need the lock of @slot's cluster. */
struct flashvm_cluster_facts flashvm_cluster_facts(const struct swap_info_struct *si, u32 slot)
{
	struct swap_cluster_info *ci = flashvm_cluster(si, slot);

	return (struct flashvm_cluster_facts){
		.used	= ci->count,
		.closed	= ci->discarding || ci->flags == CLUSTER_FLAG_DISCARD,
	};
}

/* The first free slots from @slot to the end of its cluster. The span is empty if none is. */
struct flashvm_span flashvm_first_free_run(const struct swap_info_struct *si, u32 slot)
{
	struct swap_cluster_info *ci = flashvm_cluster(si, slot);
	u32 start = slot, end = flashvm_cluster_end(si, slot);

	while (start < end && !flashvm_slots_are_free(ci, start, 1))
		start++;
	slot = ci->count ? start : end;
	while (slot < end && flashvm_slots_are_free(ci, slot, 1))
		slot++;
	return (struct flashvm_span){ start, slot };
}
