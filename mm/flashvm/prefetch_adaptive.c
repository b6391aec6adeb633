// SPDX-License-Identifier: GPL-2.0
/* The adaptive prefetcher: each address space's tracker, and the reads that it plans. */

#include <linux/hash.h>
#include <linux/memcontrol.h>
#include <linux/sched/clock.h>
#include <linux/shmem_fs.h>

#include "../internal.h"
#include "prefetch.h"

/* A shmem file's pages are numbered from a multiple of this, above all anonymous ones. */
#define FILE_SHIFT 47

static struct flashvm_tracker *get_tracker(struct mm_struct *mm, bool create)
{
	struct flashvm_tracker *tracker = flashvm_tracker(mm);
	struct flashvm_tracker *other;

	if (tracker || !create)
		return tracker;

	tracker = flashvm_rs_tracker_new();
	if (!tracker)
		return NULL;

	other = cmpxchg(&mm->flashvm_tracker, NULL, tracker);
	if (other)
		flashvm_rs_tracker_free(tracker);
	return other ?: tracker;
}

/* exit_mmap() has returned, so nothing faults in @mm. */
void __flashvm_mm_exit(struct mm_struct *mm)
{
	if (mm->flashvm_tracker)
		flashvm_rs_tracker_free(mm->flashvm_tracker);
	mm->flashvm_tracker = NULL;
}

static struct flashvm_holdings anon_holdings(struct mm_struct *mm)
{
	return (struct flashvm_holdings){
		.swapped	= get_mm_counter(mm, MM_SWAPENTS),
		.resident	= get_mm_counter(mm, MM_ANONPAGES),
	};
}

/* MADV_PAGEOUT has been applied to @vma. */
void __flashvm_paged_out(struct vm_area_struct *vma)
{
	struct flashvm_tracker *tracker;

	if (vma->vm_mm != current->mm || !vma->anon_vma)
		return;

	tracker = get_tracker(vma->vm_mm, true);
	if (tracker)
		flashvm_rs_tracker_paged_out(tracker, anon_holdings(vma->vm_mm));
}

static void limit_room(struct flashvm_room *room, struct mm_struct *mm)
{
#ifdef CONFIG_MEMCG
	struct mem_cgroup *own = get_mem_cgroup_from_mm(mm);

	for (struct mem_cgroup *memcg = own; memcg; memcg = parent_mem_cgroup(memcg)) {
		long limit = min(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high));
		long busy = page_counter_read(&memcg->memory) -
			    memcg_page_state(memcg, NR_INACTIVE_FILE);

		room->spare = min_t(u64, room->spare, max(limit - max(busy, 0L), 0L));
		room->total = min_t(u64, room->total, limit);
	}
	room->free_slots = flashvm_free_slots(own);
	mem_cgroup_put(own);
#endif
}

/* The memory that @mm may use. Rust calls this with its tracker locked. */
struct flashvm_room flashvm_room(struct mm_struct *mm)
{
	long free = global_zone_page_state(NR_FREE_PAGES) - totalreserve_pages;
	long idle = global_node_page_state(NR_INACTIVE_FILE) -
		    global_node_page_state(NR_FILE_DIRTY);
	struct flashvm_room room = {
		.spare		= max(free + max(idle, 0L), 0L),
		.free_slots	= flashvm_free_slots(NULL),
	};

	room.total = room.spare + global_node_page_state(NR_INACTIVE_ANON) +
		     global_node_page_state(NR_ACTIVE_ANON);
	limit_room(&room, mm);
	return room;
}

/* Rust has one range of page numbers for all that a process uses. This is the mapping's start. */
static u64 first_page(const struct flashvm_reads *reads)
{
	if (reads->vma)
		return 0;
	return (u64)(hash_ptr(reads->mapping, 15) + 1) << FILE_SHIFT;
}

static struct flashvm_fault describe(const struct flashvm_reads *reads, enum flashvm_found found)
{
	struct flashvm_fault fault = {
		.page		= first_page(reads) + reads->index,
		.time_ns	= local_clock(),
		.thread		= current->pid,
		.found		= found,
		.anonymous	= reads->vma,
	};

	if (reads->vma) {
		fault.holdings = anon_holdings(reads->vma->vm_mm);
	} else {
		fault.holdings.swapped = READ_ONCE(SHMEM_I(reads->mapping->host)->swapped);
		fault.holdings.resident = READ_ONCE(reads->mapping->nrpages);
	}
	return fault;
}

/* Kept apart so that a fault with nothing to read needs no stack for a queue. */
static noinline void follow_plan(struct flashvm_reads *reads, struct flashvm_tracker *tracker,
				 const struct flashvm_prefetch_plan *plan, bool missed)
{
	struct flashvm_read_queue queue = { .reads = reads };
	u64 first = first_page(reads);

	/* The target shares a request with its neighbours, and waits for no later batch. */
	if (missed)
		flashvm_queue_read(&queue, reads->index);

	if (plan->count) {
		queue.stat = plan->source == FLASHVM_SOURCE_RESUME ?
			     FLASHVM_PREFETCH_RESUME_PAGES : FLASHVM_PREFETCH_STREAM_PAGES;
		for (s64 i = 0; i < plan->count; i++)
			flashvm_queue_read(&queue, plan->first - first + i * plan->stride);
		flashvm_rs_tracker_prefetched(tracker, plan->source, flashvm_flush_reads(&queue));
	}

	if (plan->nr_listed) {
		queue.stat = FLASHVM_PREFETCH_REPLAY_PAGES;
		for (u32 i = 0; i < plan->nr_listed; i++)
			flashvm_queue_read(&queue, plan->listed[i] - first);
		flashvm_rs_tracker_prefetched(tracker, FLASHVM_SOURCE_REPLAY,
					      flashvm_flush_reads(&queue));
	}
}

void flashvm_adaptive_fault(struct flashvm_reads *reads, enum flashvm_found found)
{
	struct mm_struct *mm = reads->vma ? reads->vma->vm_mm : current->mm;
	/* A tracker's memory is allocated as if by GFP_KERNEL, and charged to this task. */
	bool may_allocate = mm == current->mm && gfp_has_io_fs(reads->gfp);
	struct flashvm_fault fault = describe(reads, found);
	struct flashvm_prefetch_plan plan;
	struct flashvm_tracker *tracker;

	tracker = get_tracker(mm, may_allocate && found == FLASHVM_FOUND_NOTHING);
	if (!tracker)
		return;

	flashvm_rs_tracker_fault(tracker, mm, &fault, may_allocate, &plan);
	if ((plan.count || plan.nr_listed) && flashvm_accept(plan.count, FLASHVM_MOST_PLANNED) &&
	    flashvm_accept(plan.nr_listed, FLASHVM_LISTED))
		follow_plan(reads, tracker, &plan, found == FLASHVM_FOUND_NOTHING);
}

/* swapoff needs the page at @reads->index, and is going to need those after it. */
void flashvm_adaptive_swapoff(struct flashvm_reads *reads)
{
	struct flashvm_read_queue queue = { reads, FLASHVM_PREFETCH_SWAPOFF_PAGES };
	u64 nr = flashvm_rs_prefetch_swapoff(flashvm_room(reads->vma->vm_mm));
	u64 end = min_t(u64, reads->index + nr, PFN_DOWN(reads->vma->vm_end));

	if (!flashvm_accept(nr, FLASHVM_MOST_PLANNED))
		return;

	for (u64 index = reads->index; index < end; index++)
		flashvm_queue_read(&queue, index);
	flashvm_flush_reads(&queue);
}
