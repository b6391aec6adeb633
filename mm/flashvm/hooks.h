/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the rest of mm/ calls. While FlashVM is off, or not built, each hook
 * gives the stock kernel's answer and costs the test of one flag at most.
 */
#ifndef _MM_FLASHVM_HOOKS_H
#define _MM_FLASHVM_HOOKS_H

#include <linux/mm.h>
#include <linux/swap.h>

struct mempolicy;
struct swap_cluster_info;

/*
 * A plain flag and no static key. Only the paths that swap test it, and it is
 * meant to be flipped under load, where QEMU's multi-threaded emulation can run
 * the breakpoint of a finished text patch and oops.
 */
extern bool flashvm_hooks_live;

#define flashvm_enabled() (IS_ENABLED(CONFIG_FLASHVM) && READ_ONCE(flashvm_hooks_live))

/* For the hooks that clean up after FlashVM, and so run with it turned off too. */
extern bool flashvm_ever_managed;

#define flashvm_has_managed() (IS_ENABLED(CONFIG_FLASHVM) && READ_ONCE(flashvm_ever_managed))

/* device.c */

void __flashvm_swapon(struct swap_info_struct *si);
void __flashvm_swapoff(struct swap_info_struct *si);

static inline void flashvm_swapon(struct swap_info_struct *si)
{
	if (IS_ENABLED(CONFIG_FLASHVM))
		__flashvm_swapon(si);
}

static inline void flashvm_swapoff(struct swap_info_struct *si)
{
	if (IS_ENABLED(CONFIG_FLASHVM))
		__flashvm_swapoff(si);
}

/* alloc.c */

bool __flashvm_allocates(struct swap_info_struct *si, unsigned int order);
bool __flashvm_packs(struct swap_info_struct *si, unsigned int order);
bool __flashvm_alloc_fast(struct folio *folio);
unsigned int __flashvm_alloc(struct swap_info_struct *si, struct folio *folio);
void __flashvm_fell_back(struct swap_info_struct *si, unsigned int offset, unsigned int order);

static inline bool flashvm_allocates(struct swap_info_struct *si, unsigned int order)
{
	return flashvm_enabled() && __flashvm_allocates(si, order);
}

static inline bool flashvm_packs(struct swap_info_struct *si, unsigned int order)
{
	return flashvm_enabled() && __flashvm_packs(si, order);
}

static inline bool flashvm_alloc_fast(struct folio *folio)
{
	return flashvm_enabled() && __flashvm_alloc_fast(folio);
}

static inline unsigned int flashvm_alloc(struct swap_info_struct *si, struct folio *folio)
{
	return flashvm_enabled() ? __flashvm_alloc(si, folio) : 0;
}

static inline void flashvm_fell_back(struct swap_info_struct *si, unsigned int offset,
				     unsigned int order)
{
	if (flashvm_enabled() && offset)
		__flashvm_fell_back(si, offset, order);
}

/* slots.c */

void __flashvm_slots_taken(struct swap_info_struct *si, unsigned int offset, unsigned int nr);
void __flashvm_slots_freed(struct swap_info_struct *si, unsigned int offset, unsigned int nr);

static inline void flashvm_slots_taken(struct swap_info_struct *si, unsigned int offset,
				       unsigned int nr)
{
	if (flashvm_enabled())
		__flashvm_slots_taken(si, offset, nr);
}

static inline void flashvm_slots_freed(struct swap_info_struct *si, unsigned int offset,
				       unsigned int nr)
{
	if (flashvm_enabled())
		__flashvm_slots_freed(si, offset, nr);
}

/* discard.c and discard_batch.c */

bool __flashvm_defers_discard(struct swap_info_struct *si);
bool __flashvm_await_discard(void);

static inline bool flashvm_defers_discard(struct swap_info_struct *si)
{
	return flashvm_enabled() && __flashvm_defers_discard(si);
}

static inline bool flashvm_await_discard(void)
{
	return flashvm_enabled() && __flashvm_await_discard();
}

/* reclaim.c */

