/* SPDX-License-Identifier: GPL-2.0 */
/* What a slot holds, for a page that is in memory as well. */
#ifndef _MM_FLASHVM_FINGERPRINT_H
#define _MM_FLASHVM_FINGERPRINT_H

#include <linux/list_bl.h>

#include "device.h"

/**
 * struct flashvm_place - what a fingerprint is filed under
 * @mapping: A shmem file, or NULL for the swap cache.
 * @index: The page's index in that file, or its swap entry.
 */
struct flashvm_place {
	const struct address_space *mapping;
	unsigned long index;
};

/**
 * struct flashvm_fingerprint - a hash of what a read of one slot would return
 * @node: Its link in the table.
 * @place: Where the page is now.
 * @entry: The slot.
 * @digest: A keyed hash of 128 bits. Nothing else lets a write be skipped.
 * @checksum: A cheap one, which tells most changed pages at a glance.
 * @owner: Whose payoff it counts for.
 *
 * The slot cannot change or be freed while its fingerprint exists:
 *
 * - One that is filed under the swap cache has its folio there. Only
 *   swap_writeout() changes such a slot, and it takes the fingerprint out first.
 *   So does the folio's leaving. The folio's lock guards the fingerprint.
 *
 * - One that is filed under a shmem file holds the slot's only reference. It can
 *   be taken out at any time, and whoever does so owns it and that reference.
 */
struct flashvm_fingerprint {
	struct hlist_bl_node node;
	struct flashvm_place place;
	swp_entry_t entry;
	u64 digest[2];
	__wsum checksum;
	struct flashvm_owner owner;
};

static inline struct flashvm_place flashvm_slot_place(swp_entry_t entry)
{
	return (struct flashvm_place){ NULL, entry.val };
}

/* @folio is locked, and is in the swap cache or in a shmem file. */
static inline struct flashvm_place flashvm_folio_place(const struct folio *folio)
{
	if (folio_test_swapcache(folio))
		return flashvm_slot_place(folio->swap);
	return (struct flashvm_place){ folio->mapping, folio->index };
}

/* fingerprint.c */
void flashvm_fingerprints_init(void);
void flashvm_fingerprint_make(struct flashvm_device *dev, struct folio *folio,
			      struct flashvm_owner owner);
void flashvm_fingerprint_free(struct flashvm_fingerprint *print, bool saved_a_write);
bool flashvm_fingerprint_resembles(const struct flashvm_fingerprint *print, struct folio *folio);
bool flashvm_fingerprint_matches(const struct flashvm_fingerprint *print, struct folio *folio);
void flashvm_fingerprint_file(struct flashvm_fingerprint *print, struct flashvm_place place);
bool flashvm_fingerprint_exists(struct flashvm_place place);
struct flashvm_fingerprint *flashvm_fingerprint_take(struct flashvm_place place);
struct flashvm_fingerprint *flashvm_fingerprint_take_shmem(int type, unsigned long *cursor);

#endif /* _MM_FLASHVM_FINGERPRINT_H */
