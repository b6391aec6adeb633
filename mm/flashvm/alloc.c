// SPDX-License-Identifier: GPL-2.0
/*
 * Allocation from the runs that Rust chooses.
 *
 * A run is only advice. Each slot is checked in the swap table, under its
 * cluster's lock, before it is taken, so a wrong run costs time and never data.
 * "Cluster" in this file is the kernel's: SWAPFILE_CLUSTER slots and one lock.
 *
 * Allocation holds the swap allocator's per-CPU lock throughout.
 */

#include <linux/sched.h>

#include "cluster.h"
#include "discard.h"
#include "kept.h"

/* How many runs may prove useless before the stock allocator gets its turn. */
#define MAX_REFUSED_RUNS 4

/* The device of this CPU's current run. A swap_info_struct is never freed. */
static DEFINE_PER_CPU(struct swap_info_struct *, current_si[SWAP_NR_ORDERS]);

static struct flashvm_device *allocating_device(struct swap_info_struct *si)
{
	struct flashvm_device *dev = flashvm_device(si->type);

	/* Pairs with the release in flashvm_alloc_start(). */
	return dev && smp_load_acquire(&dev->allocating) ? dev : NULL;
}

static struct flashvm_cursor *this_cursor(struct flashvm_device *dev, unsigned int order)
{
	return this_cpu_ptr(&dev->cursors->of[order]);
}

/* Whether this CPU must not follow the stock allocator's cursor on @si. */
bool __flashvm_allocates(struct swap_info_struct *si, unsigned int order)
{
	struct flashvm_device *dev;

	guard(rcu)();

	dev = allocating_device(si);
	return dev && !this_cursor(dev, order)->yields;
}

/* Whether the stock allocator is to fill partly used clusters first, although @si discards. */
bool __flashvm_packs(struct swap_info_struct *si, unsigned int order)
{
	struct flashvm_device *dev = allocating_device(si);

	return dev && this_cursor(dev, order)->yields;
}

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
 * Take the first @nr free slots in [*@offset, @end), which lie in one cluster,
 * and point *@offset at them. Returns -ENOSPC if there are none.
 */
static int alloc_in_cluster(struct flashvm_device *dev, struct folio *folio, unsigned int nr,
			    u64 *offset, u64 end)
{
	struct swap_info_struct *si = dev->si;
	struct swap_cluster_info *ci = swap_cluster_lock(si, *offset);
	int err;

	if (IS_ENABLED(CONFIG_FLASHVM_DEBUG))
		flashvm_debug_cluster(dev, *offset);

	err = open_cluster(si, ci);
	if (err)
		goto unlock;

	while (*offset + nr <= end && !flashvm_slots_are_free(ci, *offset, nr))
		*offset += nr;

	if (*offset + nr > end)
		err = -ENOSPC;
	else if (!__swap_cluster_alloc_entries(si, ci, folio, (u32)*offset % SWAPFILE_CLUSTER))
		err = -ENODEV;
	relocate_cluster(si, ci);
unlock:
	swap_cluster_unlock(ci);
	return err;
}

/* Move @cursor on to the next stretch of its run, if there is one. */
static bool next_stretch(struct flashvm_device *dev, struct flashvm_cursor *cursor)
{
	struct flashvm_span rest = { cursor->stretch.end, cursor->run.slots.end };
	struct flashvm_span next;

	next = flashvm_rs_allocator_stretch(dev->allocator, rest, cursor->run.floor);
	if (next.start < rest.start || next.end <= next.start ||
	    !flashvm_accept(next.end, min(rest.end, dev->si->max))) {
		cursor->stretch = (struct flashvm_span){ rest.end, rest.end };
		return false;
	}

	cursor->stretch = next;
	return true;
}

/*
 * Take the next free slots of a run, and set *@found to the first of them.
 * Returns -ENOSPC once the run is used up. Other errors leave @cursor in place.
 */
static int alloc_in_run(struct flashvm_device *dev, struct folio *folio, unsigned int order,
			struct flashvm_cursor *cursor, unsigned int *found)
{
	unsigned int nr = 1 << order;

