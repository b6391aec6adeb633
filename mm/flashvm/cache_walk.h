/* SPDX-License-Identifier: GPL-2.0 */
/* Telling folios in the swap cache apart, and finding those that reclaim does not visit. */
#ifndef _MM_FLASHVM_CACHE_WALK_H
#define _MM_FLASHVM_CACHE_WALK_H

#include "flashvm.h"

/* Each hint has a bit for a block of this many slots. A cluster has a whole number of blocks. */
#define FLASHVM_HINT_SLOTS 64

enum flashvm_hint {
	FLASHVM_HINT_KEPT,	/* Folios that have kept copies. No other hint finds these. */
	FLASHVM_HINT_UNMAPPED,	/* Those that were read ahead, or that reclaim has unmapped */
	FLASHVM_HINT_AHEAD,	/* Those that were mapped ahead, and may not have been used */
	FLASHVM_NR_HINTS
};

/*
 * A search, which ends soon after @done has reached @goal. @visit gets a folio that is held and
 * not locked, and may have left its slot since. It may sleep, adds to @done, and returns whether
 * the hint is still needed for that folio.
 */
struct flashvm_walk {
	enum flashvm_hint hint;
	bool (*visit)(struct folio *folio, struct flashvm_walk *walk);
	unsigned long goal;
	unsigned long done;
};

void flashvm_walk_without_hints(struct swap_info_struct *si, struct flashvm_walk *walk);
void flashvm_walk_device(int type, struct flashvm_walk *walk);
void flashvm_walk_devices(struct flashvm_walk *walk);
bool flashvm_visit_block(int type, u32 block, struct flashvm_walk *walk);

void flashvm_rs_hint(int type, enum flashvm_hint hint, u32 slot);
void flashvm_rs_walk(int type, struct flashvm_walk *walk);

/* Under writeback, the same flag asks for reclaim. */
static inline bool flashvm_is_readahead(struct folio *folio)
{
	return !folio_test_large(folio) && folio_test_readahead(folio) &&
	       !folio_test_writeback(folio);
}

/* A folio in the swap cache becomes anonymous when it is first mapped. */
static inline bool flashvm_is_unused_prefetch(struct folio *folio)
{
	return flashvm_is_readahead(folio) && !folio_test_anon(folio);
}

/* Whether @folio was mapped ahead, and is not yet known to have been used. */
static inline bool flashvm_is_mapped_ahead(struct folio *folio)
{
	return flashvm_is_readahead(folio) && folio_test_swapcache(folio) && folio_mapped(folio);
}

#endif /* _MM_FLASHVM_CACHE_WALK_H */
