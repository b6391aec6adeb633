// SPDX-License-Identifier: GPL-2.0
/*
 * Dropping pages that were read ahead and not used, where reclaim does not get to them.
 *
 * On stock they would still be in swap, so nothing shelters them: not a cgroup's protection,
 * not a swappiness of 0, and not a want of slots, since each has its own. The same goes for
 * pages that reclaim has written and not yet freed. Both are clean, unmapped, and in the swap
 * cache, and any folio of which that is true is dropped.
 */

#include <linux/cleanup.h>
#include <linux/cpuset.h>
#include <linux/delay.h>
#include <linux/memcontrol.h>
#include <linux/mm_inline.h>
#include <linux/pagemap.h>

#include "../internal.h"
#include "cache_walk.h"
#include "prefetch.h"
#include "starvation.h"

/* After a search for sheltered pages that has found none, the next is this much later. */
#define SEARCH_PAUSE (HZ / 10)

/* Reclaim that has freed nothing waits this often, and this long, for I/O on such pages. */
#define IO_WAITS 10
#define IO_WAIT_MS 10

/**
 * struct drop - a walk that drops pages, and counts them
 * @walk: The walk.
 * @nodes: From which nodes. To count a page that is of no use would put off an OOM kill for ever.
 * @highest_zone: Up to which zone.
 * @memcg: Whose, or NULL for anybody's.
 * @subtree: Those of its descendants too.
 * @busy: One was being read or written. A starved task waits for no write, as on stock.
 */
struct drop {
	struct flashvm_walk walk;
	nodemask_t nodes;
	enum zone_type highest_zone;
	struct mem_cgroup *memcg;
	bool subtree;
	bool busy;
};

static bool has_wanted_owner(const struct drop *drop, struct folio *folio)
{
#ifdef CONFIG_MEMCG
	struct mem_cgroup *owner;

	if (!drop->memcg)
		return true;

	guard(rcu)();

	owner = folio_memcg(folio);
	return owner == drop->memcg ||
	       (owner && drop->subtree && mem_cgroup_is_descendant(owner, drop->memcg));
#else
	return true;
#endif
}

static bool is_wanted(const struct drop *drop, struct folio *folio)
{
	return node_isset(folio_nid(folio), drop->nodes) &&
	       folio_zonenum(folio) <= drop->highest_zone && has_wanted_owner(drop, folio);
}

/*
 * Leave the caller the only reference to @folio, which is locked and in the swap cache.
 * One that reclaim has just unmapped is off the LRU until the TLBs are flushed.
 */
static bool evict(struct folio *folio)
{
	flashvm_heed_failure(folio);
	if (folio_test_dirty(folio) || folio_contain_hwpoisoned_page(folio) ||
	    !folio_isolate_lru(folio))
		return false;

	folio_put(folio);
	if (!remove_mapping(folio_mapping(folio), folio)) {
		folio_add_lru(folio);
		return false;
	}
	__folio_clear_active(folio);
	__folio_clear_unevictable(folio);
	return true;
}

static bool visit(struct folio *folio, struct flashvm_walk *walk)
{
	struct drop *drop = container_of(walk, struct drop, walk);
	bool stays;

	/* Whoever has it locked may be about to unmap it. */
	if (folio_mapped(folio) && !folio_test_locked(folio))
		return false;
	if (!is_wanted(drop, folio))
		return true;
	if (!folio_trylock(folio)) {
		drop->busy |= !folio_test_uptodate(folio);
		return true;
	}

	stays = folio_test_swapcache(folio) && !folio_mapped(folio);
	if (stays && folio_test_writeback(folio)) {
		drop->busy |= !flashvm_is_starved();
	} else if (stays && evict(folio)) {
		walk->done += folio_nr_pages(folio);
		stays = false;
	}
	folio_unlock(folio);
	return stays;
}

/* It has no node yet. */
static struct drop new_drop(struct flashvm_scan scan, unsigned long goal)
{
	return (struct drop){
		.walk		= { FLASHVM_HINT_UNMAPPED, visit, goal },
		.highest_zone	= scan.highest_zone,
		.memcg		= scan.target,
	};
}

/* The slots that @memcg, which may be NULL, can still take without being refused or throttled. */
unsigned long flashvm_free_slots(struct mem_cgroup *memcg)
{
	long free = get_nr_swap_pages();

#ifdef CONFIG_MEMCG
	/* In cgroup v1, the same counter is memory and swap together. */
	if (!cgroup_subsys_on_dfl(memory_cgrp_subsys))
		memcg = NULL;
	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		long limit = min(READ_ONCE(memcg->swap.max), READ_ONCE(memcg->swap.high));

		free = min_t(long, free, limit - page_counter_read(&memcg->swap));
	}
