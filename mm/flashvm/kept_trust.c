// SPDX-License-Identifier: GPL-2.0
/* A device that has failed a request, or has gone, is no longer trusted to hold its copies. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/blkdev.h>
#include <linux/cleanup.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "cache_walk.h"
#include "cluster.h"
#include "kept.h"

static void distrust(struct flashvm_device *dev)
{
	if (!dev || READ_ONCE(dev->failed))
		return;

	WRITE_ONCE(dev->failed, true);
	if (READ_ONCE(dev->managed))
		pr_warn("%pD has failed a request, so it keeps no copies\n", dev->si->swap_file);
}

/* A read or write of @folio has failed, and still holds off swapoff. This may be an interrupt. */
void __flashvm_io_failed(struct folio *folio)
{
	distrust(flashvm_device(swp_type(folio->swap)));
}

/* The caller holds off swapoff for @dev, which has been managed. */
bool flashvm_trusts_copies(const struct flashvm_device *dev)
{
	const struct block_device *bdev = dev->si->bdev;

	return !READ_ONCE(dev->failed) && bdev && !test_bit(GD_DEAD, &bdev->bd_disk->state);
}

/* One that has merely been read is not anonymous. Our reference keeps it from being dropped. */
static bool dirty_if_unmapped(struct folio *folio, struct flashvm_walk *walk)
{
	if (folio_test_anon(folio) && !folio_mapped(folio))
		folio_set_dirty(folio);
	return true;
}

/*
 * A page that was mapped ahead is unmapped again if it seems unused, which it may only seem.
 * So this comes before any clean page is dropped. It may sleep, but locks no folio.
 */
void flashvm_heed_failures(void)
{
	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct flashvm_walk walk = { FLASHVM_HINT_UNMAPPED, dirty_if_unmapped, ULONG_MAX };
		struct swap_info_struct *si = READ_ONCE(swap_info[type]);
		struct flashvm_device *dev;

		if (!si)
			return;
		if (!get_swap_device_info(si))
			continue;

		dev = flashvm_device(type);
		if (dev && !flashvm_trusts_copies(dev)) {
			/* Pairs with the barrier in take_back(). */
			smp_mb();
			if (READ_ONCE(dev->took_back)) {
				flashvm_walk_without_hints(si, &walk);
				WRITE_ONCE(dev->took_back, false);
			}
		}
		put_swap_device(si);
	}
}

/* A page in the swap cache can become a copy without a read, and copies outlast management. */
static bool relies_on(struct swap_info_struct *si)
{
	struct flashvm_device *dev = flashvm_device(si->type);

	return dev && swap_usage_in_pages(si) &&
	       (READ_ONCE(dev->managed) || READ_ONCE(dev->took_back) ||
		flashvm_kept_slots(si->type));
}

/* Device-mapper and MD do not say when a disk below them has gone. A read shows it. */
static void probe_devices(struct work_struct *work)
{
	void *page __free(kfree) = kmalloc(PAGE_SIZE, GFP_KERNEL | __GFP_NOFAIL);

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct swap_info_struct *si = READ_ONCE(swap_info[type]);

		if (!si || !get_swap_device_info(si))
			continue;
		if (relies_on(si) && si->bdev &&
		    bdev_rw_virt(si->bdev, 0, page, PAGE_SIZE, REQ_OP_READ))
			distrust(flashvm_device(type));
		put_swap_device(si);
	}
}

static void block_device_removed(struct device *unused)
{
	static DECLARE_WORK(probe, probe_devices);

	if (flashvm_has_managed())
		queue_work(system_freezable_wq, &probe);
}

static int __init flashvm_kept_trust_init(void)
{
	static struct class_interface disks = {
		.class		= &block_class,
		.remove_dev	= block_device_removed,
	};

	return class_interface_register(&disks);
}
device_initcall(flashvm_kept_trust_init);
