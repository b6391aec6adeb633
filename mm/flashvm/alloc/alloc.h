/* SPDX-License-Identifier: GPL-2.0 */
/* The allocator. Its hooks run under the swap allocator's per-CPU lock. */
#ifndef _MM_FLASHVM_ALLOC_H
#define _MM_FLASHVM_ALLOC_H

#include "../flashvm.h"

/* Who chooses this CPU's next slots. */
enum flashvm_chooser {
	FLASHVM_CHOOSER_STOCK,
	FLASHVM_CHOOSER_OWN,		/* So the stock allocator's cursor must not be followed */
	FLASHVM_CHOOSER_PACKING,	/* Stock, which is to fill partly used clusters first */
};

/* Hooks */

bool flashvm_alloc_fast(struct folio *folio);
unsigned int flashvm_alloc(struct swap_info_struct *si, struct folio *folio, bool *crowded);
enum flashvm_chooser flashvm_rs_chooser(int type, u32 order);
void flashvm_rs_fell_back(int type, u32 slot, u32 order);

static inline bool flashvm_chooser_is(struct swap_info_struct *si, unsigned int order,
				      enum flashvm_chooser chooser)
{
	return flashvm_active() && flashvm_rs_chooser(si->type, order) == chooser;
}

/* Between C and Rust */

struct flashvm_request;

bool flashvm_rs_alloc(int type, struct flashvm_request *request, u32 order, bool may_choose);
s64 flashvm_take_slots(struct flashvm_request *request, struct flashvm_span slots);

#endif /* _MM_FLASHVM_ALLOC_H */
