// SPDX-License-Identifier: GPL-2.0
/* The swap table's zero flag, on managed devices. */

#include "../../swap.h"
#include "wear.h"

/* Whether to flag @folio, which is locked and full of zeroes, and not write it. */
bool flashvm_flags_zero(struct folio *folio)
{
	return flashvm_rs_flags_zero(swp_type(folio->swap), folio_nr_pages(folio));
}

/* Whether the stock readahead should leave out @entry, which needs no read anyway. */
bool flashvm_skips_zero(swp_entry_t entry)
{
	return flashvm_is(swp_type(entry), FLASHVM_MANAGED) &&
	       flashvm_swap_is_zero(__swap_entry_to_info(entry), swp_offset(entry));
}
