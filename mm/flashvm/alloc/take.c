// SPDX-License-Identifier: GPL-2.0
/*
 * Taking the slots that Rust offers.
 *
 * An offer is only advice. Each slot is checked in the swap table, under its cluster's lock,
 * before it is taken, so a wrong offer costs time and never data.
 */

#include "../cluster.h"
#include "alloc.h"

/* An allocation. @folio is NULL for hibernation, and only this file sets @found. */
struct flashvm_request {
	struct swap_info_struct *si;
	struct folio *folio;
	unsigned int found;
};

/* The device of this CPU's current run. A swap_info_struct is never freed. */
static DEFINE_PER_CPU(struct swap_info_struct *, current_si[SWAP_NR_ORDERS]);

/*
 * Make the locked @ci ready for allocation. This never sleeps for a free
 * cluster's table, since reclaim could free nothing for it. It may use reclaim's
 * reserves: the table is what lets a whole cluster of pages be freed.
 */
static int open_cluster(struct swap_info_struct *si, struct swap_cluster_info *ci)
{
	if (ci->discarding)
		return -ENOSPC;
	if (ci->flags != CLUSTER_FLAG_FREE) {
		/* An empty one is being discarded, or populated by someone else. */
		return ci->count && ci->flags <= CLUSTER_FLAG_USABLE ? 0 : -ENOSPC;
	}
	if (!(si->flags & SWP_WRITEOK))
		return -ENODEV;

	/* The flags are read under ci->lock, so the list can follow afterwards. */
	ci->flags = CLUSTER_FLAG_NONE;
	if (swap_cluster_alloc_table(ci, __GFP_HIGH | __GFP_NOWARN)) {
		ci->flags = CLUSTER_FLAG_FREE;
		return -ENOMEM;
	}

	guard(spinlock)(&si->lock);
	list_del(&ci->list);
	return 0;
}

/*
 * Serve @request with the first free and aligned slots among @slots, which lie in one cluster.
 * Returns the slot after them, -ENOSPC if there are none, or another error.
 */
s64 flashvm_take_slots(struct flashvm_request *request, struct flashvm_span slots)
{
	unsigned int nr = request->folio ? folio_nr_pages(request->folio) : 1;
	struct swap_info_struct *si = request->si;
	u64 slot = round_up((u64)slots.start, nr);
	struct swap_cluster_info *ci;
	int err;

	if (request->found || !flashvm_accept(slots.end, flashvm_cluster_end(si, slots.start)))
		return -EINVAL;
	if (slot + nr > slots.end)
		return -ENOSPC;

	ci = swap_cluster_lock(si, slot);
	err = open_cluster(si, ci);
	if (err)
		goto unlock;

	while (slot + nr <= slots.end && !flashvm_slots_are_free(ci, slot, nr))
		slot += nr;

	if (slot + nr > slots.end)
		err = -ENOSPC;
	else if (__swap_cluster_alloc_entries(si, ci, request->folio, (u32)slot % SWAPFILE_CLUSTER))
		request->found = slot;
	else
		err = -ENODEV;
	relocate_cluster(si, ci);
unlock:
	swap_cluster_unlock(ci);
	return err ?: (s64)(slot + nr);
}

/* Go on with this CPU's run, without any lock that the device's other users share. */
bool flashvm_alloc_fast(struct folio *folio)
{
	unsigned int order = folio_order(folio);
	struct flashvm_request request = { this_cpu_read(current_si[order]), folio };

	if (request.si && get_swap_device_info(request.si)) {
		flashvm_rs_alloc(request.si->type, &request, order, false);
		put_swap_device(request.si);
	}
	if (!request.found)
		this_cpu_write(current_si[order], NULL);
	return request.found;
}

/*
 * Allocate on @si, from a new run if need be. Returns the offset, or SWAP_ENTRY_INVALID to leave
 * it to the stock allocator. *@crowded says that no free cluster was left for a new run.
 */
unsigned int flashvm_alloc(struct swap_info_struct *si, struct folio *folio, bool *crowded)
{
	unsigned int order = folio ? folio_order(folio) : 0;
	struct flashvm_request request = { si, folio };

	*crowded = flashvm_rs_alloc(si->type, &request, order, true);
	if (request.found)
		this_cpu_write(current_si[order], si);
	return request.found;
}
