// SPDX-License-Identifier: GPL-2.0
/* The static key, the boot parameter, and the facts about the system that Rust cannot reach. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/kstrtox.h>
#include <linux/timekeeping.h>

#include "../swap.h"
#include "flashvm.h"

#define CREATE_TRACE_POINTS
#define CREATE_RUST_TRACE_POINTS
#include "events.h"

DEFINE_STATIC_KEY_FALSE(flashvm_key);
bool flashvm_on_at_boot __ro_after_init = true;

static int __init flashvm_setup(char *arg)
{
	if (kstrtobool(arg, &flashvm_on_at_boot))
		pr_warn("ignoring flashvm=%s: it takes on or off\n", arg ?: "");
	return 0;
}
early_param("flashvm", flashvm_setup);

void flashvm_activate(void)
{
	if (!static_key_enabled(&flashvm_key))
		static_branch_enable(&flashvm_key);
}

/* A bit for each swap type that the next pages will go to. Those of one priority take turns. */
unsigned long flashvm_next_types(void)
{
	struct swap_info_struct *si;
	unsigned long types = 0;
	int highest = INT_MIN;

	for (int type = 0; type < MAX_SWAPFILES && (si = READ_ONCE(swap_info[type])); type++) {
		int prio = READ_ONCE(si->prio);

		/* The count of a full or inactive device has a high bit set. */
		if (atomic_long_read(&si->inuse_pages) >= READ_ONCE(si->pages) || prio < highest)
			continue;
		types = (prio == highest ? types : 0) | BIT(type);
		highest = prio;
	}
	return types;
}

/* Global reclaim leaves the last file pages alone, and scans anonymous ones instead. */
u64 flashvm_file_pages(struct mem_cgroup *target)
{
	unsigned long nr;

	if (target)
		return memcg_page_state(target, NR_ACTIVE_FILE) +
		       memcg_page_state(target, NR_INACTIVE_FILE);

	nr = global_node_page_state(NR_ACTIVE_FILE) + global_node_page_state(NR_INACTIVE_FILE);
	return nr - min(nr, totalreserve_pages);
}

u64 flashvm_total_pages(void)
{
	return totalram_pages();
}

u64 flashvm_coarse_ns(void)
{
	return ktime_get_coarse_ns();
}

u64 __percpu *flashvm_percpu_alloc(size_t nr)
{
	return __alloc_percpu(array_size(nr, sizeof(u64)), __alignof__(u64));
}

void flashvm_percpu_add(u64 __percpu *counts, size_t index, u64 nr)
{
	this_cpu_add(counts[index], nr);
}

u64 flashvm_percpu_sum(u64 __percpu *counts, size_t index)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(counts, cpu)[index]);
	return sum;
}
