// SPDX-License-Identifier: GPL-2.0
/*
 * Finding folios in the swap cache that reclaim does not visit: those that are locked
 * in memory or protected, and all anonymous ones where it may not swap.
 *
 * They are found by their slots. A hint is a bitmap of the blocks of slots that may
 * have such a folio. Whoever makes one sets the bit, and a walk clears it.
 */

#include <linux/slab.h>

#include "cache_walk.h"
#include "cluster.h"

/* In the place of a hint, for a walk that looks at every folio. */
#define NO_HINT FLASHVM_NR_HINTS

static unsigned long nr_blocks(const struct swap_info_struct *si)
{
	return DIV_ROUND_UP_ULL(si->max, FLASHVM_HINT_SLOTS);
}

int flashvm_hints_init(struct flashvm_device *dev)
{
	for (int hint = 0; hint < FLASHVM_NR_HINTS; hint++) {
		dev->hints[hint].blocks = kvzalloc(bitmap_size(nr_blocks(dev->si)), GFP_KERNEL);
		if (!dev->hints[hint].blocks)
			return -ENOMEM;
	}
	return 0;
}

void flashvm_hints_exit(struct flashvm_device *dev)
{
	for (int hint = 0; hint < FLASHVM_NR_HINTS; hint++)
		kvfree(dev->hints[hint].blocks);
}

static bool is_sought(enum flashvm_hint hint, unsigned long swp_tb)
{
	return hint == NO_HINT || !!(swp_tb & SWP_TB_KEPT_FLAG) == (hint == FLASHVM_HINT_KEPT);
}

/* Returns whether @block still needs its hint. A cluster has a whole number of blocks. */
static bool visit_block(struct swap_info_struct *si, unsigned long block, struct flashvm_walk *walk)
{
	u32 start = block * FLASHVM_HINT_SLOTS;
	struct swap_cluster_info *ci = flashvm_cluster(si, start);
	bool needed = false;

	for (u32 i = 0; i < FLASHVM_HINT_SLOTS; i++) {
		unsigned long swp_tb = swap_table_get(ci, (start + i) % SWAPFILE_CLUSTER);
		struct folio *folio;

		if (!swp_tb_is_folio(swp_tb) || !is_sought(walk->hint, swp_tb))
			continue;

		folio = swap_cache_get_folio(swp_entry(si->type, start + i));
		if (folio) {
			needed |= walk->visit(folio, walk);
			folio_put(folio);
		}
	}
	return needed;
}

/* The bit stays set during the first look, so that other walks do not miss the block. */
static void walk_block(struct flashvm_device *dev, unsigned long block, struct flashvm_walk *walk)
{
	unsigned long *blocks = dev->hints[walk->hint].blocks;

	if (visit_block(dev->si, block, walk))
		return;

	clear_bit(block, blocks);
	/* Pairs with the barrier in flashvm_hint(). */
	smp_mb__after_atomic();
	if (visit_block(dev->si, block, walk))
		set_bit(block, blocks);
}

/* A walk goes on where the last one ended, so that many short ones cost one pass. */
static void walk_hints(struct flashvm_device *dev, struct flashvm_walk *walk)
{
	struct flashvm_hints *hints = &dev->hints[walk->hint];
	unsigned long start = READ_ONCE(hints->cursor), block;

	for_each_set_bit_wrap(block, hints->blocks, nr_blocks(dev->si), start) {
		if (walk->done >= walk->goal) {
			WRITE_ONCE(hints->cursor, block);
			return;
		}
		walk_block(dev, block, walk);
		cond_resched();
	}
}

/* This misses no folio, and may sleep. The caller holds off swapoff. */
void flashvm_walk_without_hints(struct swap_info_struct *si, flashvm_visit_fn visit)
{
	struct flashvm_walk walk = { NO_HINT, visit };

	for (unsigned long block = 0; block < nr_blocks(si); block++) {
		/* A cluster that was empty just now has no folio from before the walk. */
		if (data_race(flashvm_cluster(si, block * FLASHVM_HINT_SLOTS)->count))
			visit_block(si, block, &walk);
		cond_resched();
	}
}

/* These two may sleep, and hold off swapoff themselves. */
void flashvm_walk_device(int type, struct flashvm_walk *walk)
{
	struct swap_info_struct *si = READ_ONCE(swap_info[type]);
	struct flashvm_device *dev;

	if (!si || !get_swap_device_info(si))
		return;

	dev = flashvm_device(type);
	if (dev)
		walk_hints(dev, walk);
	put_swap_device(si);
}

void flashvm_walk_devices(struct flashvm_walk *walk)
{
	for (int type = 0; type < MAX_SWAPFILES && walk->done < walk->goal; type++)
		flashvm_walk_device(type, walk);
}
