// SPDX-License-Identifier: GPL-2.0
/* Finding and reading the pages that a prefetcher names, and mending reads that failed. */

#include <linux/blkdev.h>
#include <linux/pagemap.h>
#include <linux/sort.h>

#include "../internal.h"
#include "cache_walk.h"
#include "prefetch.h"

/* The caller has the VMA or its mm locked, which keeps the upper page tables. */
static softleaf_t anon_entry(struct vm_area_struct *vma, u64 index)
{
	unsigned long addr = index << PAGE_SHIFT;
	softleaf_t entry;
	pmd_t *pmd;
	pte_t *pte;

	if (index < PFN_DOWN(vma->vm_start) || index >= PFN_DOWN(vma->vm_end))
		return softleaf_mk_none();

	pmd = mm_find_pmd(vma->vm_mm, addr);
	pte = pmd ? pte_offset_map(pmd, addr) : NULL;
	if (!pte)
		return softleaf_mk_none();

	entry = softleaf_from_pte(ptep_get_lockless(pte));
	pte_unmap(pte);
	return entry;
}

static softleaf_t shmem_entry(struct address_space *mapping, u64 index)
{
	XA_STATE(xas, &mapping->i_pages, index);
	softleaf_t entry;
	void *value;

	if (index > ULONG_MAX)
		return softleaf_mk_none();

	guard(rcu)();

	value = xas_load(&xas);
	if (!xa_is_value(value))
		return softleaf_mk_none();

	/* One entry stands for all the slots of a large folio. */
	entry = radix_to_swp_entry(value);
	if (softleaf_is_swap(entry))
		entry.val += index & (BIT(xas_get_order(&xas)) - 1);
	return entry;
}

/* Whether a fault on @entry would wait for its device. The answer may be out of date at once. */
bool flashvm_needs_device(const struct swap_info_struct *si, swp_entry_t entry)
{
	if (!flashvm_swap_holds_data(si, swp_offset(entry)))
		return false;
	return !IS_ENABLED(CONFIG_ZSWAP) || !zswap_is_present(entry);
}

/*
 * Start @read, and return whether that was speculative. The caller
 * holds off swapoff, and has seen that the slot holds data:
 * swap_cache_alloc_folio() would take a bad slot for one in use.
 */
bool flashvm_read_slot(struct flashvm_reads *reads, struct flashvm_read read,
		       enum flashvm_stat stat)
{
	/* These folios are worth no retry, no reserves and no OOM kill. */
	gfp_t gfp = (reads->gfp | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN) & ~__GFP_NOFAIL;
	struct flashvm_device *dev = flashvm_managed_device(swp_type(read.entry));
	bool speculative = read.entry.val != reads->target.val;
	struct folio *folio;

	if (!dev || reads->no_memory || fatal_signal_pending(current))
		return false;

	folio = swap_cache_alloc_folio(read.entry, gfp, BIT(0), NULL, reads->mpol, read.ilx);
	if (IS_ERR(folio)) {
		reads->no_memory = PTR_ERR(folio) == -ENOMEM;
		return false;
	}

	if (speculative) {
		if (!READ_ONCE(dev->speculated))
			WRITE_ONCE(dev->speculated, true);
		flashvm_hint(dev, FLASHVM_HINT_UNMAPPED, read.entry);
		flashvm_count(dev, stat, 1);
	}
	/* No fault is going to report the use of what swapoff reads. */
	if (speculative && stat != FLASHVM_PREFETCH_SWAPOFF_PAGES) {
		folio_set_readahead(folio);
		count_vm_event(SWAP_RA);
		flashvm_count(dev, FLASHVM_PREFETCH_ISSUED_PAGES, 1);
	}
	swap_read_folio(&reads->io, folio);
	folio_put(folio);
	return speculative;
}

static int compare_reads(const void *a, const void *b)
{
	const struct flashvm_read *x = a, *y = b;

	return cmp_int(x->entry.val, y->entry.val);
}

static void submit_queue(struct flashvm_read_queue *queue)
{
	struct flashvm_read *waiting = queue->waiting;
	struct blk_plug plug;

	if (!queue->nr)
		return;

	for (unsigned int i = 1; i < queue->nr; i++) {
		if (waiting[i].entry.val < waiting[i - 1].entry.val) {
			sort(waiting, queue->nr, sizeof(*waiting), compare_reads, NULL);
			break;
		}
	}

	blk_start_plug(&plug);
	for (unsigned int i = 0; i < queue->nr; i++) {
		swp_entry_t entry = waiting[i].entry;
		/* The pages of one mapping may be on any device. */
		struct swap_info_struct *si = get_swap_device(entry);

		if (!si)
			continue;
		if (flashvm_needs_device(si, entry))
			queue->nr_read += flashvm_read_slot(queue->reads, waiting[i], queue->stat);
		put_swap_device(si);
	}
	swap_read_submit(&queue->reads->io);
	blk_finish_plug(&plug);

	queue->nr = 0;
	cond_resched();
}

/* Read page @index of the faulting mapping, if it has one and that is in swap. */
void flashvm_queue_read(struct flashvm_read_queue *queue, u64 index)
{
	struct flashvm_reads *reads = queue->reads;
	softleaf_t entry;

	if (reads->no_memory)
		return;

	entry = reads->vma ? anon_entry(reads->vma, index) : shmem_entry(reads->mapping, index);
	if (!softleaf_is_swap(entry))
		return;
	if (reads->target_device_only && swp_type(entry) != swp_type(reads->target))
		return;

	queue->waiting[queue->nr++] = (struct flashvm_read){
		.entry	= entry,
		.ilx	= reads->ilx + index - reads->index,
	};
	if (queue->nr == FLASHVM_QUEUED)
		submit_queue(queue);
}

/* Returns how many pages have been read ahead. The queue can then be used again. */
unsigned int flashvm_flush_reads(struct flashvm_read_queue *queue)
{
	unsigned int nr_read;

	submit_queue(queue);
	nr_read = queue->nr_read;
	queue->nr_read = 0;
	return nr_read;
}

/*
 * Read @folio once more, on its own, because someone needs it and its read has
 * failed. That read may have been speculative, long ago, or spoilt by a
 * neighbour. @folio is locked on entry and on return, but not in between.
 */
void __flashvm_read_again(struct folio *folio)
{
	struct swap_io_ctx io = {};
	struct flashvm_device *dev;

	/* A poisoned folio is not up to date either, and must stay so. */
	if (!folio_test_swapcache(folio) || folio_test_large(folio) || folio_test_hwpoison(folio))
		return;

	dev = flashvm_device(swp_type(folio->swap));
	if (!dev || !READ_ONCE(dev->speculated))
		return;

	flashvm_count(dev, FLASHVM_PREFETCH_REREADS, 1);
	swap_read_folio(&io, folio);
	swap_read_submit(&io);
	folio_lock(folio);
}