/**
 * struct flashvm_scan - what FlashVM needs to know of a scan_control
 * @target: The cgroup whose limit caused the reclaim, if any.
 * @nodes: The nodes whose pages are of use, or NULL for all.
 * @highest_zone: The highest zone whose pages are.
 * @priority: Reclaim's priority.
 * @requested: The amount to reclaim was asked for, by user space or hibernation.
 * @may_fail: No OOM kill follows if it frees nothing.
 */
struct flashvm_scan {
	struct mem_cgroup *target;
	const nodemask_t *nodes;
	enum zone_type highest_zone;
	int priority;
	bool requested;
	bool may_fail;
};

unsigned int flashvm_preclean_classic(struct lruvec *lruvec, struct flashvm_scan scan,
				      unsigned long listed, unsigned int *owed, bool last);
unsigned int flashvm_preclean_mglru(struct lruvec *lruvec, struct flashvm_scan scan,
				    unsigned long listed);
void __flashvm_preclean_sort(struct list_head *folios, unsigned long nr_pages);
void __flashvm_compaction_waits(void);
void __flashvm_release_changed(struct folio *folio);
unsigned int __flashvm_throttle_writeback(bool file_pages, bool failing);
unsigned int __flashvm_throttle_isolated(unsigned int polls, bool *last);
unsigned int flashvm_throttle_sleep(unsigned int usecs);
bool __flashvm_awaits_writes(pg_data_t *pgdat, gfp_t gfp);

static inline void flashvm_preclean_sort(struct list_head *folios, unsigned long nr_pages)
{
	if (flashvm_enabled())
		__flashvm_preclean_sort(folios, nr_pages);
}

static inline void flashvm_compaction_waits(void)
{
	if (flashvm_enabled())
		__flashvm_compaction_waits();
}

/* try_to_unmap() would mark @folio dirty too, but only once it is tied to its slot. */
static inline void flashvm_note_changed(struct folio *folio, pte_t pte)
{
#ifdef CONFIG_FLASHVM
	if (flashvm_enabled() && pte_present(pte) && pte_dirty(pte) && folio_test_swapcache(folio))
		folio_set_dirty(folio);
#endif
}

static inline void flashvm_release_changed(struct folio *folio, gfp_t gfp)
{
	if (flashvm_enabled() && folio_test_swapcache(folio) && folio_test_dirty(folio) &&
	    folio_test_anon(folio) && (gfp & __GFP_IO))
		__flashvm_release_changed(folio);
}

static inline unsigned int flashvm_throttle_writeback(bool file_pages, bool failing)
{
	return flashvm_enabled() ? __flashvm_throttle_writeback(file_pages, failing) : 0;
}

static inline unsigned int flashvm_throttle_isolated(unsigned int polls, bool *last)
{
	return flashvm_enabled() ? __flashvm_throttle_isolated(polls, last) : 0;
}

static inline bool flashvm_awaits_writes(pg_data_t *pgdat, gfp_t gfp)
{
	return flashvm_enabled() && __flashvm_awaits_writes(pgdat, gfp);
}

/* prefetch*.c */

bool __flashvm_prefetches(swp_entry_t entry, bool anonymous);
struct folio *flashvm_swapin_anon(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol,
				  pgoff_t ilx, struct vm_fault *vmf);
struct folio *flashvm_swapin_shmem(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol,
				   pgoff_t ilx, struct address_space *mapping, pgoff_t index);
void __flashvm_anon_hit(swp_entry_t entry, struct folio *folio, struct vm_fault *vmf);
void __flashvm_shmem_hit(swp_entry_t entry, struct folio *folio, gfp_t gfp,
			 struct address_space *mapping, pgoff_t index);
void __flashvm_map_ahead(struct vm_fault *vmf);
void __flashvm_unuse_ahead(swp_entry_t entry, struct vm_area_struct *vma, unsigned long addr);
void __flashvm_uncached(struct folio *folio);
void __flashvm_paged_out(struct vm_area_struct *vma);
void __flashvm_mm_exit(struct mm_struct *mm);
void __flashvm_read_again(struct folio *folio);
unsigned long __flashvm_drop_sheltered(pg_data_t *pgdat, struct flashvm_scan scan,
				       unsigned long goal);