#endif
	return max(free, 0L);
}

/* The caller goes down from @scan's target, as the calculation of protection needs. */
static bool is_sheltered(struct mem_cgroup *memcg, pg_data_t *pgdat, struct flashvm_scan scan)
{
	struct flashvm_shelter shelter = {
		.cached_pages	= total_swapcache_pages(),
		.free_slots	= flashvm_free_slots(memcg),
		/* Only the classic LRU's global reclaim overrules a swappiness of 0. */
		.passed_over	= !mem_cgroup_swappiness(memcg) &&
				  (scan.target || lru_gen_enabled()),
	};

	mem_cgroup_calculate_protection(scan.target, memcg);
	shelter.passed_over |= mem_cgroup_below_min(scan.target, memcg) ||
			       mem_cgroup_below_low(scan.target, memcg);
	if (!flashvm_rs_is_sheltered(shelter))
		return false;

	/* Its own figure costs more than the system's, which is no smaller. */
	if (memcg)
		mem_cgroup_flush_stats(memcg);
	shelter.cached_pages = lruvec_page_state_local(mem_cgroup_lruvec(memcg, pgdat),
						       NR_SWAPCACHE);
	return flashvm_rs_is_sheltered(shelter);
}

/* Reclaim is about to scan @pgdat for @goal pages. Returns how many have been freed first. */
unsigned long __flashvm_drop_sheltered(pg_data_t *pgdat, struct flashvm_scan scan,
				       unsigned long goal)
{
	static unsigned long fruitless_at;
	struct drop drop = new_drop(scan, goal);

	if (!flashvm_rs_seeks_sheltered(flashvm_pressure(scan)) ||
	    jiffies - READ_ONCE(fruitless_at) < SEARCH_PAUSE)
		return 0;

	node_set(pgdat->node_id, drop.nodes);
	drop.memcg = mem_cgroup_iter(scan.target, NULL, NULL);
	do {
		if (is_sheltered(drop.memcg, pgdat, scan))
			flashvm_walk_devices(&drop.walk);
		if (drop.walk.done >= goal) {
			mem_cgroup_iter_break(scan.target, drop.memcg);
			break;
		}
		cond_resched();
	} while ((drop.memcg = mem_cgroup_iter(scan.target, drop.memcg, NULL)));

	if (!drop.walk.done)
		WRITE_ONCE(fruitless_at, jiffies);
	return drop.walk.done;
}

/* The nodes whose memory is of use to whoever set off @scan. */
void flashvm_usable_nodes(struct flashvm_scan scan, nodemask_t *nodes)
{
	*nodes = scan.nodes ? *scan.nodes : node_states[N_MEMORY];
	if (!scan.target)
		nodes_and(*nodes, *nodes, cpuset_current_mems_allowed);
}

static unsigned long drop_any(struct flashvm_scan scan, unsigned long goal, int waits)
{
	struct drop drop = new_drop(scan, goal);

	flashvm_usable_nodes(scan, &drop.nodes);
	drop.subtree = true;
	flashvm_settle_all();
	for (;;) {
		lru_add_drain();
		flashvm_walk_devices(&drop.walk);
		if (drop.walk.done || !drop.busy || !waits-- || fatal_signal_pending(current))
			return drop.walk.done;

		drop.busy = false;
		msleep(IO_WAIT_MS);
	}
}

/* Whether flashvm_averts_oom() is asked before this allocation fails. */
static bool reaches_oom_hook(struct flashvm_scan scan, gfp_t gfp)
{
	return !scan.target && !(gfp & __GFP_RETRY_MAYFAIL) && scan.highest_zone >= ZONE_NORMAL;
}

/* Direct reclaim has freed none of its @goal pages. Returns how many have been freed now. */
unsigned long __flashvm_drop_unused(struct flashvm_scan scan, gfp_t gfp, unsigned long goal)
{
	/* No kill follows either. The first is often the allocation for another such page. */
	if (scan.may_fail || gfp & __GFP_THISNODE)
		return 0;
	/* Crumbs would only prolong it. Anything more is found before the kill. */
	if (reaches_oom_hook(scan, gfp) && flashvm_is_starved())
		return 0;
	/* Without I/O, the caller may be what the device is waiting for. */
	return drop_any(scan, goal, gfp_has_io_fs(gfp) ? IO_WAITS : 0);
}

/* Drop all that are of use to @scan, and return how many. */
unsigned long flashvm_drop_all_unused(struct flashvm_scan scan)
{
	return drop_any(scan, ULONG_MAX, IO_WAITS);
}
