/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The part of hooks.h that saves writes. Fingerprints and kept copies outlast
 * FlashVM being turned off, so the hooks that end them test for those instead.
 */
#ifndef _MM_FLASHVM_WEAR_HOOKS_H
#define _MM_FLASHVM_WEAR_HOOKS_H

extern bool flashvm_fingerprints_taken;
extern atomic_long_t flashvm_nr_shmem_copies;

#define flashvm_has_fingerprints() \
	(IS_ENABLED(CONFIG_FLASHVM) && READ_ONCE(flashvm_fingerprints_taken))

#define flashvm_shmem_copies() \
	(IS_ENABLED(CONFIG_FLASHVM) ? atomic_long_read(&flashvm_nr_shmem_copies) : 0)

/* kept_accounts.c */

extern atomic_long_t flashvm_nr_kept[];

int __flashvm_claim_slot(struct folio *folio);
void __flashvm_end_copy(struct swap_cluster_info *ci, struct folio *folio);
void flashvm_move_copy(struct folio *old, struct folio *new);

/* The slots of a device that hold kept copies. They are allocated, and count as free. */
static inline long flashvm_kept_slots(int type)
{
	return IS_ENABLED(CONFIG_FLASHVM) ? atomic_long_read(&flashvm_nr_kept[type]) : 0;
}

static inline int flashvm_claim_slot(struct folio *folio)
{
	return flashvm_has_managed() ? __flashvm_claim_slot(folio) : 0;
}

static inline void flashvm_end_copy(struct swap_cluster_info *ci, struct folio *folio)
{
	if (flashvm_has_managed())
		__flashvm_end_copy(ci, folio);
}

/* kept_copies.c */

/**
 * enum flashvm_use - what has just become known of a folio that is in the swap cache
 * @FLASHVM_USE_READ: It was read back in order to be read.
 * @FLASHVM_USE_WRITTEN: It was read back in order to be written.
 * @FLASHVM_USE_UNKNOWN: It has been in memory for a while, and stays.
 */
enum flashvm_use {
	FLASHVM_USE_READ,
	FLASHVM_USE_WRITTEN,
	FLASHVM_USE_UNKNOWN,
};

bool __flashvm_frees_slot(struct folio *folio, enum flashvm_use use, bool stock_frees);
bool __flashvm_fault_frees_slot(struct folio *folio, struct vm_fault *vmf, bool exclusive,
				bool stock_frees);
bool __flashvm_make_room(void);

static inline bool flashvm_frees_slot(struct folio *folio, enum flashvm_use use, bool stock_frees)
{
	return flashvm_enabled() ? __flashvm_frees_slot(folio, use, stock_frees) : stock_frees;
}

static inline bool flashvm_fault_frees_slot(struct folio *folio, struct vm_fault *vmf,
					    bool exclusive, bool stock_frees)
{
	if (!flashvm_enabled() || !folio_test_swapcache(folio))
		return stock_frees;
	return __flashvm_fault_frees_slot(folio, vmf, exclusive, stock_frees);
}

static inline bool flashvm_make_room(void)
{
	return flashvm_has_managed() && __flashvm_make_room();
}

/* starvation.c */

void __flashvm_reclaim_ended(unsigned long nr_pages);

static inline void flashvm_reclaim_ended(unsigned long nr_pages)
{
	if (flashvm_enabled())
		__flashvm_reclaim_ended(nr_pages);
}

/* kept_trust.c */

void __flashvm_io_failed(struct folio *folio);
void __flashvm_heed_failure(struct folio *folio);

/* Not behind a flag: the device may be managed later. */
static inline void flashvm_io_failed(struct folio *folio)
{
	if (IS_ENABLED(CONFIG_FLASHVM))
		__flashvm_io_failed(folio);
}

static inline void flashvm_heed_failure(struct folio *folio)
{
	if (flashvm_has_managed() && folio_test_swapcache(folio))
		__flashvm_heed_failure(folio);
}

/* unchanged.c */