unsigned long __flashvm_drop_unused(struct flashvm_scan scan, gfp_t gfp, unsigned long goal);
bool __flashvm_averts_oom(const nodemask_t *nodes, enum zone_type highest_zone);

static inline bool flashvm_prefetches_anon(swp_entry_t entry)
{
	return flashvm_enabled() && __flashvm_prefetches(entry, true);
}

static inline bool flashvm_prefetches_shmem(swp_entry_t entry)
{
	return flashvm_enabled() && __flashvm_prefetches(entry, false);
}

static inline void flashvm_anon_hit(swp_entry_t entry, struct folio *folio, struct vm_fault *vmf)
{
	if (flashvm_enabled())
		__flashvm_anon_hit(entry, folio, vmf);
}

static inline void flashvm_shmem_hit(swp_entry_t entry, struct folio *folio, gfp_t gfp,
				     struct address_space *mapping, pgoff_t index)
{
	if (flashvm_enabled())
		__flashvm_shmem_hit(entry, folio, gfp, mapping, index);
}

/* With any other outcome, the fault has failed or may have dropped its lock. */
static inline void flashvm_map_ahead(struct vm_fault *vmf, vm_fault_t outcome)
{
	if (flashvm_enabled() && !outcome)
		__flashvm_map_ahead(vmf);
}

static inline void flashvm_unuse_ahead(swp_entry_t entry, struct vm_area_struct *vma,
				       unsigned long addr)
{
	if (flashvm_enabled())
		__flashvm_unuse_ahead(entry, vma, addr);
}

static inline void flashvm_uncached(struct folio *folio)
{
	if (flashvm_enabled())
		__flashvm_uncached(folio);
}

static inline void flashvm_paged_out(struct vm_area_struct *vma)
{
	if (flashvm_enabled())
		__flashvm_paged_out(vma);
}

static inline unsigned long flashvm_drop_sheltered(pg_data_t *pgdat, struct flashvm_scan scan,
						   unsigned long goal)
{
	return flashvm_enabled() ? __flashvm_drop_sheltered(pgdat, scan, goal) : 0;
}

static inline unsigned long flashvm_drop_unused(struct flashvm_scan scan, gfp_t gfp,
						unsigned long goal)
{
	return flashvm_has_managed() ? __flashvm_drop_unused(scan, gfp, goal) : 0;
}

/* Nobody would end the boost but flashvm_averts_oom(), after a round of thrashing for each. */
static inline bool flashvm_forgoes_boost(struct zone *zone)
{
	return flashvm_has_managed() && kswapd_test_hopeless(zone->zone_pgdat);
}

static inline bool flashvm_averts_oom(const nodemask_t *nodes, enum zone_type highest_zone)
{
	return flashvm_has_managed() && __flashvm_averts_oom(nodes, highest_zone);
}

static inline void flashvm_mm_init(struct mm_struct *mm)
{
#ifdef CONFIG_FLASHVM
	mm->flashvm_tracker = NULL;
#endif
}

/* Not behind the flag: a tracker stays when FlashVM is turned off. */
static inline void flashvm_mm_exit(struct mm_struct *mm)
{
	if (IS_ENABLED(CONFIG_FLASHVM))
		__flashvm_mm_exit(mm);
}

/* Not behind the flag: a read may have failed before FlashVM was turned off. */
static inline void flashvm_read_again(struct folio *folio)
{
	if (IS_ENABLED(CONFIG_FLASHVM) && unlikely(!folio_test_uptodate(folio)))
		__flashvm_read_again(folio);
}

/* zero_pages.c */

bool __flashvm_flag_zero(struct folio *folio);
bool __flashvm_skip_zero(swp_entry_t entry);

static inline bool flashvm_flag_zero(struct folio *folio)
{
	return !flashvm_enabled() || __flashvm_flag_zero(folio);
}

static inline bool flashvm_skip_zero(swp_entry_t entry)
{
	return flashvm_enabled() && __flashvm_skip_zero(entry);
}

#include "wear_hooks.h"

#endif /* _MM_FLASHVM_HOOKS_H */
