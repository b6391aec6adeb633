// SPDX-License-Identifier: GPL-2.0
/* Pre-cleaning: the size of a batch, its order, and new slots for the pages that have changed. */

#include <linux/list_sort.h>
#include <linux/memcontrol.h>

#include "../../swap.h"
#include "../wear/wear.h"
#include "reclaim.h"

/* A batch is taken off its list with interrupts off. */
#define MOST_SCANNED 4096

static struct flashvm_step ask(struct lruvec *lruvec, struct flashvm_scan scan,
			       struct flashvm_reclaim reclaim)
{
	unsigned long min, low, usage;
	struct flashvm_step step;

	mem_cgroup_protection(scan.target, lruvec_memcg(lruvec), &min, &low, &usage);
	reclaim.priority = max(scan.priority, 0);
	reclaim.exact = scan.requested || min || low;

	step = flashvm_rs_preclean(reclaim);
	step.stock |= !flashvm_accept(step.scan, MOST_SCANNED);
	return step;
}

/*
 * Reclaim has asked for *@owed pages of an inactive anonymous list that has
 * @listed, and will ask for no more if @last. Returns how many to scan now, and
 * leaves the rest in *@owed. The caller asks again until the answer is 0.
 */
unsigned int flashvm_preclean_classic(struct lruvec *lruvec, struct flashvm_scan scan,
				      unsigned long listed, unsigned int *owed, bool last)
{
	struct flashvm_reclaim reclaim = { listed, SWAP_CLUSTER_MAX, .owed = *owed, .last = last };
	struct flashvm_step step = { .stock = true };

	if (*owed)
		step = ask(lruvec, scan, reclaim);
	if (step.stock)
		step = (struct flashvm_step){ min(*owed, SWAP_CLUSTER_MAX), *owed };

	/* Each scan pays something off, so the caller's loop ends. */
	*owed = min(step.owed, *owed - min(*owed, step.scan));
	return step.scan;
}

#ifdef CONFIG_LRU_GEN
/* How many of @listed anonymous pages to take at once, or 0 for the stock amount. */
unsigned int flashvm_preclean_mglru(struct lruvec *lruvec, struct flashvm_scan scan,
				    unsigned long listed)
{
	struct flashvm_reclaim reclaim = { listed, MIN_LRU_BATCH, .mglru = true };
	struct flashvm_step step = ask(lruvec, scan, reclaim);

	return step.stock ? 0 : min(step.scan, MAX_LRU_BATCH);
}
#endif

/* Reclaim takes folios from the tail, so the one to be written first sorts last. */
static int compare_folios(void *unused, const struct list_head *a, const struct list_head *b)
{
	const struct folio *x = list_entry(b, struct folio, lru);
	const struct folio *y = list_entry(a, struct folio, lru);

	/* The folios are not locked. A value that is out of date only spoils the order. */
	return flashvm_rs_preclean_compare((unsigned long)READ_ONCE(x->mapping),
					   READ_ONCE(x->index),
					   (unsigned long)READ_ONCE(y->mapping),
					   READ_ONCE(y->index));
}

/* Put isolated, swap-backed @folios into the order in which they should get slots. */
void flashvm_preclean_sort(struct list_head *folios, unsigned long nr_pages)
{
	if (flashvm_rs_preclean_sorts(nr_pages))
		list_sort(NULL, folios, compare_folios);
}

/*
 * Reclaim is about to evict the locked @folio. If it is anonymous and has changed
 * since it was read from swap, have it take a new slot with the rest of its batch.
 */
void flashvm_release_changed(struct folio *folio, gfp_t gfp)
{
	int type;

	if (!folio_test_swapcache(folio) || !folio_test_dirty(folio) || !folio_test_anon(folio) ||
	    !(gfp & __GFP_IO) || folio_test_large(folio) || !folio_mapped(folio))
		return;
	if (flashvm_looks_unchanged(folio))
		return;

	/* Once the slot is free, nothing else holds off swapoff. */
	guard(rcu)();

	type = swp_type(folio->swap);
	if (flashvm_is(type, FLASHVM_MANAGED) &&
	    flashvm_rs_preclean_moves(max(mem_cgroup_get_nr_swap_pages(folio_memcg(folio)), 0)) &&
	    folio_free_swap(folio))
		flashvm_count(type, preclean_moved_pages, 1);
}
