// SPDX-License-Identifier: GPL-2.0
/* Passing over dirty pages in reclaim. */

#include "../wear/wear.h"
#include "reclaim.h"

static enum flashvm_cost cost_of(struct folio *folio)
{
	bool dirty = folio_test_dirty(folio);

	/* An anonymous folio without a copy is not marked dirty until it has a slot. */
	if (folio_test_anon(folio) && !folio_test_swapcache(folio))
		return FLASHVM_COST_WRITE;
	if (dirty && flashvm_looks_unchanged(folio))
		dirty = false;
	if (dirty)
		return FLASHVM_COST_WRITE;
	return folio_mapped(folio) || !folio_test_swapcache(folio) ? FLASHVM_COST_NONE_COPIED :
								     FLASHVM_COST_NONE;
}

/* Whether reclaim leaves the locked @folio on its list. */
bool flashvm_spares(struct flashvm_sample *sample, struct folio *folio)
{
	/* A page that is passed over then could cost an OOM kill. */
	bool last_resort = sample->scan.priority <= 0 && !sample->scan.may_fail;

	return sample->on && folio_test_swapbacked(folio) &&
	       flashvm_rs_spares(sample, cost_of(folio), folio_nr_pages(folio)) &&
	       flashvm_accept(last_resort, 0);
}
