// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the copies of anonymous pages that are back in memory, and giving copies up
 * when their room is needed or their device has failed.
 */

#include <linux/cleanup.h>
#include <linux/oom.h>
#include <linux/pagemap.h>
#include <linux/suspend.h>

#include "cache_walk.h"
#include "cluster.h"
#include "fingerprint.h"
#include "kept.h"
#include "prefetch.h"
#include "starvation.h"

/* A hibernation image needs free slots, and none can be freed once it is made. */
static bool hibernating __read_mostly;

/* The room for copies on a device. A swap_info_struct is never freed. */
enum flashvm_slack flashvm_device_slack(int type, bool wary)
{
	struct flashvm_device *dev;
	unsigned long flags, used;

	guard(rcu)();

	dev = flashvm_device(type);
	if (!dev || READ_ONCE(hibernating))
		return FLASHVM_SLACK_NONE;

	/* swapoff asks again until the device is empty. On zram, a copy would take memory. */
	flags = data_race(dev->si->flags);
	if (!(flags & SWP_WRITEOK) || flags & SWP_SYNCHRONOUS_IO || !flashvm_trusts_copies(dev))
		return FLASHVM_SLACK_NONE;

	used = swap_usage_in_pages(dev->si);
	if (used >= dev->si->pages)
		return FLASHVM_SLACK_NONE;
	return flashvm_rs_slack(used, dev->si->pages, wary);
}

/* The room for the copy of @folio, which is locked and in the swap cache. */
enum flashvm_slack flashvm_folio_slack(struct folio *folio)
{
	/* There, it would take memory too. */
	if (IS_ENABLED(CONFIG_ZSWAP) && zswap_is_present(folio->swap))
		return FLASHVM_SLACK_NONE;
	return flashvm_device_slack(swp_type(folio->swap),
				    !flashvm_rs_watches_copy(swp_offset(folio->swap)));
}

/* Whether the copies on a device may stay. */
bool flashvm_keeps_copies_on(int type)
{
	guard(rcu)();

	return flashvm_managed_device(type) && flashvm_rs_keeps_copies() &&
	       flashvm_device_slack(type, true) != FLASHVM_SLACK_NONE;
}

/* @folio, which is locked, anonymous and in the swap cache, has changed while it had a copy. */
void flashvm_copy_is_stale(struct flashvm_device *dev, struct folio *folio)
{
	flashvm_count(dev, FLASHVM_CHANGED_PAGES, folio_nr_pages(folio));
	flashvm_rs_copy_ended(swp_offset(folio->swap), true);
}

/* Only folio_dup_swap() raises a count from 0, and it needs the folio's lock. */
static bool has_slot_alone(struct folio *folio)
{
	return !swp_tb_get_count(swap_table_get(__swap_entry_to_cluster(folio->swap),
						swp_cluster_offset(folio->swap)));
}

/*
 * Whether @folio, which is locked and in the swap cache, gives up its slot after this @use.
 * If it does not, the slot counts as free, unless that is left to stock's answer.
 */
bool __flashvm_frees_slot(struct folio *folio, enum flashvm_use use, bool stock_frees)
{
	struct flashvm_device *dev = flashvm_managed_device(swp_type(folio->swap));
	struct flashvm_copy copy;

	if (!dev || folio_test_large(folio) || !folio_mapped(folio) || !has_slot_alone(folio))
		return stock_frees;
	if (flashvm_is_mapped_ahead(folio))
		return false;

	copy.changed = use == FLASHVM_USE_WRITTEN || folio_test_dirty(folio);
	copy.fingerprinted = copy.changed && flashvm_fingerprint_exists(flashvm_folio_place(folio));
	copy.room = flashvm_folio_slack(folio) != FLASHVM_SLACK_NONE;

	switch (flashvm_rs_copy_fate(copy)) {
	case FLASHVM_FATE_KEPT:
		flashvm_mark_kept(dev, folio);
		return false;
	case FLASHVM_FATE_STOCK:
		if (!stock_frees)
			return false;
		break;
	case FLASHVM_FATE_FREED:
		break;
	}

	/* After a read alone, it is dirty only if its slot never held it. */
	if (use == FLASHVM_USE_WRITTEN)
		flashvm_count(dev, FLASHVM_CHANGED_PAGES, 1);
	else if (use == FLASHVM_USE_UNKNOWN && copy.changed)
		flashvm_copy_is_stale(dev, folio);
	return true;
}

