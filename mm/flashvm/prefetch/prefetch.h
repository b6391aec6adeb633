/* SPDX-License-Identifier: GPL-2.0 */
/* Reading pages before they are needed, mapping them, and dropping those that go unused. */
#ifndef _MM_FLASHVM_PREFETCH_H
#define _MM_FLASHVM_PREFETCH_H

#include "../flashvm.h"

struct mempolicy;

/* Hooks */

/* fault.c */
bool flashvm_anon_fault(swp_entry_t entry, struct folio *folio, gfp_t gfp, struct vm_fault *vmf);
bool flashvm_shmem_fault(swp_entry_t entry, struct folio *folio, gfp_t gfp,
			 struct address_space *mapping, pgoff_t index);
struct folio *flashvm_swapin(swp_entry_t entry, gfp_t gfp, struct mempolicy *mpol, pgoff_t ilx);
void flashvm_unuse_ahead(swp_entry_t entry, struct vm_area_struct *vma, unsigned long addr);
void flashvm_paged_out(struct vm_area_struct *vma);
void flashvm_rs_mm_exit(struct mm_struct *mm);
void flashvm_uncached(struct folio *folio);

static inline void flashvm_mm_init(struct mm_struct *mm)
{
#ifdef CONFIG_FLASHVM
	mm->flashvm_tracker = NULL;
#endif
}

/* read.c */
void flashvm_read_again(struct folio *folio);

/* map.c and settle.c */
void flashvm_map_ahead(struct vm_fault *vmf);
void flashvm_mapped_ahead(struct folio *folio);

/* drop.c */
void flashvm_unmapping(struct folio *folio);
unsigned long flashvm_drop_sheltered(pg_data_t *pgdat, struct flashvm_scan scan,
				     unsigned long goal);
unsigned long flashvm_drop_unused(struct flashvm_scan scan, gfp_t gfp, unsigned long goal);
bool flashvm_averts_oom(const nodemask_t *nodes, enum zone_type highest_zone);

/* Between C and Rust */

enum flashvm_found {
	FLASHVM_FOUND_NOTHING,		/* The page has to be read */
	FLASHVM_FOUND_PREFETCHED,
	FLASHVM_FOUND_AT_HAND,		/* It costs no read for some other reason */
};

/* The pages of an address space, or of a shmem file. */
struct flashvm_holdings {
	u64 swapped;
	u64 resident;
};

/* A fault on a page of a managed device. */
struct flashvm_fault {
	struct mm_struct *mm;		/* Who it counts for, or NULL for a kernel thread */
	unsigned long owner;		/* The address of its VMA or shmem file */
	u64 index;			/* The page's number in the address space or the file */
	u64 time_ns;
	struct flashvm_holdings holdings;
	int type;
	u32 slot;
	u32 thread;
	u32 page_cluster;
	enum flashvm_found found;
	bool anonymous;
	bool late;			/* It was prefetched, and has not arrived */
	bool swapoff;			/* It is no fault: swapoff wants the page */
	bool may_allocate;
};

/* Who wants pages. Each stream has a number of its own, from the last of these on. */
enum flashvm_source {
	FLASHVM_SOURCE_WINDOW,
	FLASHVM_SOURCE_STRIDE,
	FLASHVM_SOURCE_RESUME,
	FLASHVM_SOURCE_SWAPOFF,
	FLASHVM_SOURCE_STREAM,
};

/* The @count pages, each @stride further on than the one before. */
struct flashvm_steps {
	s32 stride;
	u32 count;
};

/* What to read for a fault. */
struct flashvm_plan {
	struct flashvm_span window;	/* Slots of its device */
	u64 first;			/* And pages of its mapping, from this index on */
	struct flashvm_steps steps;
	u32 source;			/* Who wants the latter */
	bool prefetches;		/* Otherwise the fault is left to stock's readahead */
};

/* The pages that a process may use, within its cgroups' limits. */
struct flashvm_room {
	u64 spare;			/* Those that are free, or inactive and clean file pages */
	u64 total;			/* Those, and the ones that could be swapped out */
	u64 free_slots;			/* The slots that are left for that */
};

/* A cgroup, as reclaim finds it. */
struct flashvm_shelter {
	u64 cached_pages;		/* In the swap cache, without those that have kept copies */
	u64 free_slots;			/* The slots that the devices and its limits leave it */
	bool passed_over;		/* It is protected, or its swappiness forbids swapping */
};

struct flashvm_plan flashvm_rs_fault(const struct flashvm_fault *fault);
void flashvm_rs_prefetching(int type, u32 slot, u32 source);
void flashvm_rs_plan_done(struct mm_struct *mm, u32 source, u32 nr_read);
void flashvm_rs_wasted(int type, u32 page_cluster);
void flashvm_rs_paged_out(struct mm_struct *mm, struct flashvm_holdings holdings);
struct flashvm_steps flashvm_rs_certain(struct mm_struct *mm, u64 index);
bool flashvm_rs_seeks_sheltered(const struct flashvm_scan *scan, u32 since_fruitless_ms);
bool flashvm_rs_is_sheltered(struct flashvm_shelter shelter);
bool flashvm_rs_is_starved(void);

/* room.c */
struct flashvm_room flashvm_room(struct mm_struct *mm);
unsigned long flashvm_free_slots(struct mem_cgroup *memcg);
u64 flashvm_overage_ppm(void);

/* Within this folder */

/* The mapping that a fault reads from. The caller holds off swapoff for the device of @target. */
struct flashvm_mapping {
	struct vm_area_struct *vma;	/* An anonymous one, which the caller has locked, or NULL */
	struct address_space *file;	/* Otherwise, the shmem file */
	pgoff_t index;			/* The page that faulted */
	swp_entry_t target;		/* Its entry */
	gfp_t gfp;			/* What the fault would allocate with */
	bool swapoff;			/* Pages on other devices are left there */
};

bool flashvm_needs_device(swp_entry_t entry);
unsigned int flashvm_follow_plan(const struct flashvm_mapping *mapping,
				 const struct flashvm_plan *plan, bool missed);
void flashvm_settle_behind(struct vm_area_struct *vma, unsigned long addr,
			   struct flashvm_steps steps);
void flashvm_settle_all(void);

#endif /* _MM_FLASHVM_PREFETCH_H */
