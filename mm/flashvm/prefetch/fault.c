// SPDX-License-Identifier: GPL-2.0
/* Describing a swap fault to Rust, which answers with the pages to read. */

#include <linux/sched/clock.h>
#include <linux/shmem_fs.h>

#include "../../internal.h"
#include "../../swap.h"
#include "../cache_walk.h"
#include "prefetch.h"

static struct flashvm_holdings anon_holdings(struct mm_struct *mm)
{
	return (struct flashvm_holdings){ get_mm_counter(mm, MM_SWAPENTS),
					  get_mm_counter(mm, MM_ANONPAGES) };
}

/* @folio is what the swap cache has for the page, if any. Returns false to leave it to stock. */
static bool read_ahead(const struct flashvm_mapping *mapping, struct folio *folio)
{
	struct flashvm_fault fault = {
		.index		= mapping->index,
		.type		= swp_type(mapping->target),
		.slot		= swp_offset(mapping->target),
		.thread		= current->pid,
		.page_cluster	= READ_ONCE(page_cluster),
		.found		= FLASHVM_FOUND_AT_HAND,
		.anonymous	= mapping->vma,
		.swapoff	= mapping->swapoff,
	};
	struct flashvm_plan plan;
	unsigned int nr_read;

	if (!flashvm_is(fault.type, FLASHVM_MANAGED))
		return false;

	if (folio && flashvm_is_unused_prefetch(folio)) {
		fault.found = FLASHVM_FOUND_PREFETCHED;
		fault.late = !folio_test_uptodate(folio);
	} else if (!folio && flashvm_needs_device(mapping->target)) {
		fault.found = FLASHVM_FOUND_NOTHING;
	}
	if (mapping->vma) {
		fault.mm = mapping->vma->vm_mm;
		fault.owner = (unsigned long)mapping->vma;
		fault.holdings = anon_holdings(fault.mm);
	} else {
		fault.mm = current->flags & PF_KTHREAD ? NULL : current->mm;
		fault.owner = (unsigned long)mapping->file;
		fault.holdings.swapped = READ_ONCE(SHMEM_I(mapping->file->host)->swapped);
		fault.holdings.resident = READ_ONCE(mapping->file->nrpages);
	}
	/* A tracker is allocated as if by GFP_KERNEL, and charged to this task. */
	fault.may_allocate = fault.mm == current->mm && gfp_has_io_fs(mapping->gfp);
	fault.time_ns = local_clock();

	plan = flashvm_rs_fault(&fault);
	if (!plan.steps.count && !plan.window.end)
		return plan.prefetches;

	nr_read = flashvm_follow_plan(mapping, &plan, fault.found == FLASHVM_FOUND_NOTHING);
	flashvm_rs_plan_done(fault.mm, plan.source, nr_read);
	return plan.prefetches;
}

bool flashvm_anon_fault(swp_entry_t entry, struct folio *folio, gfp_t gfp, struct vm_fault *vmf)
{
	struct flashvm_mapping mapping = { vmf->vma, NULL, PFN_DOWN(vmf->address), entry, gfp };

	return read_ahead(&mapping, folio);
}

bool flashvm_shmem_fault(swp_entry_t entry, struct folio *folio, gfp_t gfp,
			 struct address_space *mapping, pgoff_t index)
{
	return read_ahead(&(struct flashvm_mapping){ NULL, mapping, index, entry, gfp }, folio);
}

/* The faulting page itself. This finds its folio if the read has been started with the others. */
struct folio *flashvm_swapin(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol, pgoff_t ilx)
{
	struct folio *folio = swapin_sync(entry, gfp, BIT(0), NULL, mpol, ilx);

	return IS_ERR(folio) ? NULL : folio;
}

/* swapoff is about to bring back @entry, which is mapped at @addr. */
void flashvm_unuse_ahead(swp_entry_t entry, struct vm_area_struct *vma, unsigned long addr)
{
	struct flashvm_mapping mapping = { vma, NULL, PFN_DOWN(addr), entry, GFP_HIGHUSER_MOVABLE,
					   .swapoff = true };

	if (!swap_cache_has_folio(entry))
		read_ahead(&mapping, NULL);
}

/* MADV_PAGEOUT has been applied to @vma. */
void flashvm_paged_out(struct vm_area_struct *vma)
{
	if (vma->vm_mm == current->mm && vma->anon_vma)
		flashvm_rs_paged_out(vma->vm_mm, anon_holdings(vma->vm_mm));
}

/* @folio is locked, and about to leave the swap cache. */
void flashvm_uncached(struct folio *folio)
{
	if (flashvm_is_unused_prefetch(folio))
		flashvm_rs_wasted(swp_type(folio->swap), READ_ONCE(page_cluster));
}
