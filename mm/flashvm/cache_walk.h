/* SPDX-License-Identifier: GPL-2.0 */
/* Finding folios in the swap cache that reclaim does not visit. */
#ifndef _MM_FLASHVM_CACHE_WALK_H
#define _MM_FLASHVM_CACHE_WALK_H

#include "device.h"

/* Each hint has a bit for this many slots. */
#define FLASHVM_HINT_SLOTS 64

struct flashvm_walk;

typedef bool (*flashvm_visit_fn)(struct folio *folio, struct flashvm_walk *walk);

/**
 * struct flashvm_walk - a search through the slots that one hint points to
 * @hint: Which. Folios that have kept copies are found by %FLASHVM_HINT_KEPT, and by no other.
 * @visit: Gets a folio that is held and not locked, and may have left its slot since. It may
 *         sleep, and returns whether the hint is still needed for that folio.
 * @goal: The walk ends soon after @done has reached this.
 * @done: What @visit has achieved.
 */
struct flashvm_walk {
	enum flashvm_hint hint;
	flashvm_visit_fn visit;
	unsigned long goal;
	unsigned long done;
};

/* @entry, on @dev, has a folio that walks for @hint must find. */
static inline void flashvm_hint(struct flashvm_device *dev, enum flashvm_hint hint,
				swp_entry_t entry)
{
	unsigned long block = swp_offset(entry) / FLASHVM_HINT_SLOTS;

	/* Pairs with the barrier in walk_block(): it sees the folio, or we see its bit cleared. */
	smp_mb();
	if (!test_bit(block, dev->hints[hint].blocks))
		set_bit(block, dev->hints[hint].blocks);
}

int flashvm_hints_init(struct flashvm_device *dev);
void flashvm_hints_exit(struct flashvm_device *dev);
void flashvm_walk_without_hints(struct swap_info_struct *si, flashvm_visit_fn visit);
void flashvm_walk_device(int type, struct flashvm_walk *walk);
void flashvm_walk_devices(struct flashvm_walk *walk);

#endif /* _MM_FLASHVM_CACHE_WALK_H */
