// SPDX-License-Identifier: GPL-2.0
/* The throttle: reclaim's waits for swap. */

#include <linux/hrtimer.h>
#include <linux/sched.h>

#include "../../../block/flashvm_discard/discard.h"
#include "reclaim.h"

/* The longest of stock's waits. */
#define MOST_USECS (USEC_PER_SEC / 10)

/* Whether reclaim_throttle() returns at once. */
static bool never_throttled(void)
{
	return !current_is_kswapd() && current->flags & (PF_USER_WORKER | PF_KTHREAD);
}

/*
 * How long to wait after @polls such waits, in microseconds, or 0 for the stock wait.
 * Clears *@last, if there is one, unless reclaim may give up afterwards.
 */
unsigned int flashvm_throttle(enum flashvm_stall stall, unsigned int polls, bool *last)
{
	struct flashvm_poll poll;

	/* Without the wait, the caller would spin. */
	if (never_throttled())
		return 0;

	poll = flashvm_rs_throttle(stall, polls, 0);
	if (!poll.usecs || !flashvm_accept(poll.usecs, MOST_USECS))
		return 0;

	if (last)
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

	flashvm_count(FLASHVM_NO_DEVICE, throttle_waits, 1);
	flashvm_count(FLASHVM_NO_DEVICE, throttle_waited_us, waited);
	return min(waited, usecs);
}

static unsigned int wait_for_writes(pg_data_t *pgdat)
{
	unsigned long nr_pages = node_page_state(pgdat, NR_WRITEBACK);

	return flashvm_rs_throttle(FLASHVM_STALL_NO_PROGRESS, 0, nr_pages).usecs;
}

/* Direct reclaim has freed nothing in a whole pass. Returns whether it should wait for writes. */
bool flashvm_awaits_writes(pg_data_t *pgdat, gfp_t gfp)
{
	/* The caller may be what those writes are waiting for. */
	unsigned int usecs = gfp_has_io_fs(gfp) ? wait_for_writes(pgdat) : 0;

	/* A discard may be holding them up. */
	if (usecs && flashvm_await_discard())
		usecs = wait_for_writes(pgdat);

	/*
	 * A kernel thread can call the OOM killer like any other. It may be needed
	 * for the writes, so it waits for a fixed time and not for them.
	 */
	if (usecs && never_throttled())
		schedule_timeout_uninterruptible(usecs_to_jiffies(umin(usecs, MOST_USECS)));
	return usecs;
}
