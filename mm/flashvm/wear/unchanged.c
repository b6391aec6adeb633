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
#include <linux/swapops.h>

#include "wear.h"

/* A fault is about to map @folio, which is locked and in the swap cache. */
void flashvm_anon_read(struct folio *folio, struct vm_fault *vmf)
{
	struct flashvm_owner owner = { .dirtied = vmf->flags & FAULT_FLAG_WRITE };

	if (!flashvm_is(swp_type(folio->swap), FLASHVM_MANAGED) || !(vmf->vma->vm_flags & VM_WRITE))
		return;

	owner.id = jhash_3words(hash_ptr(vmf->vma->anon_vma, 32), current->tgid, owner.dirtied, 0);
	flashvm_fingerprint_make(folio, owner, true);
}

/* Leave the locked, dirty @folio its fingerprint only if it looks unchanged, and say so. */
bool flashvm_review_fingerprint(struct folio *folio)
{
	struct flashvm_place place = flashvm_folio_place(folio);
	struct flashvm_fingerprint *print = flashvm_fingerprint_take(place);
	bool resembles = print && flashvm_fingerprint_resembles(print, folio);

	if (resembles)
		flashvm_fingerprint_file(print, place);
	else if (print)
		flashvm_fingerprint_free(print, false);
	return resembles;
}

/*
 * @folio is locked, in the swap cache, and about to be written. It is unmapped,
 * the TLBs are flushed, and nobody else has a reference to write through.
 * Returns whether its slot holds the same already.
 */
bool flashvm_is_unchanged(struct folio *folio)
{
	struct flashvm_fingerprint *print = flashvm_fingerprint_take(flashvm_folio_place(folio));
	int type = swp_type(folio->swap);
	bool same;

	if (!print)
		return false;

	same = flashvm_trusts_copies(type) && flashvm_fingerprint_matches(print, folio) &&
	       flashvm_rs_skips_write(type, folio_test_anon(folio));
	flashvm_fingerprint_free(print, same);
	return same;
}

/* @folio is locked, and about to leave the swap cache. */
void flashvm_forget_slot(struct folio *folio)
{
	struct flashvm_fingerprint *print = flashvm_fingerprint_take(flashvm_folio_place(folio));

	if (print)
		flashvm_fingerprint_free(print, false);
}