/* A fault has mapped @folio, which is locked and in the swap cache. */
bool __flashvm_fault_frees_slot(struct folio *folio, struct vm_fault *vmf, bool exclusive,
				bool stock_frees)
{
	bool written = exclusive && (vmf->flags & FAULT_FLAG_WRITE);

	if (vmf->flags & FAULT_FLAG_AHEAD) {
		flashvm_mapped_ahead(folio);
		return false;
	}
	/* The fault has left the flag if another task began the read after its first look. */
	if (flashvm_is_readahead(folio))
		folio_clear_readahead(folio);
	if (vmf->vma->vm_flags & VM_LOCKED || folio_test_mlocked(folio) || flashvm_is_starved())
		return stock_frees;
	return __flashvm_frees_slot(folio, written ? FLASHVM_USE_WRITTEN : FLASHVM_USE_READ,
				    stock_frees);
}

static bool give_up_copy(struct folio *folio, struct flashvm_walk *walk)
{
	bool freed;

	if (!folio_trylock(folio))
		return true;
	freed = folio_free_swap(folio);
	folio_unlock(folio);

	walk->done += freed;
	return !freed;
}

/* Give up about @goal copies of anonymous pages, and return how many. */
static unsigned long give_up_copies(int type, unsigned long goal)
{
	struct flashvm_walk walk = { FLASHVM_HINT_KEPT, give_up_copy, goal };

	flashvm_walk_device(type, &walk);
	return walk.done;
}

/* Give up the copies that their devices have no room for, and return whether there were any. */
bool __flashvm_make_room(void)
{
	unsigned long total = 0, nr;

	if (pm_suspended_storage())
		return false;

	for (int type = 0; type < MAX_SWAPFILES && READ_ONCE(swap_info[type]); type++) {
		if (!flashvm_kept_slots(type))
			continue;

		total += flashvm_give_up_shmem_copies(type, false);
		/* Those that are made meanwhile do not prolong this. */
		for (long left = flashvm_kept_slots(type); left > 0; left -= nr) {
			if (flashvm_device_slack(type, false) != FLASHVM_SLACK_NONE)
				break;
			nr = give_up_copies(type, SWAP_CLUSTER_MAX);
			if (!nr)
				break;
			total += nr;
		}
	}
	return total;
}

static int hibernation_event(struct notifier_block *nb, unsigned long event, void *unused)
{
	if (event != PM_HIBERNATION_PREPARE && event != PM_POST_HIBERNATION)
		return NOTIFY_DONE;

	WRITE_ONCE(hibernating, event == PM_HIBERNATION_PREPARE);
	__flashvm_make_room();
	return NOTIFY_OK;
}

/* Copies hold fingerprints, and about a page of swap tables for each cluster. */
static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *freed_pages)
{
	unsigned long nr = 0;

	for (int type = 0; type < MAX_SWAPFILES && !pm_suspended_storage(); type++)
		nr += flashvm_give_up_shmem_copies(type, true) + give_up_copies(type, ULONG_MAX);

	*(unsigned long *)freed_pages += nr / SWAPFILE_CLUSTER;
	return NOTIFY_OK;
}

static int __init flashvm_kept_copies_init(void)
{
	static struct notifier_block pm = { .notifier_call = hibernation_event };
	static struct notifier_block oom = { .notifier_call = before_oom_kill };

	return register_pm_notifier(&pm) ?: register_oom_notifier(&oom);
}
subsys_initcall(flashvm_kept_copies_init);
