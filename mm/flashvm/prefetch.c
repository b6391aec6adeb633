// SPDX-License-Identifier: GPL-2.0
/* Handing swap faults to the prefetcher that is in effect, and counting what comes of it. */

#include <linux/mempolicy.h>
#include <linux/shmem_fs.h>

#include "../internal.h"
#include "prefetch.h"
#include "starvation.h"

/* The caller holds off swapoff for the device of @entry. */
static enum flashvm_prefetcher prefetcher(swp_entry_t entry)
{
	enum flashvm_prefetcher which;

	if (!flashvm_managed_device(swp_type(entry)))
		return FLASHVM_PREFETCHER_STOCK;

	which = flashvm_rs_prefetcher(READ_ONCE(page_cluster));
	if (!flashvm_accept(which, FLASHVM_PREFETCHER_ADAPTIVE))
		return FLASHVM_PREFETCHER_STOCK;
	return which;
}

#ifdef CONFIG_MEMCG
static bool throttles(struct page_counter *counter)
{
	unsigned long used = page_counter_read(counter), high = READ_ONCE(counter->high);

	return used > high && flashvm_rs_is_throttled(used, high);
}
#endif

/* Whether the current task sleeps for each batch of pages that it is charged. */
static bool is_throttled(void)
{
	bool throttled = false;
#ifdef CONFIG_MEMCG
	struct mem_cgroup *own = get_mem_cgroup_from_mm(current->mm);

	for (struct mem_cgroup *memcg = own; memcg && !throttled; memcg = parent_mem_cgroup(memcg))
		throttled = throttles(&memcg->memory) || throttles(&memcg->swap);
	mem_cgroup_put(own);
#endif
	return throttled;
}

/* The adaptive prefetcher keeps its state in an address space, which a kernel thread lacks. */
static enum flashvm_prefetcher fault_prefetcher(swp_entry_t entry, bool anonymous)
{
	enum flashvm_prefetcher which = prefetcher(entry);

	if (which == FLASHVM_PREFETCHER_ADAPTIVE && !anonymous &&
	    (!current->mm || current->flags & PF_KTHREAD))
		return FLASHVM_PREFETCHER_STOCK;
	if (which != FLASHVM_PREFETCHER_STOCK && (flashvm_is_starved() || is_throttled()))
		return FLASHVM_PREFETCHER_STOCK;
	return which;
}

bool __flashvm_prefetches(swp_entry_t entry, bool anonymous)
{
	return fault_prefetcher(entry, anonymous) != FLASHVM_PREFETCHER_STOCK;
}

static struct folio *swapin(struct flashvm_reads *reads)
{
	struct swap_info_struct *si = __swap_entry_to_info(reads->target);
	struct folio *folio;

	switch (fault_prefetcher(reads->target, reads->vma)) {
	case FLASHVM_PREFETCHER_PAPER:
		flashvm_paper_miss(reads);
		break;
	case FLASHVM_PREFETCHER_ADAPTIVE:
		flashvm_adaptive_fault(reads, flashvm_needs_device(si, reads->target) ?
				       FLASHVM_FOUND_NOTHING : FLASHVM_FOUND_AT_HAND);
		break;
	case FLASHVM_PREFETCHER_STOCK:
		break;
	}

	/* This finds the folio if its read has been started with the others. */
	folio = swapin_sync(reads->target, reads->gfp, BIT(0), NULL, reads->mpol, reads->ilx);
	return IS_ERR(folio) ? NULL : folio;
}

/* These two take the place of swap_vma_readahead() and swap_cluster_readahead(). */
struct folio *flashvm_swapin_anon(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol,
				  pgoff_t ilx, struct vm_fault *vmf)
{
	return swapin(&(struct flashvm_reads){
		.vma = vmf->vma, .index = PFN_DOWN(vmf->address),
		.target = entry, .gfp = gfp, .mpol = mpol, .ilx = ilx,
	});
}

