// SPDX-License-Identifier: GPL-2.0
/* Giving back what FlashVM has taken, before the page allocator kills. */

#include <linux/cleanup.h>

#include "prefetch.h"
#include "starvation.h"

/*
 * An unmovable allocation, such as a fingerprint's, can boost a zone's watermarks by a page
 * block or more. Only kswapd ends that, and it does not run once it has failed often enough.
 */
static bool end_boosts(struct flashvm_scan scan)
{
	bool ended = false;
	struct zone *zone;
	nodemask_t nodes;

	flashvm_usable_nodes(scan, &nodes);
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
bool __flashvm_averts_oom(const nodemask_t *nodes, enum zone_type highest_zone)
{
	struct flashvm_scan scan = { .nodes = nodes, .highest_zone = highest_zone };
	unsigned long nr = flashvm_drop_all_unused(scan);

	__flashvm_reclaim_ended(nr);
	return (nr && !flashvm_is_starved()) || end_boosts(scan);
}
