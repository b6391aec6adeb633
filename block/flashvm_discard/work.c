// SPDX-License-Identifier: GPL-2.0
/* The engine's timer. The kernel crate cannot cancel delayed work and wait for it. */

#include <linux/freezer.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/suspend.h>
#include <linux/workqueue.h>

#include "discard.h"

/* Calls flashvm_rs_discard_look(), even when memory is short. */
struct flashvm_timer {
	struct workqueue_struct *queue;
	struct delayed_work work;
	int type;
};

static void flashvm_discard_work(struct work_struct *work)
{
	flashvm_rs_discard_look(container_of(work, struct flashvm_timer, work.work)->type);
}

struct flashvm_timer *flashvm_timer_new(int type)
{
	struct flashvm_timer *timer __free(kfree) = kzalloc_obj(*timer);

	if (!timer)
		return NULL;

	timer->type = type;
	INIT_DELAYED_WORK(&timer->work, flashvm_discard_work);
	/* A slot that is freed after a hibernation snapshot is in use again once that resumes. */
	timer->queue = alloc_ordered_workqueue("flashvm_discard%d", WQ_MEM_RECLAIM | WQ_FREEZABLE,
					       type);
	return timer->queue ? no_free_ptr(timer) : NULL;
}

void flashvm_timer_set(struct flashvm_timer *timer, u32 usecs, bool unless_set)
{
	if (!unless_set)
		mod_delayed_work(timer->queue, &timer->work, usecs_to_jiffies(usecs));
	else if (!delayed_work_pending(&timer->work))
		queue_delayed_work(timer->queue, &timer->work, usecs_to_jiffies(usecs));
}

void flashvm_timer_cancel(struct flashvm_timer *timer)
{
	cancel_delayed_work_sync(&timer->work);
}

void flashvm_timer_free(struct flashvm_timer *timer)
{
	cancel_delayed_work_sync(&timer->work);
	destroy_workqueue(timer->queue);
	kfree(timer);
}

/* Whether the current task may go on with a long job that can be left undone. */
bool flashvm_may_linger(void)
{
	return !fatal_signal_pending(current) && !freezing(current) && !pm_suspended_storage();
}
