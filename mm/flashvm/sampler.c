// SPDX-License-Identifier: GPL-2.0
/* Passing over dirty pages in reclaim, for page sampling and for the wear budget. */

#include <linux/memcontrol.h>
#include <linux/random.h>
#include <linux/zswap.h>

#include "fingerprint.h"

/* Global reclaim leaves the last file pages alone, and scans anonymous ones instead. */
static unsigned long file_pages(struct mem_cgroup *target)
{
	unsigned long nr;

	if (target)
		return memcg_page_state(target, NR_ACTIVE_FILE) +
		       memcg_page_state(target, NR_INACTIVE_FILE);

	nr = global_node_page_state(NR_ACTIVE_FILE) + global_node_page_state(NR_INACTIVE_FILE);
	return nr - min(nr, totalreserve_pages);
}

struct flashvm_pressure flashvm_pressure(struct flashvm_scan scan)
{
	return (struct flashvm_pressure){
		.priority	= max(scan.priority, 0),
		.requested	= scan.requested,
		.may_fail	= scan.may_fail,
		.file_pages	= file_pages(scan.target),
	};
}

/* Reclaim is about to go through a batch of folios. */
void __flashvm_sample_start(struct flashvm_sample *sample, struct flashvm_scan scan)
{
	struct flashvm_pressure pressure = flashvm_pressure(scan);

	if (!flashvm_manages_next_device())
		return;

	sample->on = true;
	sample->sampling_chance = flashvm_rs_sampling_chance(pressure, zswap_is_enabled());
	sample->budget_chance = flashvm_rs_budget_chance(flashvm_budget_restraint(), pressure);

	/* A page that is passed over now could cost an OOM kill. */
	if (!pressure.priority && !pressure.may_fail &&
	    !flashvm_accept(sample->sampling_chance | sample->budget_chance, 0)) {
		sample->sampling_chance = 0;
		sample->budget_chance = 0;
	}
}

/* An anonymous folio without a copy is not marked dirty until it has a slot. */
static bool needs_write(struct folio *folio)
{
	if (folio_test_anon(folio) && !folio_test_swapcache(folio))
		return true;
	return folio_test_dirty(folio) && !flashvm_fingerprint_exists(flashvm_folio_place(folio));
}

static bool happens(u32 chance)
{
	return chance && flashvm_rs_happens(chance, get_random_u32());
}

/* Whether reclaim leaves @folio, which is locked and swap-backed, on its list. */
bool __flashvm_spares(struct flashvm_sample *sample, struct folio *folio)
{
	if (!needs_write(folio)) {
		sample->clean += folio_nr_pages(folio);
		/* The rest were read ahead, or have been written a moment ago. */
		if (folio_mapped(folio) || !folio_test_swapcache(folio))
			sample->copied += folio_nr_pages(folio);
		return false;
	}

	if (happens(sample->budget_chance)) {
		flashvm_count_system(FLASHVM_BUDGET_DEFERRED_BYTES, folio_size(folio));
	} else if (happens(sample->sampling_chance)) {
		flashvm_count_system(FLASHVM_SAMPLING_DEFERRED_BYTES, folio_size(folio));
	} else {
		sample->dirty += folio_nr_pages(folio);
		return false;
	}
	sample->spared += folio_nr_pages(folio);
	return true;
}

void __flashvm_sample_end(const struct flashvm_sample *sample)
{
	flashvm_rs_sampling_record(sample->dirty, sample->clean);
	flashvm_rs_budget_record(sample->dirty + sample->spared, sample->copied);
}
