/* SPDX-License-Identifier: GPL-2.0 */
/* Writing less: zero pages, kept copies, unchanged pages and the wear budget. */
#ifndef _MM_FLASHVM_WEAR_H
#define _MM_FLASHVM_WEAR_H

#include <linux/list_bl.h>

#include "../flashvm.h"

struct swap_cluster_info;

/* What has just become known of a folio that is in the swap cache. */
enum flashvm_use {
	FLASHVM_USE_READ,	/* It was read back in order to be read */
	FLASHVM_USE_WRITTEN,	/* It was read back in order to be written */
	FLASHVM_USE_UNKNOWN,	/* It has been in memory for a while, and stays */
};

/* Hooks */

/* zero_pages.c */
bool flashvm_flags_zero(struct folio *folio);
bool flashvm_skips_zero(swp_entry_t entry);

/* accounts.c */
extern atomic_long_t flashvm_nr_kept[];
int flashvm_claim_slot(struct folio *folio);
void flashvm_end_copy(struct swap_cluster_info *ci, struct folio *folio);
void flashvm_move_copy(struct folio *old, struct folio *new);

/* The slots of a device that hold kept copies. They are allocated, and count as free. */
static inline long flashvm_kept_slots(int type)
{
	return IS_ENABLED(CONFIG_FLASHVM) ? atomic_long_read(&flashvm_nr_kept[type]) : 0;
}

/* copies.c */
bool flashvm_frees_slot(struct folio *folio, enum flashvm_use use, bool stock_frees);
bool flashvm_fault_frees_slot(struct folio *folio, struct vm_fault *vmf, bool exclusive,
			      bool stock_frees);
bool flashvm_wins_back_slots(int type);
bool flashvm_make_room(void);
void flashvm_note_changed(struct folio *folio);
void flashvm_review_copy(struct folio *folio, bool unchecked);

/* In the place of mem_cgroup_swap_full(), where that decides on the slot of the locked @folio. */
static inline bool flashvm_swap_full(struct folio *folio, enum flashvm_use use)
{
	bool full = mem_cgroup_swap_full(folio);

	return flashvm_active() ? flashvm_frees_slot(folio, use, full) : full;
}

/* trust.c. The first two are not behind the key, since the device may be managed later. */
void flashvm_trust_anew(int type);
void flashvm_io_failed(struct folio *folio);
void flashvm_heed_failure(struct folio *folio);

/* unchanged.c */
void flashvm_anon_read(struct folio *folio, struct vm_fault *vmf);
bool flashvm_is_unchanged(struct folio *folio);
void flashvm_forget_slot(struct folio *folio);

/* shmem.c */
void flashvm_shmem_read(struct folio *folio, struct address_space *mapping);
bool flashvm_keeps_shmem_copy(struct folio *folio);
bool flashvm_reuses_shmem_copy(struct folio *folio);
void flashvm_forget_shmem(struct folio *folio);

void flashvm_rs_writing(int type, u64 bytes);
u32 flashvm_rs_swappiness(u32 usual, const struct flashvm_scan *scan);

/* Zero would forbid swapping, and more than usual is not the budget's to give. */
static inline int flashvm_swappiness(int usual, struct flashvm_scan scan)
{
	return clamp_t(u32, flashvm_rs_swappiness(usual, &scan), !!usual, usual);
}

/* For reclaim and prefetch, with flashvm_frees_slot(), _heed_failure() and _anon_read() */

bool flashvm_trusts_copies(int type);
bool flashvm_looks_unchanged(struct folio *folio);

/* Between C and Rust */

/* The copy of an anonymous page that is in use. */
struct flashvm_copy {
	enum flashvm_use use;
	bool at_fault;
	bool dirty;
	bool fingerprinted;
	bool possible;		/* C knows of nothing that rules a copy out */
	bool stock_frees;
};

enum flashvm_fate {
	FLASHVM_FATE_STOCK,
	FLASHVM_FATE_KEPT,
	FLASHVM_FATE_FREED,
};

enum flashvm_purpose {
	FLASHVM_ROOM_AT_ALL,	/* For the copies of anonymous pages that there are */
	FLASHVM_ROOM_TO_KEEP,	/* For any that there are, while they prove worth it */
	FLASHVM_ROOM_FOR_SHMEM,	/* For a new one of shmem */
};

/* The pages that one mapping, or shmem file, reads back in one way. */
struct flashvm_owner {
	u32 id;			/* A hash */
	bool dirtied;		/* They are dirtied at once */
};

bool flashvm_rs_flags_zero(int type, u32 nr_pages);
enum flashvm_fate flashvm_rs_copy_fate(int type, u32 slot, struct flashvm_copy copy);
bool flashvm_rs_has_room(int type, enum flashvm_purpose purpose, u32 slot);
void flashvm_rs_copy_reviewed(int type, u32 slot, u32 nr_pages, bool stale, bool stock_drops);
bool flashvm_rs_wants_fingerprint(struct flashvm_owner owner, bool anonymous);
bool flashvm_rs_skips_write(int type, bool anonymous);
void flashvm_rs_fingerprint_ended(struct flashvm_owner owner, bool saved_a_write);

/* Within this folder */

void flashvm_count_kept(int type, long nr);
void flashvm_uncharge_slot(struct swap_cluster_info *ci, swp_entry_t entry);
void flashvm_mark_kept(struct folio *folio);
bool flashvm_has_room(int type, enum flashvm_purpose purpose, u32 slot);
void flashvm_shmem_review(struct folio *folio);
unsigned long flashvm_give_up_shmem_copies(int type, bool all);

/* What a fingerprint is filed under. */
struct flashvm_place {
	const struct address_space *mapping;	/* A shmem file, or NULL for the swap cache */
	unsigned long index;			/* The page's index there, or its swap entry */
};

/*
 * A hash of what a read of one slot would return. The slot cannot change or be freed meanwhile:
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
	struct flashvm_place place;	/* Where the page is now */
	swp_entry_t entry;
	u64 digest[2];			/* Keyed. Nothing else lets a write be skipped. */
	__wsum checksum;		/* Cheap, and tells most changed pages at a glance */
	struct flashvm_owner owner;
};

/* @folio is locked, and is in the swap cache or in a shmem file. */
static inline struct flashvm_place flashvm_folio_place(const struct folio *folio)
{
	if (folio_test_swapcache(folio))
		return (struct flashvm_place){ NULL, folio->swap.val };
	return (struct flashvm_place){ folio->mapping, folio->index };
}

void flashvm_fingerprints_init(void);
void flashvm_fingerprint_make(struct folio *folio, struct flashvm_owner owner, bool anonymous);
void flashvm_fingerprint_free(struct flashvm_fingerprint *print, bool saved_a_write);
bool flashvm_fingerprint_resembles(const struct flashvm_fingerprint *print, struct folio *folio);
bool flashvm_fingerprint_matches(const struct flashvm_fingerprint *print, struct folio *folio);
void flashvm_fingerprint_file(struct flashvm_fingerprint *print, struct flashvm_place place);
struct flashvm_fingerprint *flashvm_fingerprint_take(struct flashvm_place place);
struct flashvm_fingerprint *flashvm_fingerprint_take_shmem(int type, unsigned long *cursor);
bool flashvm_review_fingerprint(struct folio *folio);

#endif /* _MM_FLASHVM_WEAR_H */
