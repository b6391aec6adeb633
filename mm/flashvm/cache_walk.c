// SPDX-License-Identifier: GPL-2.0
/*
 * Reclaim does not visit folios that are locked in memory or protected, nor any anonymous one
 * where it may not swap. Those in the swap cache are found by their slots, and hints.rs says
 * which blocks of slots to look at. The walks may sleep.
 */

#include "cache_walk.h"
#include "cluster.h"

static bool is_sought(enum flashvm_hint hint, unsigned long swp_tb)
{
	return hint == FLASHVM_NR_HINTS ||
	       !!(swp_tb & SWP_TB_KEPT_FLAG) == (hint == FLASHVM_HINT_KEPT);
}

/* Returns whether @block, which may be any, still needs its hint. The caller holds off swapoff. */
bool flashvm_visit_block(int type, u32 block, struct flashvm_walk *walk)
{
	struct swap_info_struct *si = __swap_type_to_info(type);
	u64 start = (u64)block * FLASHVM_HINT_SLOTS;
	bool needed = false;

	for (u64 slot = start; slot < umin(start + FLASHVM_HINT_SLOTS, si->max); slot++) {
		unsigned long swp_tb = swap_table_get(flashvm_cluster(si, slot),
						      slot % SWAPFILE_CLUSTER);
		struct folio *folio;

		if (!swp_tb_is_folio(swp_tb) || !is_sought(walk->hint, swp_tb))
			continue;

		folio = swap_cache_get_folio(swp_entry(type, slot));
		if (folio) {
			needed |= walk->visit(folio, walk);
			folio_put(folio);
		}
	}
	return needed;
}

/* This misses no folio. The caller holds off swapoff. */
void flashvm_walk_without_hints(struct swap_info_struct *si, struct flashvm_walk *walk)
{
	walk->hint = FLASHVM_NR_HINTS;
	for (u64 slot = 0; slot < si->max; slot += FLASHVM_HINT_SLOTS) {
		/* A cluster that was empty just now has no folio from before the walk. */
		if (data_race(flashvm_cluster(si, slot)->count))
			flashvm_visit_block(si->type, slot / FLASHVM_HINT_SLOTS, walk);
		cond_resched();
	}
}

void flashvm_walk_device(int type, struct flashvm_walk *walk)
{
	struct swap_info_struct *si = READ_ONCE(swap_info[type]);

	if (si && get_swap_device_info(si)) {
		flashvm_rs_walk(type, walk);
		put_swap_device(si);
	}
}

void flashvm_walk_devices(struct flashvm_walk *walk)
{
	for (int type = 0; type < MAX_SWAPFILES && walk->done < walk->goal; type++)
		flashvm_walk_device(type, walk);
}