void __flashvm_anon_read(struct folio *folio, struct vm_fault *vmf);
void __flashvm_review_copy(struct folio *folio, bool unchecked);
bool __flashvm_is_unchanged(struct folio *folio);
void __flashvm_forget_slot(struct folio *folio);

static inline void flashvm_anon_read(struct folio *folio, struct vm_fault *vmf)
{
	if (flashvm_enabled())
		__flashvm_anon_read(folio, vmf);
}

static inline void flashvm_review_copy(struct folio *folio, bool unchecked)
{
	if (flashvm_enabled() && folio_test_swapbacked(folio))
		__flashvm_review_copy(folio, unchecked);
}

static inline bool flashvm_is_unchanged(struct folio *folio)
{
	return flashvm_has_fingerprints() && __flashvm_is_unchanged(folio);
}

static inline void flashvm_forget_slot(struct folio *folio)
{
	if (flashvm_has_fingerprints())
		__flashvm_forget_slot(folio);
}

/* kept_shmem.c */

void __flashvm_shmem_read(struct folio *folio, struct address_space *mapping);
bool __flashvm_keeps_shmem_copy(struct folio *folio);
bool __flashvm_reuses_shmem_copy(struct folio *folio);
void __flashvm_forget_shmem(struct folio *folio);

static inline void flashvm_shmem_read(struct folio *folio, struct address_space *mapping)
{
	if (flashvm_enabled())
		__flashvm_shmem_read(folio, mapping);
}

static inline bool flashvm_keeps_shmem_copy(struct folio *folio)
{
	return flashvm_enabled() && __flashvm_keeps_shmem_copy(folio);
}

static inline bool flashvm_reuses_shmem_copy(struct folio *folio)
{
	return flashvm_shmem_copies() && __flashvm_reuses_shmem_copy(folio);
}

static inline void flashvm_forget_shmem(struct folio *folio)
{
	if (folio_test_swapbacked(folio) && flashvm_shmem_copies())
		__flashvm_forget_shmem(folio);
}

/* sampler.c */

/**
 * struct flashvm_sample - the sampler's state for one batch of reclaim; starts as zeroes
 * @on: The batch would be written to managed devices.
 * @sampling_chance: That of a dirty folio being passed over, by page sampling.
 * @budget_chance: The same, by the wear budget.
 * @dirty: The pages so far that are going to be written.
 * @clean: The swap-backed ones that need no write.
 * @copied: Those of them that are in use, and have a copy.
 * @spared: The dirty ones that were passed over.
 */
struct flashvm_sample {
	bool on;
	u32 sampling_chance;
	u32 budget_chance;
	u32 dirty;
	u32 clean;
	u32 copied;
	u32 spared;
};

void __flashvm_sample_start(struct flashvm_sample *sample, struct flashvm_scan scan);
bool __flashvm_spares(struct flashvm_sample *sample, struct folio *folio);
void __flashvm_sample_end(const struct flashvm_sample *sample);

static inline void flashvm_sample_start(struct flashvm_sample *sample, struct flashvm_scan scan)
{
	if (flashvm_enabled())
		__flashvm_sample_start(sample, scan);
}

static inline bool flashvm_spares(struct flashvm_sample *sample, struct folio *folio)
{
	return IS_ENABLED(CONFIG_FLASHVM) && sample->on && folio_test_swapbacked(folio) &&
	       __flashvm_spares(sample, folio);
}

static inline void flashvm_sample_end(const struct flashvm_sample *sample)
{
	if (IS_ENABLED(CONFIG_FLASHVM) && (sample->dirty || sample->clean || sample->spared))
		__flashvm_sample_end(sample);
}

/* budget.c */

void __flashvm_writing(struct swap_info_struct *si, size_t bytes);
int __flashvm_swappiness(int usual, struct flashvm_scan scan);

static inline void flashvm_writing(struct swap_info_struct *si, size_t bytes)
{
	if (flashvm_enabled())
		__flashvm_writing(si, bytes);
}

static inline int flashvm_swappiness(int usual, struct flashvm_scan scan)
{
	return flashvm_enabled() ? __flashvm_swappiness(usual, scan) : usual;
}

#endif /* _MM_FLASHVM_WEAR_HOOKS_H */