	do {
		u64 offset = round_up((u64)cursor->stretch.start, nr);

		while (offset + nr <= cursor->stretch.end) {
			u64 stop = min_t(u64, cursor->stretch.end,
					 round_up(offset + 1, SWAPFILE_CLUSTER));
			int err = alloc_in_cluster(dev, folio, nr, &offset, stop);

			if (!err) {
				*found = offset;
				cursor->stretch.start = offset + nr;
				flashvm_count(dev, FLASHVM_ALLOC_SLOTS, nr);
			}
			if (err != -ENOSPC)
				return err;
			offset = stop;
		}
	} while (next_stretch(dev, cursor));

	return -ENOSPC;
}

/* Go on with this CPU's run, without any lock that the device's other users share. */
bool __flashvm_alloc_fast(struct folio *folio)
{
	unsigned int order = folio_order(folio);
	struct swap_info_struct *si = this_cpu_read(current_si[order]);
	unsigned int found = SWAP_ENTRY_INVALID;
	struct flashvm_device *dev;

	if (!si)
		return false;

	if (get_swap_device_info(si)) {
		dev = allocating_device(si);
		if (dev)
			alloc_in_run(dev, folio, order, this_cursor(dev, order), &found);
		put_swap_device(si);
	}

	if (!found)
		this_cpu_write(current_si[order], NULL);
	return found;
}

/*
 * Allocate on @si, from a new run if need be. @folio is NULL for hibernation.
 * Returns the offset, or SWAP_ENTRY_INVALID to leave it to the stock allocator.
 */
unsigned int __flashvm_alloc(struct swap_info_struct *si, struct folio *folio)
{
	unsigned int order = folio ? folio_order(folio) : 0;
	struct flashvm_device *dev = allocating_device(si);
	unsigned int found = SWAP_ENTRY_INVALID;
	struct flashvm_cursor *cursor;
	int err;

	if (!dev)
		return found;

	cursor = this_cursor(dev, order);
	err = alloc_in_run(dev, folio, order, cursor, &found);

	cursor->yields = err == -ENOSPC &&
			 flashvm_rs_allocator_yields(dev->allocator, order, swap_usage_in_pages(si),
						     totalram_pages());
	if (cursor->yields) {
		flashvm_rs_allocator_review(dev->allocator, cursor->run.slots);
		*cursor = (struct flashvm_cursor){ .yields = true };
		return found;
	}

	for (int refused = 0; err == -ENOSPC && refused < MAX_REFUSED_RUNS; refused++) {
		struct flashvm_run run;

		run = flashvm_rs_allocator_choose(dev->allocator, cursor->run.slots, order,
						  flashvm_discard_reuse(dev));
		if (!flashvm_accept(run.slots.end, si->max))
			run = (struct flashvm_run){};
		cursor->run = run;
		cursor->stretch = (struct flashvm_span){ run.slots.start, run.slots.start };
		if (run.slots.start >= run.slots.end)
			break;

		err = alloc_in_run(dev, folio, order, cursor, &found);
		if (err == -ENOSPC) {
			flashvm_count(dev, FLASHVM_ALLOC_REFUSED_RUNS, 1);
		} else if (run.free) {
			flashvm_count(dev, FLASHVM_ALLOC_FREE_RUNS, 1);
		} else {
			flashvm_count(dev, FLASHVM_ALLOC_PARTIAL_RUNS, 1);
			/* Like stock, win back slots that only the swap cache holds. */
			if ((vm_swap_full() || flashvm_kept_slots(si->type)) &&
			    !flashvm_keeps_copies_on(si->type))
				swap_reclaim_full_clusters(si, false);
		}
	}

	if (found)
		this_cpu_write(current_si[order], si);
	return found;
}

/* The stock allocator has chosen these slots. */
void __flashvm_fell_back(struct swap_info_struct *si, unsigned int offset, unsigned int order)
{
	struct flashvm_span slots = { offset, offset + BIT(order) };
	struct flashvm_device *dev = allocating_device(si);

	if (!dev)
		return;

	flashvm_count(dev, FLASHVM_ALLOC_FALLBACK_SLOTS, BIT(order));
	/* They may be in the run of an idle CPU, which this offers to the others. */
	if (!this_cursor(dev, order)->yields)
		flashvm_rs_allocator_review(dev->allocator, slots);
}
