// SPDX-License-Identifier: GPL-2.0
/*
 * Finding out whether the pages that were mapped ahead have been used.
 *
 * Until then such a page keeps its slot and the charge for it, so that it can be dropped
 * whatever the limits are. It is mapped as old, and keeps PG_readahead. A stream's next fault
 * settles those behind it, and a worker the rest. One that has been used is then treated as
 * its own fault would have treated it. One that has not is unmapped again.
 */

#include <linux/mmu_notifier.h>
#include <linux/pagemap.h>
#include <linux/rmap.h>
#include <linux/workqueue.h>

#include "../../internal.h"
#include "../../swap.h"
#include "../cache_walk.h"
#include "../wear/wear.h"
#include "prefetch.h"

/* A steady stream is through with its pages long before this. */
#define SETTLE_DELAY (HZ / 4)

/* Between two runs lie a page that has faulted, and perhaps one that had to be waited for. */
#define MOST_BETWEEN_RUNS 2

/* What the page tables say of a folio. */
struct use {
	bool used;
	bool written;
};

static void settle_later(void);

/* The locked @folio has just been mapped ahead. */
void flashvm_mapped_ahead(struct folio *folio)
{
	if (!folio_test_swapcache(folio) || folio_test_large(folio) || folio_test_writeback(folio))
		return;

	folio_set_readahead(folio);
	flashvm_rs_hint(swp_type(folio->swap), FLASHVM_HINT_AHEAD, swp_offset(folio->swap));
	settle_later();
}

/* @folio is locked, and was mapped ahead. */
static void settle_used(struct folio *folio, bool written)
{
	folio_clear_readahead(folio);
	if (flashvm_frees_slot(folio, written ? FLASHVM_USE_WRITTEN : FLASHVM_USE_READ,
			       written || mem_cgroup_swap_full(folio)))
		folio_free_swap(folio);
}

/* The page table is locked. Returns whether @pte has a page that was mapped ahead. */
static bool settle_pte(struct vm_area_struct *vma, unsigned long addr, pte_t pte)
{
	struct folio *folio = pte_present(pte) ? vm_normal_folio(vma, addr, pte) : NULL;

	if (!folio || !flashvm_is_mapped_ahead(folio))
		return false;

	if (pte_young(pte) && folio_trylock(folio)) {
		if (flashvm_is_mapped_ahead(folio))
			settle_used(folio, pte_dirty(pte));
		folio_unlock(folio);
	}
	return true;
}

/* The stream that has got to @addr takes these @steps. @vma or its mm is locked. */
void flashvm_settle_behind(struct vm_area_struct *vma, unsigned long addr,
			   struct flashvm_steps steps)
{
	long step = (long)steps.stride * PAGE_SIZE;
	unsigned long start, end;
	u32 left = steps.count, between = 0;
	pte_t *first, *pte;
	spinlock_t *ptl; /* The page table's. */
	pmd_t *pmd;

	/* A run lies in one page table, which need not be that of @addr. */
	addr -= step;
	if (addr < vma->vm_start || addr >= vma->vm_end)
		return;
	start = max(vma->vm_start, addr & PMD_MASK);
	end = pmd_addr_end(addr, vma->vm_end);

	pmd = mm_find_pmd(vma->vm_mm, addr);
	first = pmd ? pte_offset_map_lock(vma->vm_mm, pmd, addr, &ptl) : NULL;
	if (!first)
		return;

	for (pte = first; left && addr >= start && addr < end; pte -= steps.stride, addr -= step) {
		if (settle_pte(vma, addr, ptep_get(pte)))
			left--;
		else if (++between >= MOST_BETWEEN_RUNS)
			break;
	}
	pte_unmap_unlock(first, ptl);
}

/* Unlike folio_referenced(), this leaves the young bits to reclaim. */
static bool note_use(struct folio *folio, struct vm_area_struct *vma, unsigned long addr, void *arg)
{
	DEFINE_FOLIO_VMA_WALK(pvmw, folio, vma, addr, 0);
	struct use *use = arg;

	while (page_vma_mapped_walk(&pvmw)) {
		pte_t pte = ptep_get(pvmw.pte);
		bool present = pte_present(pte);

		use->written |= present && pte_dirty(pte);
		use->used |= !present || pte_young(pte) || vma->vm_flags & VM_LOCKED ||
			     mmu_notifier_test_young(vma->vm_mm, pvmw.address);
	}
	return true;
}

/* @folio is locked, and was mapped ahead. Returns false if its mappings cannot be seen now. */
static bool settle_folio(struct folio *folio)
{
	/* The kernel's own accesses mark the folio. */
	struct use use = { .used = folio_test_referenced(folio) || folio_test_dirty(folio) };
	struct rmap_walk_control rwc = {
		.rmap_one	= note_use,
		.arg		= &use,
		.anon_lock	= folio_lock_anon_vma_read,
		.try_lock	= true,
	};

	rmap_walk(folio, &rwc);
	if (rwc.contended)
		return false;

	/* Reclaim may have cleared the marks of use, and a failed device cannot give it back. */
	if (!use.used && !use.written && flashvm_trusts_copies(swp_type(folio->swap))) {
		folio_clear_readahead(folio);
		try_to_unmap(folio, TTU_KEEP_YOUNG);
	}

	/* That fails for a pinned one, and for one that has been used since the look above. */
	if (folio_mapped(folio))
		settle_used(folio, use.written);
	return true;
}

/* @walk counts those that have to be tried again. */
static bool visit(struct folio *folio, struct flashvm_walk *walk)
{
	bool settled = false;

	/* One that is being migrated is locked, and unmapped for the moment. */
	if (!flashvm_is_readahead(folio) || !folio_test_anon(folio))
		return false;

	if (folio_trylock(folio)) {
		settled = !flashvm_is_mapped_ahead(folio) || settle_folio(folio);
		folio_unlock(folio);
	}
	walk->done += !settled;
	return !settled;
}

/* This may sleep. */
void flashvm_settle_all(void)
{
	struct flashvm_walk walk = { FLASHVM_HINT_AHEAD, visit, ULONG_MAX };

	flashvm_walk_devices(&walk);
	if (walk.done)
		settle_later();
}

static void settle_work_fn(struct work_struct *work)
{
	flashvm_settle_all();
}

static DECLARE_DELAYED_WORK(settle_work, settle_work_fn);

static void settle_later(void)
{
	/* Either the worker, once it has begun, sees the caller's hint, or we queue it again. */
	smp_mb__after_atomic();
	if (!delayed_work_pending(&settle_work))
		queue_delayed_work(system_freezable_wq, &settle_work, SETTLE_DELAY);
}
