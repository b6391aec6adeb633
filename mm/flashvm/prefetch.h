/* SPDX-License-Identifier: GPL-2.0 */
/* What the prefetchers share. */
#ifndef _MM_FLASHVM_PREFETCH_H
#define _MM_FLASHVM_PREFETCH_H

#include <linux/leafops.h>
#include <linux/swap_ops.h>

#include "device.h"

/**
 * struct flashvm_reads - the reads that one fault sets off
 * @io: Joins reads of adjacent slots.
 * @vma: The anonymous mapping that faulted, which the caller has locked, or NULL.
 * @mapping: Otherwise, the shmem file.
 * @index: The page that faulted: its number in the address space or the file.
 * @target: Its entry. The caller holds off swapoff for that device.
 * @gfp: What the fault would allocate with.
 * @mpol: The faulting page's NUMA policy, used for all of them.
 * @ilx: Its interleave index.
 * @target_device_only: Pages on other devices are left there.
 * @no_memory: An allocation failed, so nothing more is tried.
 */
struct flashvm_reads {
	struct swap_io_ctx io;
	struct vm_area_struct *vma;
	struct address_space *mapping;
	pgoff_t index;
	swp_entry_t target;
	gfp_t gfp;
	struct mempolicy *mpol;
	pgoff_t ilx;
	bool target_device_only;
	bool no_memory;
};

/* A fault looks at no more pages than this. */
#define FLASHVM_MOST_PLANNED 4096

/* A page to read: a swap entry that may be stale, and its interleave index. */
struct flashvm_read {
	swp_entry_t entry;
	pgoff_t ilx;
};

#define FLASHVM_QUEUED 64

/**
 * struct flashvm_read_queue - reads that wait to be sorted, since only ascending ones merge
 * @reads: The fault.
 * @stat: The counter for the pages.
 * @nr_read: The pages read so far, without the target.
 * @nr: How many of @waiting are valid.
 * @waiting: The reads.
 */
struct flashvm_read_queue {
	struct flashvm_reads *reads;
	enum flashvm_stat stat;
	unsigned int nr_read;
	unsigned int nr;
	struct flashvm_read waiting[FLASHVM_QUEUED];
};

/* Under writeback, the same flag asks for reclaim. */
static inline bool flashvm_is_readahead(struct folio *folio)
{
	return !folio_test_large(folio) && folio_test_readahead(folio) &&
	       !folio_test_writeback(folio);
}

/* A folio in the swap cache becomes anonymous when it is first mapped. */
static inline bool flashvm_is_unused_prefetch(struct folio *folio)
{
	return flashvm_is_readahead(folio) && !folio_test_anon(folio);
}

/* Whether @folio was mapped ahead, and is not yet known to have been used. */
static inline bool flashvm_is_mapped_ahead(struct folio *folio)
{
	return flashvm_is_readahead(folio) && folio_test_swapcache(folio) && folio_mapped(folio);
}

/* The tracker of @mm, or NULL. It stays until exit_mmap() has returned. */
static inline struct flashvm_tracker *flashvm_tracker(struct mm_struct *mm)
{
	/* Pairs with the cmpxchg() that publishes it. */
	return smp_load_acquire(&mm->flashvm_tracker);
}

/* prefetch_io.c */
bool flashvm_read_slot(struct flashvm_reads *reads, struct flashvm_read read,
		       enum flashvm_stat stat);
void flashvm_queue_read(struct flashvm_read_queue *queue, u64 index);
unsigned int flashvm_flush_reads(struct flashvm_read_queue *queue);
bool flashvm_needs_device(const struct swap_info_struct *si, swp_entry_t entry);

/* prefetch_drop.c */
unsigned long flashvm_free_slots(struct mem_cgroup *memcg);
void flashvm_usable_nodes(struct flashvm_scan scan, nodemask_t *nodes);
unsigned long flashvm_drop_all_unused(struct flashvm_scan scan);

/* prefetch_settle.c */
void flashvm_mapped_ahead(struct folio *folio);
void flashvm_settle_behind(struct vm_area_struct *vma, unsigned long addr,
			   struct flashvm_steps steps);
void flashvm_settle_all(void);

/* prefetch_paper.c */
void flashvm_paper_miss(struct flashvm_reads *reads);
void flashvm_paper_hit(const struct flashvm_reads *reads);

/* prefetch_adaptive.c */
void flashvm_adaptive_fault(struct flashvm_reads *reads, enum flashvm_found found);
void flashvm_adaptive_swapoff(struct flashvm_reads *reads);

#endif /* _MM_FLASHVM_PREFETCH_H */
