// SPDX-License-Identifier: GPL-2.0
/* Swap devices coming and going, and the settings being applied to them. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/blkdev.h>
#include <linux/cleanup.h>
#include <linux/kstrtox.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "cache_walk.h"
#include "discard.h"
#include "fingerprint.h"

/* Serialises changes to the three variables below, and to how each device is run. */
static DEFINE_MUTEX(flashvm_mutex);
struct flashvm_device __rcu *flashvm_devices[MAX_SWAPFILES];
bool flashvm_hooks_live __read_mostly;
bool flashvm_ever_managed __read_mostly;

static enum flashvm_medium medium_of(const struct swap_info_struct *si)
{
	if (!si->bdev || si->ops != &swap_bdev_ops)
		return FLASHVM_MEDIUM_REMOTE;
	if (si->flags & SWP_SYNCHRONOUS_IO)
		return FLASHVM_MEDIUM_SYNCHRONOUS;
	return si->flags & SWP_SOLIDSTATE ? FLASHVM_MEDIUM_FLASH : FLASHVM_MEDIUM_ROTATING;
}

static void apply_plan(struct flashvm_device *dev, bool enabled, bool in_swapon)
{
	struct swap_info_struct *si = dev->si;
	u32 erase_bytes = si->bdev ? bdev_discard_granularity(si->bdev) : 0;
	struct flashvm_plan plan;

	lockdep_assert_held(&flashvm_mutex);

	plan = flashvm_rs_plan(enabled, dev->manage, medium_of(si), erase_bytes);
	if (plan.managed && !dev->was_managed) {
		WRITE_ONCE(dev->was_managed, true);
		WRITE_ONCE(flashvm_ever_managed, true);
		/* Whoever locks a folio that FlashVM has acted on runs the hooks that clean up. */
		smp_wmb();
	}
	if (plan.managed)
		flashvm_fingerprints_init();
	WRITE_ONCE(dev->reason, plan.reason);
	WRITE_ONCE(dev->managed, plan.managed);
	flashvm_discard_enable(dev, plan.discards);

	if (plan.cluster_slots == dev->cluster_slots)
		return;
	if (dev->cluster_slots)
		flashvm_alloc_stop(dev);
	if (plan.cluster_slots)
		flashvm_alloc_start(dev, plan.cluster_slots, in_swapon);
}

/* Bring every device into line with the sysctls. */
void flashvm_apply_settings(void)
{
	bool enabled;

	guard(mutex)(&flashvm_mutex);

	/* Rust's views of the slots need the hooks for as long as there are any. */
	enabled = flashvm_rs_enabled();
	if (enabled)
		WRITE_ONCE(flashvm_hooks_live, true);

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct flashvm_device *dev = flashvm_device(type);

		if (dev)
			apply_plan(dev, enabled, false);
	}

	WRITE_ONCE(flashvm_hooks_live, enabled);
}

void flashvm_device_set_manage(struct flashvm_device *dev, enum flashvm_manage manage)
{
	guard(mutex)(&flashvm_mutex);

	WRITE_ONCE(dev->manage, manage);
	apply_plan(dev, flashvm_hooks_live, false);
}

/*
 * A bit for the type of each device that the next pages to be swapped out will
 * go to. Devices of one priority take turns, so it is 0 unless all are managed.
 */
unsigned long flashvm_next_devices(void)
{
	unsigned long types = 0;
	int highest = INT_MIN;
	bool managed = false;

	guard(rcu)();

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct swap_info_struct *si = READ_ONCE(swap_info[type]);
		int prio;

		if (!si)
			break;
		/* The count of a full or inactive device has a high bit set. */
		if (atomic_long_read(&si->inuse_pages) >= READ_ONCE(si->pages))
			continue;

		prio = READ_ONCE(si->prio);
		if (prio > highest) {
			highest = prio;
			managed = true;
			types = 0;
		}
		if (prio < highest)
			continue;
		types |= BIT(type);
		if (!flashvm_managed_device(type))
			managed = false;
	}

	return managed ? types : 0;
}

void flashvm_device_release(struct kobject *kobj)
{
	struct flashvm_device *dev = flashvm_kobj_device(kobj);

	if (dev->budget)
		flashvm_rs_budget_free(dev->budget);
	flashvm_hints_exit(dev);
	free_percpu(dev->stats);
	free_percpu(dev->cursors);
	kfree(dev);
}

static void destroy_device(struct flashvm_device *dev)
{
	/* First, since a batch reports to the allocator. */
	flashvm_discard_exit(dev);
	if (dev->allocator)
		flashvm_rs_allocator_free(dev->allocator);
	kobject_put(&dev->kobj);
}

/* Called once @si is set up, and before it is used. Failure does not stop swapon. */
void __flashvm_swapon(struct swap_info_struct *si)
{
	struct flashvm_device *dev = kzalloc_obj(*dev);
	int err;

	if (!dev)
		goto no_memory;

	kobject_init(&dev->kobj, &flashvm_device_ktype);
	dev->si = si;
	dev->cursors = alloc_percpu(struct flashvm_cursors);
	dev->stats = alloc_percpu(struct flashvm_stats);
	dev->budget = flashvm_rs_budget_new();
	if (!dev->cursors || !dev->stats || !dev->budget || flashvm_hints_init(dev)) {
		destroy_device(dev);
		goto no_memory;
	}

	scoped_guard(mutex, &flashvm_mutex) {
		rcu_assign_pointer(flashvm_devices[si->type], dev);
		apply_plan(dev, flashvm_hooks_live, true);
	}

	err = flashvm_sysfs_add(dev);
	if (err)
		pr_warn("%pD has no folder in sysfs: %pe\n", si->swap_file, ERR_PTR(err));
	return;

no_memory:
	pr_warn("out of memory, so %pD stays on the stock path\n", si->swap_file);
}

/* Called once @si has no users left, and while its extents still stand. */
void __flashvm_swapoff(struct swap_info_struct *si)
{
	struct flashvm_device *dev = flashvm_device(si->type);

	if (!dev)
		return;

	/* This waits for writers, who take flashvm_mutex. */
	if (dev->kobj.state_in_sysfs)
		kobject_del(&dev->kobj);

	scoped_guard(mutex, &flashvm_mutex)
		RCU_INIT_POINTER(flashvm_devices[si->type], NULL);
	/* flashvm_next_devices() holds no reference to @si. */
	synchronize_rcu();

	if (IS_ENABLED(CONFIG_FLASHVM_DEBUG))
		flashvm_debug_device(dev);
	destroy_device(dev);
}

static int __init flashvm_setup(char *arg)
{
	bool enabled;

	if (kstrtobool(arg, &enabled))
		pr_warn("ignoring flashvm=%s: it takes on or off\n", arg ?: "");
	else
		flashvm_rs_boot(enabled);
	return 0;
}
early_param("flashvm", flashvm_setup);
