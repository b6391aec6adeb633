// SPDX-License-Identifier: GPL-2.0
/* A device that has failed a request, or has gone, is no longer trusted to hold its copies. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/blkdev.h>
#include <linux/notifier.h>

#include "../cache_walk.h"
#include "../cluster.h"
#include "wear.h"

/* By swap type: it has failed since swapon, and the folios that relied on it have been dirtied. */
static bool failed[MAX_SWAPFILES] __read_mostly, rescued[MAX_SWAPFILES] __read_mostly;

/* swapon has yet to expose the device. */
void flashvm_trust_anew(int type)
{
	WRITE_ONCE(failed[type], false);
	WRITE_ONCE(rescued[type], false);
}

static void distrust(struct swap_info_struct *si)
{
	if (READ_ONCE(failed[si->type]))
		return;

	WRITE_ONCE(failed[si->type], true);
	if (flashvm_is(si->type, FLASHVM_MANAGED))
		pr_warn("%pD has failed a request or lost a disk, so it keeps no copies\n",
			si->swap_file);
}

/* A read or write of @folio has failed, and still holds off swapoff. This may be an interrupt. */
void flashvm_io_failed(struct folio *folio)
{
	distrust(__swap_entry_to_info(folio->swap));
}

/* The caller holds off swapoff. */
bool flashvm_trusts_copies(int type)
{
	const struct block_device *bdev = READ_ONCE(swap_info[type])->bdev;

	return !READ_ONCE(failed[type]) && bdev && !test_bit(GD_DEAD, &bdev->bd_disk->state);
}

/* One that has merely been read is not anonymous. Our reference keeps it from being dropped. */
static bool dirty_if_anon(struct folio *folio, struct flashvm_walk *walk)
{
	if (folio_test_anon(folio))
		folio_set_dirty(folio);
	return true;
}

/*
 * The caller is about to write @folio or to drop it. It is locked.
 *
 * Which folios are clean only by FlashVM's doing is not known once they have been unmapped or
 * shared. So the first caller after a failure dirties them all. One that is clean after that has
 * been written or mapped since, as on stock. This may sleep, but locks no folio and allocates
 * nothing.
 */
void flashvm_heed_failure(struct folio *folio)
{
	struct flashvm_walk walk = { .visit = dirty_if_anon };
	int type;

	if (!folio_test_swapcache(folio))
		return;
	type = swp_type(folio->swap);
	if (!flashvm_is(type, FLASHVM_WAS_MANAGED) || flashvm_trusts_copies(type))
		return;
	/* Whoever sees the flag sees the folios dirty. */
	if (smp_load_acquire(&rescued[type]))
		return;

	flashvm_walk_without_hints(__swap_type_to_info(type), &walk);
	/* Pairs with the load above. */
	smp_store_release(&rescued[type], true);
}

/* Not every driver sets GD_DEAD, and device-mapper and MD do not pass a death on. */
static int bdev_died(struct notifier_block *nb, unsigned long unused, void *data)
{
	struct block_device *dead = data;

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		struct swap_info_struct *si = READ_ONCE(swap_info[type]);

		if (!si || !get_swap_device_info(si))
			continue;
		if (si->bdev && (si->bdev->bd_disk == dead->bd_disk ||
				 disk_is_stacked_on(si->bdev->bd_disk, dead->bd_disk)))
			distrust(si);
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
