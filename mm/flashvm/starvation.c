// SPDX-License-Identifier: GPL-2.0
/* Noticing that a task has next to no memory left. */

#include <linux/hash.h>
#include <linux/ktime.h>

#include "device.h"
#include "starvation.h"

static u32 now_ms(void)
{
	return ktime_to_ms(ktime_get_coarse());
}

/* The current task's direct reclaim has freed @nr_pages. */
void __flashvm_reclaim_ended(unsigned long nr_pages)
{
	flashvm_rs_reclaim_ended(hash_ptr(current, BITS_PER_BYTE), nr_pages, now_ms());
}

/* Whether the current task's faults are left to stock, so that the OOM killer can act. */
bool flashvm_is_starved(void)
{
	return flashvm_rs_is_starved(hash_ptr(current, BITS_PER_BYTE), now_ms());
}
