// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the copies of shmem pages that are back in memory.
 *
 * A folio cannot be in a shmem file and in the swap cache at once, and shmem does
 * not track which folios are clean. So the folio leaves the swap cache and is
 * dirty, as on stock. Its fingerprint takes over the file's reference to the slot.
 * If the folio is evicted looking the same, it returns to that slot, and its write
 * is skipped like that of any unchanged page. Meanwhile the slot counts as free.
 */

#include <linux/hash.h>
#include <linux/jhash.h>
#include <linux/memcontrol.h>
#include <linux/pagemap.h>
#include <linux/suspend.h>

#include "../cluster.h"
#include "wear.h"

/* How many slots such fingerprints hold: in all, and on each device. */
static atomic_long_t all_copies, nr_copies[MAX_SWAPFILES];

static void count_copies(swp_entry_t entry, long nr)
{
	atomic_long_add(nr, &all_copies);
	atomic_long_add(nr, &nr_copies[swp_type(entry)]);
	flashvm_count_kept(swp_type(entry), nr);
}

/* Stands for the file of a copy that no page wants any more, and that cannot be freed yet. */
static const struct address_space no_file;

/* @print is out of the table. */
static void release(struct flashvm_fingerprint *print)
{
	/* A hibernation image may have the fingerprint. See folio_swapcache_freeable(). */
	if (pm_suspended_storage()) {
		struct flashvm_place nowhere = { &no_file, print->entry.val };

		flashvm_fingerprint_file(print, nowhere);
		return;
	}

	count_copies(print->entry, -1);
	swap_put_entries_direct(print->entry, 1);
	flashvm_fingerprint_free(print, false);
}

/* In zswap, a copy would take memory. */
static bool may_keep(struct folio *folio)
{
	return !zswap_is_present(folio->swap) &&
	       flashvm_has_room(swp_type(folio->swap), FLASHVM_ROOM_FOR_SHMEM,
				swp_offset(folio->swap));
}

/* @folio is locked, in the swap cache, and about to be added to @mapping. */
void flashvm_shmem_read(struct folio *folio, struct address_space *mapping)
{
	struct flashvm_owner owner = {
		.id = jhash_2words(hash_ptr(mapping, 32), mapping->host->i_ino, 0),
		.dirtied = true,
	};

	if (may_keep(folio))
		flashvm_fingerprint_make(folio, owner, false);
}

/* It has been added. Returns whether its fingerprint has taken the file's reference. */
bool flashvm_keeps_shmem_copy(struct folio *folio)
{
	struct flashvm_fingerprint *print;
	struct swap_cluster_info *ci;

	if (!may_keep(folio))
		return false;
	print = flashvm_fingerprint_take(flashvm_folio_place(folio));
	if (!print)
		return false;

	ci = swap_cluster_get_and_lock(folio);
	flashvm_uncharge_slot(ci, print->entry);
	swap_cluster_unlock(ci);
	count_copies(print->entry, 1);
	flashvm_fingerprint_file(print, (struct flashvm_place){ folio->mapping, folio->index });
	return true;
}

/* @folio is locked, and about to leave its file. Small ones may have been merged into it. */
void flashvm_forget_shmem(struct folio *folio)
{
	struct flashvm_place place = { folio->mapping, folio->index };

	if (!folio_test_swapbacked(folio) || !atomic_long_read(&all_copies))
		return;

	for (; place.index < folio_next_index(folio); place.index++) {
		struct flashvm_fingerprint *print = flashvm_fingerprint_take(place);

		if (print)
			release(print);
	}
}

/* Reclaim has picked the locked @folio. Leave it its copy only if it looks unchanged. */
void flashvm_shmem_review(struct folio *folio)
{
	struct flashvm_place place = flashvm_folio_place(folio);
	struct flashvm_fingerprint *print;

	/* A folio that has been truncated is in no file. */
	if (!atomic_long_read(&all_copies) || !place.mapping || folio_test_large(folio))
		return;
	print = flashvm_fingerprint_take(place);
	if (!print)
		return;

	if (flashvm_fingerprint_resembles(print, folio)) {
		flashvm_fingerprint_file(print, place);
		return;
	}
	flashvm_count(swp_type(print->entry), changed_pages, 1);
	release(print);
}

/* Put @folio into the swap cache at @entry, unless readahead has put another there. */
static bool add_to_swap_cache(struct folio *folio, swp_entry_t entry)
{
	struct swap_cluster_info *ci = swap_cluster_lock(__swap_entry_to_info(entry),
							 swp_offset(entry));
	bool vacant = !swp_tb_is_folio(__swap_table_get(ci, swp_cluster_offset(entry)));

	if (vacant) {
		/* In cgroup v1, the eviction of such another folio has charged the slot. */
		flashvm_uncharge_slot(ci, entry);
		__swap_cache_add_folio(ci, folio, entry);
	}
	swap_cluster_unlock(ci);
	return vacant;
}

/* At a limit, the refusal is left to folio_alloc_swap(), so that it is one event. */
static bool is_below_swap_limit(struct folio *folio)
{
	guard(rcu)();

	return mem_cgroup_get_nr_swap_pages(folio_memcg(folio)) > 0;
}

/*
 * The locked @folio is about to be swapped out of its shmem file. Returns whether
 * it has its old slot again, in the state that folio_alloc_swap() leaves.
 */
bool flashvm_reuses_shmem_copy(struct folio *folio)
{
	struct flashvm_fingerprint *print;

	if (!atomic_long_read(&all_copies))
		return false;
	if (folio_test_large(folio)) {
		flashvm_forget_shmem(folio);
		return false;
	}
	print = flashvm_fingerprint_take(flashvm_folio_place(folio));
	if (!print)
		return false;
	if (pm_suspended_storage() || !is_below_swap_limit(folio) ||
	    !add_to_swap_cache(folio, print->entry)) {
		release(print);
		return false;
	}

	count_copies(print->entry, -1);
	folio_put_swap(folio, NULL);
	if (mem_cgroup_try_charge_swap(folio)) {
		swap_cache_del_folio(folio);
		flashvm_fingerprint_free(print, false);
		return false;
	}
	flashvm_fingerprint_file(print, flashvm_folio_place(folio));
	return true;
}

/* Give up @all copies on a device, or those that it has no room for. Returns how many. */
unsigned long flashvm_give_up_shmem_copies(int type, bool all)
{
	/* A search goes on where the last one ended, so that many of them cost one pass. */
	static unsigned long last;
	unsigned long cursor = READ_ONCE(last);
	/* Those that are made meanwhile do not prolong this. */
	long most = atomic_long_read(&nr_copies[type]), nr;

	for (nr = 0; nr < most; nr++) {
		struct flashvm_fingerprint *print = NULL;

		if (all || !flashvm_has_room(type, FLASHVM_ROOM_TO_KEEP, 0))
			print = flashvm_fingerprint_take_shmem(type, &cursor);
		if (!print)
			break;
		release(print);
	}
	if (nr)
		WRITE_ONCE(last, cursor);
	return nr;
}
