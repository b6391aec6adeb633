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

#include "../../internal.h"
#include "../../swap.h"
#include "../cache_walk.h"
#include "../wear/wear.h"
#include "prefetch.h"

/* Whatever Rust says, I/O on such pages is waited for so often, and so long, before a kill. */
#define IO_WAITS 10
#define IO_WAIT_MS 10

/* A walk that drops pages. To count one that is of no use would put off an OOM kill for ever. */
struct drop {
	struct flashvm_walk walk;
	nodemask_t nodes;
	enum zone_type highest_zone;
	struct mem_cgroup *memcg;	/* Whose, or NULL for anybody's */
	bool subtree;			/* Those of its descendants too */
	bool awaits_writes;
	bool busy;			/* One had I/O under way that is worth waiting for */
};

/* A page table or a file is about to refer to the slot of the locked @folio. */
void flashvm_unmapping(struct folio *folio)
{
	int type = swp_type(folio->swap);

	if (flashvm_is(type, FLASHVM_WAS_MANAGED))
		flashvm_rs_hint(type, FLASHVM_HINT_UNMAPPED, swp_offset(folio->swap));
}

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
		drop->busy |= drop->awaits_writes;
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
unsigned long flashvm_drop_sheltered(pg_data_t *pgdat, struct flashvm_scan scan,
				     unsigned long goal)
{
	static unsigned long fruitless_at;
	struct drop drop = new_drop(scan, goal);

	if (!flashvm_rs_seeks_sheltered(&scan, jiffies_to_msecs(jiffies - READ_ONCE(fruitless_at))))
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
static void usable_nodes(struct flashvm_scan scan, nodemask_t *nodes)
{
	*nodes = scan.nodes ? *scan.nodes : node_states[N_MEMORY];
	if (!scan.target)
		nodes_and(*nodes, *nodes, cpuset_current_mems_allowed);
}

static unsigned long drop_any(struct flashvm_scan scan, unsigned long goal, int waits, bool starved)
{
	struct drop drop = new_drop(scan, goal);

	usable_nodes(scan, &drop.nodes);
	drop.subtree = true;
	drop.awaits_writes = !starved;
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

/* Direct reclaim has freed none of its @goal pages. Returns how many have been freed now. */
unsigned long flashvm_drop_unused(struct flashvm_scan scan, gfp_t gfp, unsigned long goal)
{
	/* Whether flashvm_averts_oom() is asked before this allocation fails. */
	bool asked_again = !scan.target && !(gfp & __GFP_RETRY_MAYFAIL) &&
			   scan.highest_zone >= ZONE_NORMAL;
	bool starved;

	/* No kill follows either. The first is often the allocation for another such page. */
	if (scan.may_fail || gfp & __GFP_THISNODE)
		return 0;

	/* Crumbs would only prolong it. Anything more is found before the kill. */
	starved = flashvm_rs_is_starved();
	if (starved && asked_again)
		return 0;
	/* Without I/O, the caller may be what the device is waiting for. */
	return drop_any(scan, goal, gfp_has_io_fs(gfp) ? IO_WAITS : 0, starved);
}

/*
 * An unmovable allocation, such as a fingerprint's, can boost a zone's watermarks by a page
 * block or more. Only kswapd ends that, and it does not run once it has failed often enough.
 */
static bool end_boosts(struct flashvm_scan scan)
{
	bool ended = false;
	struct zone *zone;
	nodemask_t nodes;

	usable_nodes(scan, &nodes);
	for_each_populated_zone(zone) {
		if (zone_idx(zone) > scan.highest_zone || !node_isset(zone_to_nid(zone), nodes))
			continue;

		guard(spinlock_irqsave)(&zone->lock);
		ended |= zone->watermark_boost > 0;
		zone->watermark_boost = 0;
	}
	return ended;
}

/*
 * With swap full the page allocator counts on no anonymous page, and may have reclaimed only
 * once. Returns whether it should try again.
 */
bool flashvm_averts_oom(const nodemask_t *nodes, enum zone_type highest_zone)
{
	struct flashvm_scan scan = { .nodes = nodes, .highest_zone = highest_zone };
	unsigned long nr = drop_any(scan, ULONG_MAX, IO_WAITS, flashvm_rs_is_starved());
	bool starved = flashvm_rs_reclaim_ended(nr);

	return (nr && !starved) || end_boosts(scan);
}
