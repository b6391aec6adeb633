// SPDX-License-Identifier: GPL-2.0
/* The memory and the slots that a process has left. Nothing here sleeps. */

#include <linux/memcontrol.h>

#include "prefetch.h"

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

struct flashvm_room flashvm_room(struct mm_struct *mm)
{
	long free = global_zone_page_state(NR_FREE_PAGES) - totalreserve_pages;
	long idle = global_node_page_state(NR_INACTIVE_FILE) -
		    global_node_page_state(NR_FILE_DIRTY);
	struct mem_cgroup *own = get_mem_cgroup_from_mm(mm);
	struct flashvm_room room = {
		.spare		= max(free + max(idle, 0L), 0L),
		.free_slots	= flashvm_free_slots(own),
	};

	room.total = room.spare + global_node_page_state(NR_INACTIVE_ANON) +
		     global_node_page_state(NR_ACTIVE_ANON);
#ifdef CONFIG_MEMCG
	for (struct mem_cgroup *memcg = own; memcg; memcg = parent_mem_cgroup(memcg)) {
		long limit = min(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high));
		long busy = page_counter_read(&memcg->memory) -
			    memcg_page_state(memcg, NR_INACTIVE_FILE);

		room.spare = min_t(u64, room.spare, max(limit - max(busy, 0L), 0L));
		room.total = min_t(u64, room.total, limit);
	}
#endif
	mem_cgroup_put(own);
	return room;
}

static __maybe_unused u64 overage_ppm(struct page_counter *counter)
{
	u64 used = page_counter_read(counter), high = READ_ONCE(counter->high);

	return used > high ? (used - high) * 1000000 / max(high, 1) : 0;
}

/* The most by which one of the current task's cgroups exceeds memory.high or memory.swap.high. */
u64 flashvm_overage_ppm(void)
{
	u64 most = 0;
#ifdef CONFIG_MEMCG
	struct mem_cgroup *own = get_mem_cgroup_from_mm(current->mm);

	for (struct mem_cgroup *memcg = own; memcg; memcg = parent_mem_cgroup(memcg))
		most = max3(most, overage_ppm(&memcg->memory), overage_ppm(&memcg->swap));
	mem_cgroup_put(own);
#endif
	return most;
}
