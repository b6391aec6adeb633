// SPDX-License-Identifier: GPL-2.0
/*
 * Pre-cleaning and the throttle. Both run before a swap device is chosen, so
 * they act only while the next page would go to a managed one.
 */

#include <linux/hrtimer.h>
#include <linux/jiffies.h>
#include <linux/list_sort.h>
#include <linux/memcontrol.h>
#include <linux/random.h>
#include <linux/sched.h>

#include "../internal.h"
#include "fingerprint.h"

/* A batch is taken off its list with interrupts off. */
#define MOST_SCANNED 4096

/* The longest of stock's waits. */
#define MOST_USECS (USEC_PER_SEC / 10)

/* When compaction last waited, in jiffies. A wrap-around only makes a few batches small. */
static unsigned long compaction_waited;

void __flashvm_compaction_waits(void)
{
	WRITE_ONCE(compaction_waited, jiffies);
}

static u32 since_compaction_ms(void)
{
	unsigned long waited = READ_ONCE(compaction_waited);

	return jiffies_to_msecs(min(jiffies - waited, 60UL * HZ));
}

static bool precleaning(void)
{
	return flashvm_rs_preclean_on() && flashvm_manages_next_device();
}

static struct flashvm_reclaim describe(struct lruvec *lruvec, struct flashvm_scan scan,
				       unsigned long listed, u32 stock_batch)
{
	unsigned long min, low, usage;

	mem_cgroup_protection(scan.target, lruvec_memcg(lruvec), &min, &low, &usage);

	return (struct flashvm_reclaim){
		.listed			= listed,
		.stock_batch		= stock_batch,
		.priority		= max(scan.priority, 0),
		.since_compaction_ms	= since_compaction_ms(),
		.exact			= scan.requested || min || low,
	};
}

/*
 * Reclaim has asked for *@owed pages of an inactive anonymous list that has
 * @listed, and will ask for no more if @last. Returns how many to scan now, and
 * leaves the rest in *@owed. The caller asks again until the answer is 0.
 */
unsigned int flashvm_preclean_classic(struct lruvec *lruvec, struct flashvm_scan scan,
				      unsigned long listed, unsigned int *owed, bool last)
{
	unsigned int stock = min(*owed, SWAP_CLUSTER_MAX);
	struct flashvm_step step = { .scan = stock, .owed = *owed - stock };

	if (*owed && precleaning()) {
		struct flashvm_reclaim reclaim = describe(lruvec, scan, listed, SWAP_CLUSTER_MAX);
		struct flashvm_step answer;

		answer = flashvm_rs_preclean_classic(reclaim, *owed, last,
						     last ? get_random_u32() : 0);
		if (flashvm_accept(answer.scan, MOST_SCANNED))
			step = answer;
	}

	/* Each scan pays something off, so the caller's loop ends. */
	*owed = min(step.owed, *owed - min(*owed, step.scan));
	return step.scan;
}

#ifdef CONFIG_LRU_GEN
/* How many of @listed anonymous pages to take at once, or 0 for the stock amount. */
unsigned int flashvm_preclean_mglru(struct lruvec *lruvec, struct flashvm_scan scan,
				    unsigned long listed)
{
	u32 nr;

	if (!precleaning())
		return 0;

	nr = flashvm_rs_preclean_mglru(describe(lruvec, scan, listed, MIN_LRU_BATCH));
	return flashvm_accept(nr, MOST_SCANNED) ? min(nr, MAX_LRU_BATCH) : 0;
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
void __flashvm_preclean_sort(struct list_head *folios, unsigned long nr_pages)
{
	if (!precleaning())
		return;

	list_sort(NULL, folios, compare_folios);
	flashvm_count_system(FLASHVM_PRECLEAN_BATCHES, 1);
	flashvm_count_system(FLASHVM_PRECLEAN_PAGES, nr_pages);
}

/*
 * Reclaim is about to evict @folio, which is locked, anonymous, and has changed
 * since it was read from swap. Have it take a new slot with the rest of its batch.
 */
void __flashvm_release_changed(struct folio *folio)
{
	struct flashvm_device *dev = flashvm_managed_device(swp_type(folio->swap));
	long free_slots;

	if (!dev || folio_test_large(folio) || !folio_mapped(folio))
		return;
	/* It looks as if it has changed back. */
	if (flashvm_fingerprint_exists(flashvm_folio_place(folio)))
		return;

	/* Once the slot is free, nothing else holds off swapoff. */
	guard(rcu)();

	free_slots = mem_cgroup_get_nr_swap_pages(folio_memcg(folio));
	if (flashvm_rs_preclean_moves(max(free_slots, 0)) && folio_free_swap(folio))
		flashvm_count(dev, FLASHVM_PRECLEAN_MOVED_PAGES, 1);
}

/* How long kswapd waits for writeback, in microseconds, or 0 for the stock wait. */
unsigned int __flashvm_throttle_writeback(bool file_pages, bool failing)
{
	u32 usecs;

	if (!flashvm_manages_next_device())
		return 0;

	usecs = flashvm_rs_throttle_writeback(file_pages, failing);
	return flashvm_accept(usecs, MOST_USECS) ? usecs : 0;
}

/* Whether reclaim_throttle() returns at once for this direct reclaimer. */
static bool never_throttled(void)
{
	return current->flags & (PF_USER_WORKER | PF_KTHREAD);
}

/*
 * How long to wait for other reclaimers after @polls such waits, or 0 for the
 * stock wait. Clears *@last unless reclaim may give up afterwards.
 */
unsigned int __flashvm_throttle_isolated(unsigned int polls, bool *last)
{
	struct flashvm_poll poll;

	/* Without the wait, the caller would spin. */
	if (never_throttled() || !flashvm_manages_next_device())
		return 0;

	poll = flashvm_rs_throttle_isolated(polls);
	if (!poll.usecs || !flashvm_accept(poll.usecs, MOST_USECS))
		return 0;

	*last = poll.last || (u64)polls * poll.usecs >= MOST_USECS;
	return poll.usecs;
}

/* Like schedule_timeout(), in microseconds. Returns how many of them passed. */
unsigned int flashvm_throttle_sleep(unsigned int usecs)
{
	ktime_t timeout = us_to_ktime(usecs);
	ktime_t start = ktime_get();
	unsigned int waited;

	schedule_hrtimeout(&timeout, HRTIMER_MODE_REL);
	waited = ktime_us_delta(ktime_get(), start);

	flashvm_count_system(FLASHVM_THROTTLE_WAITS, 1);
	flashvm_count_system(FLASHVM_THROTTLE_WAITED_US, waited);
	return min(waited, usecs);
}

/*
 * Direct reclaim has freed nothing in a whole pass. Returns whether it should
 * wait for writes, after sitting out any discard that may be holding them up.
 */
bool __flashvm_awaits_writes(pg_data_t *pgdat, gfp_t gfp)
{
	/* The caller may be what those writes are waiting for. */
	if (!gfp_has_io_fs(gfp))
		return false;
	if (!flashvm_rs_throttle_awaits_writes(node_page_state(pgdat, NR_WRITEBACK)) ||
	    !flashvm_manages_next_device())
		return false;

	__flashvm_await_discard();
	if (!flashvm_rs_throttle_awaits_writes(node_page_state(pgdat, NR_WRITEBACK)))
		return false;

	/*
	 * A kernel thread can call the OOM killer like any other. It may be needed
	 * for the writes, so it waits for a fixed time and not for them.
	 */
	if (never_throttled())
		schedule_timeout_uninterruptible(HZ / 10);
	return true;
}
