// SPDX-License-Identifier: GPL-2.0
/* Keeping the copies of anonymous pages that are back in memory, and giving copies up. */

#include <linux/oom.h>
#include <linux/pagemap.h>
#include <linux/rmap.h>
#include <linux/suspend.h>

#include "../cache_walk.h"
#include "../cluster.h"
#include "wear.h"

/* A hibernation image needs free slots, and none can be freed once it is made. */
static bool hibernating __read_mostly;

/* Whatever Rust says, a device may keep no copies unless this holds. The caller is under RCU. */
static bool allows_copies(int type)
{
	struct swap_info_struct *si = READ_ONCE(swap_info[type]);

	if (!flashvm_is(type, FLASHVM_WAS_MANAGED) || READ_ONCE(hibernating))
		return false;

	/* swapoff asks again until the device is empty. On zram, a copy would take memory. */
	return (data_race(si->flags) & (SWP_WRITEOK | SWP_SYNCHRONOUS_IO)) == SWP_WRITEOK &&
	       flashvm_trusts_copies(type) && swap_usage_in_pages(si) < si->pages;
}

/* @slot counts only for a new copy. */
bool flashvm_has_room(int type, enum flashvm_purpose purpose, u32 slot)
{
	guard(rcu)();

	return allows_copies(type) && flashvm_rs_has_room(type, purpose, slot);
}

/* Whether a crowded allocator is to win back slots that only the swap cache holds, like stock. */
bool flashvm_wins_back_slots(int type)
{
	return (vm_swap_full() || flashvm_kept_slots(type)) &&
	       !flashvm_has_room(type, FLASHVM_ROOM_TO_KEEP, 0);
}

/* Only folio_dup_swap() raises a count from 0, and it needs the folio's lock. */
static bool has_slot_alone(struct folio *folio)
{
	return !swp_tb_get_count(swap_table_get(__swap_entry_to_cluster(folio->swap),
						swp_cluster_offset(folio->swap)));
}

static bool frees_slot(struct folio *folio, struct flashvm_copy copy)
{
	int type = swp_type(folio->swap);

	if (!flashvm_is(type, FLASHVM_MANAGED) || folio_test_large(folio) || !folio_mapped(folio) ||
	    !has_slot_alone(folio))
		return copy.stock_frees;
	if (flashvm_is_mapped_ahead(folio))
		return false;

	copy.dirty = folio_test_dirty(folio);
	if (copy.dirty || copy.use == FLASHVM_USE_WRITTEN)
		copy.fingerprinted = flashvm_looks_unchanged(folio);
	/* In zswap, it would take memory. */
	copy.possible = allows_copies(type) && !zswap_is_present(folio->swap);

	switch (flashvm_rs_copy_fate(type, swp_offset(folio->swap), copy)) {
	case FLASHVM_FATE_KEPT:
		if (!flashvm_accept(!copy.possible, 0))
			return copy.stock_frees;
		flashvm_mark_kept(folio);
		return false;
	case FLASHVM_FATE_FREED:
		return true;
	default:
		return copy.stock_frees;
	}
}

/*
 * Whether @folio, which is locked and in the swap cache, gives up its slot after this @use.
 * If it does not, the slot counts as free, unless that is left to stock's answer.
 */
bool flashvm_frees_slot(struct folio *folio, enum flashvm_use use, bool stock_frees)
{
	return frees_slot(folio, (struct flashvm_copy){ use, .stock_frees = stock_frees });
}

/* The same for the locked @folio that a fault has mapped. */
bool flashvm_fault_frees_slot(struct folio *folio, struct vm_fault *vmf, bool exclusive,
			      bool stock_frees)
{
	struct flashvm_copy copy = { .at_fault = true, .stock_frees = stock_frees };

	if (!folio_test_swapcache(folio))
		return stock_frees;
	/* The fault has left the flag if another task began the read after its first look. */
	if (flashvm_is_readahead(folio))
		folio_clear_readahead(folio);
	if (vmf->vma->vm_flags & VM_LOCKED || folio_test_mlocked(folio))
		return stock_frees;

	copy.use = exclusive && (vmf->flags & FAULT_FLAG_WRITE) ? FLASHVM_USE_WRITTEN :
								  FLASHVM_USE_READ;
	return frees_slot(folio, copy);
}

/* @folio is mapped by a dirty PTE. It need not be locked, and may be leaving the swap cache. */
void flashvm_note_changed(struct folio *folio)
{
	/* Without the lock this may be out of date, which costs one early mark at most. */
	swp_entry_t entry = data_race(folio->swap);

	if (folio_test_swapcache(folio) && swp_type(entry) < MAX_SWAPFILES &&
	    flashvm_is(swp_type(entry), FLASHVM_MANAGED))
		folio_set_dirty(folio);
}

/* Whether stock, which counts every copy as used, would be dropping that of @folio. */
static bool stock_drops_copy(struct folio *folio)
{
	long free_slots = get_nr_swap_pages() - flashvm_kept_slots(swp_type(folio->swap));

	return free_slots * 2 < total_swap_pages || mem_cgroup_swap_full(folio);
}

/*
 * Reclaim has picked the locked @folio. Find out whether its copy is still of use.
 * @unchecked says that reclaim has not looked at its page table entries.
 */
void flashvm_review_copy(struct folio *folio, bool unchecked)
{
	vma_flags_t vma_flags;
	bool dirty, stale;

	if (folio_test_swapbacked(folio) && !folio_test_anon(folio) && !folio_test_swapcache(folio))
		flashvm_shmem_review(folio);
	if (!folio_test_swapcache(folio) || !folio_mapped(folio) ||
	    !flashvm_is(swp_type(folio->swap), FLASHVM_MANAGED))
		return;

	/* This gets to flashvm_note_changed(). */
	if (unchecked && !folio_test_dirty(folio))
		folio_referenced(folio, 1, NULL, &vma_flags);

	dirty = folio_test_dirty(folio);
	stale = dirty;
	if (dirty && flashvm_review_fingerprint(folio))
		stale = false;
	flashvm_rs_copy_reviewed(swp_type(folio->swap), swp_offset(folio->swap),
				 folio_nr_pages(folio), stale, !dirty && stock_drops_copy(folio));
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
bool flashvm_make_room(void)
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
			if (flashvm_has_room(type, FLASHVM_ROOM_AT_ALL, 0))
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
	flashvm_make_room();
	return NOTIFY_OK;
}

/* Copies hold fingerprints, and about a page of swap tables for each cluster. */
static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *freed_pages)
{
	unsigned long nr = 0;

	for (int type = 0; type < MAX_SWAPFILES; type++) {
		if (pm_suspended_storage())
			break;
		nr += flashvm_give_up_shmem_copies(type, true);
		nr += give_up_copies(type, ULONG_MAX);
	}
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
