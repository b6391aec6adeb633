// SPDX-License-Identifier: GPL-2.0
/*
 * A kept copy's slot counts as free.
 *
 * It is part of nr_swap_pages and is charged to no cgroup, and its folio is not counted
 * as being in the swap cache. Only the allocator sees it as taken. So user space, the
 * limits and reclaim all see what they would if the slot had been freed.
 *
 * An anonymous folio's slot has SWP_TB_KEPT_FLAG for as long as that holds. Such a folio
 * is small, and nothing else refers to its slot. The flag changes under the locks of both
 * the folio and the cluster. It is cleared before the slot's count rises, or it is freed.
 */

#include <linux/memcontrol.h>

#include "../cache_walk.h"
#include "../cluster.h"
#include "wear.h"

/* By swap type. swapoff frees every slot, and so leaves this at 0. */
atomic_long_t flashvm_nr_kept[MAX_SWAPFILES];

void flashvm_count_kept(int type, long nr)
{
	atomic_long_add(nr, &flashvm_nr_kept[type]);
	atomic_long_add(nr, &nr_swap_pages);
}

/* @ci is locked, and has @entry. */
void flashvm_uncharge_slot(struct swap_cluster_info *ci, swp_entry_t entry)
{
	unsigned short id = __swap_cgroup_clear(ci, swp_cluster_offset(entry), 1);

	if (id)
		mem_cgroup_uncharge_swap(id, 1);
}

/* @folio is locked, and in the swap cache. */
static bool is_kept(struct folio *folio)
{
	return swap_table_get(__swap_entry_to_cluster(folio->swap),
			      swp_cluster_offset(folio->swap)) & SWP_TB_KEPT_FLAG;
}

/* Set the flag of @folio for an @nr of 1, or clear it for -1. @ci is its locked cluster. */
static void account(struct swap_cluster_info *ci, struct folio *folio, long nr)
{
	unsigned int off = swp_cluster_offset(folio->swap);

	__swap_table_set(ci, off, __swap_table_get(ci, off) ^ SWP_TB_KEPT_FLAG);
	node_stat_mod_folio(folio, NR_FILE_PAGES, -nr);
	lruvec_stat_mod_folio(folio, NR_SWAPCACHE, -nr);
	flashvm_count_kept(swp_type(folio->swap), nr);
}

/* @folio is locked, small, and all that holds its slot. */
void flashvm_mark_kept(struct folio *folio)
{
	struct swap_cluster_info *ci;

	BUILD_BUG_ON(SWP_TB_PFN_BITS >= SWP_TB_FLAGS_SHIFT);

	if (is_kept(folio))
		return;

	ci = swap_cluster_get_and_lock(folio);
	flashvm_uncharge_slot(ci, folio->swap);
	account(ci, folio, 1);
	swap_cluster_unlock(ci);
	flashvm_rs_hint(swp_type(folio->swap), FLASHVM_HINT_KEPT, swp_offset(folio->swap));
}

/*
 * A page table or a file is about to refer to the slot of the locked @folio. Returns
 * -ENOMEM if its cgroup has no room for that, and the folio must then stay mapped.
 */
int flashvm_claim_slot(struct folio *folio)
{
	int type = swp_type(folio->swap);
	struct swap_cluster_info *ci;
	bool kept = is_kept(folio);

	/*
	 * The rescue misses one that was being mapped meanwhile. One that was mapped ahead may
	 * have been used, and its fault would have made a copy.
	 */
	if ((kept || flashvm_is_mapped_ahead(folio)) && flashvm_is(type, FLASHVM_WAS_MANAGED) &&
	    !flashvm_trusts_copies(type))
		folio_set_dirty(folio);
	if (!kept)
		return 0;

	/* Those who map a poisoned page are killed unless it can be unmapped. */
	if (mem_cgroup_try_charge_swap(folio) && !folio_test_hwpoison(folio))
		return -ENOMEM;

	ci = swap_cluster_get_and_lock(folio);
	account(ci, folio, -1);
	swap_cluster_unlock(ci);
	return 0;
}

/* @folio is about to leave the swap cache, which counts it out. It and @ci are locked. */
void flashvm_end_copy(struct swap_cluster_info *ci, struct folio *folio)
{
	if (is_kept(folio))
		account(ci, folio, -1);
}

/* Migration is going to move @old's counts to the node of @new, and it has none. */
void flashvm_move_copy(struct folio *old, struct folio *new)
{
	struct mem_cgroup *memcg;

	if (folio_nid(old) == folio_nid(new))
		return;

	guard(rcu)();

	memcg = folio_memcg(old);
	node_stat_mod_folio(old, NR_FILE_PAGES, 1);
	node_stat_mod_folio(new, NR_FILE_PAGES, -1);
	mod_lruvec_state(mem_cgroup_lruvec(memcg, folio_pgdat(old)), NR_SWAPCACHE, 1);
	mod_lruvec_state(mem_cgroup_lruvec(memcg, folio_pgdat(new)), NR_SWAPCACHE, -1);
}
