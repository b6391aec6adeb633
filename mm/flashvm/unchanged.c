// SPDX-License-Identifier: GPL-2.0
/*
 * Skipping the write of a page that equals its copy.
 *
 * Reclaim looks at a dirty page twice. Before unmapping it, which ties it to its
 * slot, a checksum decides whether it stays there or takes a new one. Just before
 * the write, when nobody can change it, the digest decides whether that is needed.
 */

#include <linux/hash.h>
#include <linux/jhash.h>
#include <linux/memcontrol.h>
#include <linux/rmap.h>

#include "fingerprint.h"
#include "kept.h"

/* A fault is about to map @folio, which is locked and in the swap cache. */
void __flashvm_anon_read(struct folio *folio, struct vm_fault *vmf)
{
	struct flashvm_device *dev = flashvm_managed_device(swp_type(folio->swap));
	struct flashvm_owner owner = { .dirtied = vmf->flags & FAULT_FLAG_WRITE };

	if (!dev || !(vmf->vma->vm_flags & VM_WRITE) || !flashvm_rs_skips_unchanged())
		return;

	owner.id = jhash_3words(hash_ptr(vmf->vma->anon_vma, 32), current->tgid, owner.dirtied, 0);
	flashvm_fingerprint_make(dev, folio, owner);
}

/* Whether stock, which counts every copy as used, would be dropping that of @folio. */
static bool stock_drops_copy(struct flashvm_device *dev, struct folio *folio)
{
	long free_slots = get_nr_swap_pages() - flashvm_kept_slots(dev->si->type);

	return free_slots * 2 < total_swap_pages || mem_cgroup_swap_full(folio);
}

static void review_anon(struct flashvm_device *dev, struct folio *folio)
{
	struct flashvm_place place = flashvm_folio_place(folio);
	struct flashvm_fingerprint *print;

	if (!folio_test_dirty(folio)) {
		if (flashvm_rs_keeps_copies() && stock_drops_copy(dev, folio))
			flashvm_count(dev, FLASHVM_KEPT_AVOIDED_BYTES, folio_size(folio));
		flashvm_rs_copy_ended(swp_offset(folio->swap), false);
		return;
	}

	print = flashvm_fingerprint_take(place);
	if (print && flashvm_fingerprint_resembles(print, folio)) {
		flashvm_fingerprint_file(print, place);
		flashvm_rs_copy_ended(swp_offset(folio->swap), false);
		return;
	}
	if (print)
		flashvm_fingerprint_free(print, false);
	flashvm_copy_is_stale(dev, folio);
}

/*
 * Reclaim has picked @folio, which is locked and swap-backed. Leave it its
 * fingerprint only if it looks unchanged. @unchecked says that reclaim has not
 * looked at its page table entries.
 */
void __flashvm_review_copy(struct folio *folio, bool unchecked)
{
	struct flashvm_device *dev;
	vma_flags_t vma_flags;

	if (!folio_test_swapcache(folio)) {
		if (!folio_test_anon(folio))
			flashvm_shmem_review(folio);
		return;
	}

	dev = flashvm_managed_device(swp_type(folio->swap));
	if (!dev || !folio_mapped(folio))
		return;

	/* This gets to flashvm_note_changed(). */
	if (unchecked && !folio_test_dirty(folio))
		folio_referenced(folio, 1, NULL, &vma_flags);
	review_anon(dev, folio);
}

/*
 * @folio is locked, in the swap cache, and about to be written. It is unmapped,
 * the TLBs are flushed, and nobody else has a reference to write through.
 * Returns whether its slot holds the same already.
 */
bool __flashvm_is_unchanged(struct folio *folio)
{
	struct flashvm_fingerprint *print = flashvm_fingerprint_take(flashvm_folio_place(folio));
	struct flashvm_device *dev = flashvm_managed_device(swp_type(folio->swap));
	bool anon = folio_test_anon(folio);
	bool same;

	if (!print)
		return false;

	same = dev && flashvm_trusts_copies(dev) &&
	       (anon ? flashvm_rs_skips_unchanged() : flashvm_rs_keeps_copies()) &&
	       flashvm_fingerprint_matches(print, folio);
	if (same)
		flashvm_count(dev, anon ? FLASHVM_UNCHANGED_AVOIDED_BYTES :
					  FLASHVM_KEPT_AVOIDED_BYTES, PAGE_SIZE);
	flashvm_fingerprint_free(print, same);
	return same;
}

/* @folio is locked, and about to leave the swap cache. */
void __flashvm_forget_slot(struct folio *folio)
{
	struct flashvm_fingerprint *print = flashvm_fingerprint_take(flashvm_folio_place(folio));

	if (print)
		flashvm_fingerprint_free(print, false);
}