struct folio *flashvm_swapin_shmem(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol,
				   pgoff_t ilx, struct address_space *mapping, pgoff_t index)
{
	return swapin(&(struct flashvm_reads){
		.mapping = mapping, .index = index,
		.target = entry, .gfp = gfp, .mpol = mpol, .ilx = ilx,
	});
}

/* A fault has found @folio in the swap cache. */
static void hit(struct flashvm_reads *reads, struct folio *folio)
{
	enum flashvm_prefetcher which = fault_prefetcher(reads->target, reads->vma);
	struct flashvm_device *dev = flashvm_device(swp_type(reads->target));
	bool prefetched = flashvm_is_unused_prefetch(folio);

	/* A fault that is left to stock may still find what was prefetched before. */
	if (prefetched && prefetcher(reads->target) != FLASHVM_PREFETCHER_STOCK) {
		flashvm_count(dev, FLASHVM_PREFETCH_HITS, 1);
		if (!folio_test_uptodate(folio))
			flashvm_count(dev, FLASHVM_PREFETCH_LATE_PAGES, 1);
	}

	if (which == FLASHVM_PREFETCHER_PAPER)
		flashvm_paper_hit(reads);
	else if (which == FLASHVM_PREFETCHER_ADAPTIVE)
		flashvm_adaptive_fault(reads, prefetched ? FLASHVM_FOUND_PREFETCHED :
							   FLASHVM_FOUND_AT_HAND);
}

/* The caller must put @reads->mpol. */
static void anon_reads(struct flashvm_reads *reads, swp_entry_t entry, struct vm_area_struct *vma,
		       unsigned long addr)
{
	*reads = (struct flashvm_reads){
		.vma = vma, .index = PFN_DOWN(addr), .target = entry, .gfp = GFP_HIGHUSER_MOVABLE,
	};
	reads->mpol = get_vma_policy(vma, addr, 0, &reads->ilx);
}

void __flashvm_anon_hit(swp_entry_t entry, struct folio *folio, struct vm_fault *vmf)
{
	struct flashvm_reads reads;

	anon_reads(&reads, entry, vmf->vma, vmf->address);
	hit(&reads, folio);
	mpol_cond_put(reads.mpol);
}

void __flashvm_shmem_hit(swp_entry_t entry, struct folio *folio, gfp_t gfp,
			 struct address_space *mapping, pgoff_t index)
{
	struct inode *inode = mapping->host;
	struct flashvm_reads reads = {
		.mapping = mapping, .index = index, .target = entry, .gfp = gfp,
		.mpol = mpol_shared_policy_lookup(&SHMEM_I(inode)->policy, index) ?:
			get_task_policy(current),
		.ilx = inode->i_ino + index,
	};

	hit(&reads, folio);
	mpol_cond_put(reads.mpol);
}

/* swapoff is about to bring back @entry, which is mapped at @addr. */
void __flashvm_unuse_ahead(swp_entry_t entry, struct vm_area_struct *vma, unsigned long addr)
{
	struct flashvm_reads reads;

	if (prefetcher(entry) != FLASHVM_PREFETCHER_ADAPTIVE || swap_cache_has_folio(entry) ||
	    !flashvm_needs_device(__swap_entry_to_info(entry), entry))
		return;

	anon_reads(&reads, entry, vma, addr);
	reads.target_device_only = true;
	flashvm_adaptive_swapoff(&reads);
	mpol_cond_put(reads.mpol);
}

/* @folio is locked, and about to leave the swap cache. */
void __flashvm_uncached(struct folio *folio)
{
	if (flashvm_is_unused_prefetch(folio) &&
	    prefetcher(folio->swap) != FLASHVM_PREFETCHER_STOCK)
		flashvm_count(flashvm_device(swp_type(folio->swap)),
			      FLASHVM_PREFETCH_WASTED_PAGES, 1);
}
