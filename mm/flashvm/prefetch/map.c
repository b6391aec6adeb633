// SPDX-License-Identifier: GPL-2.0
/* Mapping prefetched pages ahead of a steady stream, which spares it a fault for each. */

#include <linux/leafops.h>
#include <linux/pagemap.h>
#include <linux/userfaultfd_k.h>

#include "../../internal.h"
#include "../../swap.h"
#include "../cache_walk.h"
#include "../wear/wear.h"
#include "prefetch.h"

/* No more pages are mapped in one fault. */
#define MOST_MAPPED 64

/*
 * The folio of @entry, if it was prefetched, has arrived, and has never been
 * mapped. Mapping such a folio takes no read and no copy.
 */
static struct folio *get_arrived_folio(softleaf_t entry)
{
	struct swap_info_struct *si = softleaf_is_swap(entry) ? get_swap_device(entry) : NULL;
	struct folio *folio = NULL;

	if (!si)
		return NULL;
	/* After a failure, one that is mapped can no longer be dropped. */
	if (flashvm_is(si->type, FLASHVM_WAS_MANAGED) && flashvm_trusts_copies(si->type))
		folio = swap_cache_get_folio(entry);
	put_swap_device(si);

	/* One from zswap is dirty, and could not be dropped. */
	if (folio && (!flashvm_is_unused_prefetch(folio) || !folio_test_uptodate(folio) ||
		      folio_test_dirty(folio))) {
		folio_put(folio);
		return NULL;
	}
	return folio;
}

/* A stream that writes is going to dirty @folio too, so it may want a fingerprint. */
static bool prepare_for_write(struct folio *folio, struct vm_fault *real)
{
	if (!folio_trylock(folio))
		return false;

	if (folio_test_swapcache(folio))
		flashvm_anon_read(folio, real);
	folio_unlock(folio);
	return true;
}

/* Take the read fault at @addr now, unless it would have to wait. */
static bool map_page(struct vm_fault *real, unsigned long addr)
{
	struct vm_fault vmf = {
		.vma		= real->vma,
		.pgoff		= linear_page_index(real->vma, addr),
		.address	= addr,
		.real_address	= addr,
		.pmd		= real->pmd,
		/* With NOWAIT, do_swap_page() neither waits for a folio nor drops our lock. */
		.flags		= (real->flags & FAULT_FLAG_VMA_LOCK) | FAULT_FLAG_ORIG_PTE_VALID |
				  FAULT_FLAG_ALLOW_RETRY | FAULT_FLAG_RETRY_NOWAIT |
				  FAULT_FLAG_AHEAD,
	};
	struct folio *folio;
	vm_fault_t ret;

	/* do_swap_page() checks the PTE again, under the lock. */
	vmf.pte = pte_offset_map_ro_nolock(vmf.vma->vm_mm, vmf.pmd, addr, &vmf.ptl);
	if (!vmf.pte)
		return false;
	vmf.orig_pte = ptep_get_lockless(vmf.pte);

	/* The reference keeps reclaim from turning this into a fault that reads. */
	folio = get_arrived_folio(softleaf_from_pte(vmf.orig_pte));
	if (!folio) {
		pte_unmap(vmf.pte);
		return false;
	}

	if ((real->flags & FAULT_FLAG_WRITE) && !prepare_for_write(folio, real)) {
		folio_put(folio);
		pte_unmap(vmf.pte);
		return false;
	}

	ret = do_swap_page(&vmf);
	folio_put(folio);
	return !ret;
}

/* do_swap_page() has served @vmf, and its VMA or mm is still locked. */
void flashvm_map_ahead(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	unsigned long start = max(vma->vm_start, vmf->address & PMD_MASK);
	unsigned long end = pmd_addr_end(vmf->address, vma->vm_end);
	unsigned long addr = vmf->address;
	struct flashvm_steps steps;
	u32 nr;

	if (vmf->flags & FAULT_FLAG_REMOTE || userfaultfd_armed(vma))
		return;
	/* A locked page could not be dropped, and an old one may have to fault anyway. */
	if (vma->vm_flags & VM_LOCKED || !arch_has_hw_pte_young())
		return;

	steps = flashvm_rs_certain(vma->vm_mm, PFN_DOWN(addr));
	if (!steps.count || !flashvm_accept(steps.count, MOST_MAPPED))
		return;

	flashvm_settle_behind(vma, addr, steps);
	for (nr = 0; nr < steps.count; nr++) {
		addr += (long)steps.stride * PAGE_SIZE;
		if (addr < start || addr >= end || !map_page(vmf, addr))
			break;
	}
	flashvm_count(FLASHVM_NO_DEVICE, prefetch_mapped_pages, nr);
}
