// SPDX-License-Identifier: GPL-2.0
/*
 * An idle guest's clock jumps to its next timer. A wait for one of the host's files would
 * so take any time at all. During such a wait the CPU polls instead, and as QEMU is slow to
 * emulate PAUSE, the clock all but stands still.
 */

#include <linux/cpu.h>
#include <linux/timer.h>
#include <net/9p/9p.h>
#include <net/9p/client.h>
#include <trace/events/9p.h>

#include "mailbox.h"

/* A request whose task is killed has no tracepoint at its end. */
#define LONGEST_WAIT_MS 20

static DEFINE_SPINLOCK(lock);
static unsigned int waits;

static void set_waits(unsigned int now)
{
	if (!waits != !now)
		cpu_idle_poll_ctrl(now);
	waits = now;
}

static void give_up(struct timer_list *timer)
{
	guard(spinlock_irqsave)(&lock);
	set_waits(0);
}

static DEFINE_TIMER(patience, give_up);

static void wait_begins(void *unused, struct p9_client *client, s8 type, int tag)
{
	guard(spinlock_irqsave)(&lock);
	set_waits(waits + 1);
	mod_timer(&patience, jiffies + msecs_to_jiffies(LONGEST_WAIT_MS));
}

static void wait_ends(void *unused, struct p9_client *client, s8 type, int tag, int err)
{
	guard(spinlock_irqsave)(&lock);
	if (waits)
		set_waits(waits - 1);
}

int clock_watch_host_waits(void)
{
	return register_trace_9p_client_res(wait_ends, NULL) ?:
	       register_trace_9p_client_req(wait_begins, NULL);
}
