// SPDX-License-Identifier: GPL-2.0
/* A device that has failed a request, or has gone, is no longer trusted to hold its copies. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/blkdev.h>
#include <linux/notifier.h>

#include "cache_walk.h"
#include "cluster.h"
#include "kept.h"

static void distrust(struct flashvm_device *dev)
{
	if (!dev || READ_ONCE(dev->failed))
		return;

	WRITE_ONCE(dev->failed, true);
	if (READ_ONCE(dev->managed))
		pr_warn("%pD has failed a request or lost a disk, so it keeps no copies\n",
			dev->si->swap_file);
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
static bool dirty_if_anon(struct folio *folio, struct flashvm_walk *walk)
{
	if (folio_test_anon(folio))
		folio_set_dirty(folio);
	return true;
}

/*
 * The caller is about to write @folio or to drop it. It is locked, and in the swap cache.
 *
 * Which folios are clean only by FlashVM's doing is not known once they have been unmapped or
 * shared. So the first caller after a failure dirties them all. One that is clean after that has
 * been written or mapped since, as on stock. This may sleep, but locks no folio and allocates
 * nothing.
 */
void __flashvm_heed_failure(struct folio *folio)
{
	struct flashvm_device *dev = flashvm_device(swp_type(folio->swap));

	if (!dev || !READ_ONCE(dev->was_managed) || flashvm_trusts_copies(dev))
		return;
	/* Whoever sees the flag sees the folios dirty. */
	if (smp_load_acquire(&dev->rescued))
		return;

	flashvm_walk_without_hints(dev->si, dirty_if_anon);
	/* Pairs with the load above. */
	smp_store_release(&dev->rescued, true);
}

/* Device-mapper and MD do not say when a disk below them has died or gone. */
static int bdev_died(struct notifier_block *nb, unsigned long unused, void *data)
{
	struct block_device *dead = data;

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct swap_info_struct *si = READ_ONCE(swap_info[type]);

		if (!si || !get_swap_device_info(si))
			continue;
		if (si->bdev && disk_is_stacked_on(si->bdev->bd_disk, dead->bd_disk))
			distrust(flashvm_device(type));
		put_swap_device(si);
	}
	return NOTIFY_OK;
}

static int __init flashvm_kept_trust_init(void)
{
	static struct notifier_block deaths = { .notifier_call = bdev_died };

	return bdev_register_dead_notifier(&deaths);
}
device_initcall(flashvm_kept_trust_init);
