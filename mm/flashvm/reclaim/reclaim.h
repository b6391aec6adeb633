/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Pre-cleaning, the throttle and page sampling. They run before a swap device is chosen, so they
 * act only while the next page would go to a managed one.
 */
#ifndef _MM_FLASHVM_RECLAIM_H
#define _MM_FLASHVM_RECLAIM_H

#include "../flashvm.h"

/* What reclaim is about to wait for. */
enum flashvm_stall {
	FLASHVM_STALL_WRITEBACK,	/* kswapd has met swap-backed pages under writeback */
	FLASHVM_STALL_LAST_PASS,	/* The same, with nothing freed in its last pass */
	FLASHVM_STALL_ISOLATED,		/* Other reclaimers hold too many swap-backed pages */
	FLASHVM_STALL_NO_PROGRESS,	/* Direct reclaim has freed nothing in a whole pass */
};

/* The sampler's state for one batch. Reclaim sets @scan and @on, and zeroes Rust's fields. */
struct flashvm_sample {
	struct flashvm_scan scan;
	bool on;
	bool begun;
	u32 sampling_chance;
	u32 budget_chance;
	u32 dirty;
	u32 clean;
	u32 copied;
	u32 spared;
};

/* Hooks */

unsigned int flashvm_preclean_classic(struct lruvec *lruvec, struct flashvm_scan scan,
				      unsigned long listed, unsigned int *owed, bool last);
unsigned int flashvm_preclean_mglru(struct lruvec *lruvec, struct flashvm_scan scan,
				    unsigned long listed);
void flashvm_preclean_sort(struct list_head *folios, unsigned long nr_pages);
void flashvm_rs_compaction_waits(void);
void flashvm_release_changed(struct folio *folio, gfp_t gfp);
unsigned int flashvm_throttle(enum flashvm_stall stall, unsigned int polls, bool *last);
unsigned int flashvm_throttle_sleep(unsigned int usecs);
bool flashvm_awaits_writes(pg_data_t *pgdat, gfp_t gfp);
bool flashvm_spares(struct flashvm_sample *sample, struct folio *folio);
void flashvm_rs_sample_end(const struct flashvm_sample *sample);

/* Between C and Rust */

/* The reclaim that is about to scan swap-backed pages. */
struct flashvm_reclaim {
	u64 listed;		/* The pages on the list */
	u32 stock_batch;
	u32 priority;
	u32 owed;		/* The pages that the classic LRU has asked to have scanned */
	bool last;		/* It will ask for no more */
	bool exact;		/* Someone asked for this amount, or a cgroup's protection set it */
	bool mglru;
};

struct flashvm_step {
	u32 scan;		/* The pages to scan now */
	u32 owed;		/* Those to save up for the next batch */
	bool stock;		/* Neither counts */
};

struct flashvm_poll {
	u32 usecs;		/* How long to wait, or 0 for stock's wait */
	bool last;		/* Reclaim may give up after this wait */
};

/* What it takes to evict a swap-backed folio. */
enum flashvm_cost {
	FLASHVM_COST_WRITE,
	FLASHVM_COST_NONE_COPIED,	/* It is in use, and has a copy */
	FLASHVM_COST_NONE,		/* It was read ahead, or has been written a moment ago */
};

struct flashvm_step flashvm_rs_preclean(struct flashvm_reclaim reclaim);
bool flashvm_rs_preclean_sorts(u64 nr_pages);
int flashvm_rs_preclean_compare(unsigned long owner_a, u64 index_a,
				unsigned long owner_b, u64 index_b);
bool flashvm_rs_preclean_moves(u64 free_slots);
struct flashvm_poll flashvm_rs_throttle(enum flashvm_stall stall, u32 polls, u64 writeback_pages);
bool flashvm_rs_spares(struct flashvm_sample *sample, enum flashvm_cost cost, u32 nr_pages);

#endif /* _MM_FLASHVM_RECLAIM_H */
