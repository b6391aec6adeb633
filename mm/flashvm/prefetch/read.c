// SPDX-License-Identifier: GPL-2.0
/* Finding and reading the pages that a prefetcher names, and mending reads that failed. */

#include <linux/blkdev.h>
#include <linux/leafops.h>
#include <linux/mempolicy.h>
#include <linux/pagemap.h>
#include <linux/shmem_fs.h>
#include <linux/sort.h>
#include <linux/swap_ops.h>

#include "../../internal.h"
#include "../cluster.h"
#include "prefetch.h"

/* A fault looks at no more pages than this. */
#define MOST_PLANNED 4096

/* A page to read: a swap entry that may be stale, and its interleave index. */
struct read {
	swp_entry_t entry;
	pgoff_t ilx;
};

/* The reads that one fault sets off. They wait to be sorted, since only ascending ones merge. */
struct reads {
	struct flashvm_mapping mapping;
	struct swap_io_ctx io;
	struct mempolicy *mpol;		/* The faulting page's, used for all of them */
	pgoff_t ilx;
	u32 source;
	bool no_memory;			/* An allocation failed, so nothing more is tried */
	unsigned int nr_read;		/* Without the target */
	unsigned int nr_waiting;
	struct read waiting[64];
};

/* The caller has the VMA or its mm locked, which keeps the upper page tables. */
static softleaf_t anon_entry(struct vm_area_struct *vma, u64 index)
{
	unsigned long addr = index << PAGE_SHIFT;
	softleaf_t entry;
	pmd_t *pmd;
	pte_t *pte;

	if (index < PFN_DOWN(vma->vm_start) || index >= PFN_DOWN(vma->vm_end))
		return softleaf_mk_none();

	pmd = mm_find_pmd(vma->vm_mm, addr);
	pte = pmd ? pte_offset_map(pmd, addr) : NULL;
	if (!pte)
		return softleaf_mk_none();

	entry = softleaf_from_pte(ptep_get_lockless(pte));
	pte_unmap(pte);
	return entry;
}

static softleaf_t shmem_entry(struct address_space *mapping, u64 index)
{
	XA_STATE(xas, &mapping->i_pages, index);
	softleaf_t entry;
	void *value;

	if (index > ULONG_MAX)
		return softleaf_mk_none();

	guard(rcu)();

	value = xas_load(&xas);
	if (!xa_is_value(value))
		return softleaf_mk_none();

	/* One entry stands for all the slots of a large folio. */
	entry = radix_to_swp_entry(value);
	if (softleaf_is_swap(entry))
		entry.val += index & (BIT(xas_get_order(&xas)) - 1);
	return entry;
}

/* Whether a fault on @entry would wait for its device. The caller holds off swapoff. */
bool flashvm_needs_device(swp_entry_t entry)
{
	return flashvm_swap_holds_data(__swap_entry_to_info(entry), swp_offset(entry)) &&
	       !zswap_is_present(entry);
}

/* The caller holds off swapoff. swap_cache_alloc_folio() would take a bad slot for one in use. */
static void start_read(struct reads *reads, struct read read, u32 source)
{
	/* These folios are worth no retry, no reserves and no OOM kill. */
	gfp_t gfp = (reads->mapping.gfp | __GFP_NORETRY | __GFP_NOMEMALLOC | __GFP_NOWARN) &
		    ~__GFP_NOFAIL;
	struct folio *folio;

	if (!flashvm_is(swp_type(read.entry), FLASHVM_MANAGED) || reads->no_memory ||
	    !flashvm_needs_device(read.entry) || fatal_signal_pending(current))
		return;

	folio = swap_cache_alloc_folio(read.entry, gfp, BIT(0), NULL, reads->mpol, read.ilx);
	if (IS_ERR(folio)) {
		reads->no_memory = PTR_ERR(folio) == -ENOMEM;
		return;
	}

	if (read.entry.val != reads->mapping.target.val) {
		if (!flashvm_is(swp_type(read.entry), FLASHVM_SPECULATED))
			atomic_or(FLASHVM_SPECULATED, &flashvm_flags[swp_type(read.entry)]);
		flashvm_rs_prefetching(swp_type(read.entry), swp_offset(read.entry), source);
		reads->nr_read++;
		/* No fault is going to report the use of what swapoff reads. */
		if (!reads->mapping.swapoff) {
			folio_set_readahead(folio);
			count_vm_event(SWAP_RA);
		}
	}
	swap_read_folio(&reads->io, folio);
	folio_put(folio);
}

static int compare_reads(const void *a, const void *b)
{
	const struct read *x = a, *y = b;

	return cmp_int(x->entry.val, y->entry.val);
}

static void submit_waiting(struct reads *reads)
{
	struct read *waiting = reads->waiting;
	struct blk_plug plug;

	for (unsigned int i = 1; i < reads->nr_waiting; i++) {
		if (waiting[i].entry.val < waiting[i - 1].entry.val) {
			sort(waiting, reads->nr_waiting, sizeof(*waiting), compare_reads, NULL);
			break;
		}
	}

	blk_start_plug(&plug);
	for (unsigned int i = 0; i < reads->nr_waiting; i++) {
		/* The pages of one mapping may be on any device. */
		struct swap_info_struct *si = get_swap_device(waiting[i].entry);

		if (si) {
			start_read(reads, waiting[i], reads->source);
			put_swap_device(si);
		}
	}
	swap_read_submit(&reads->io);
	blk_finish_plug(&plug);

	reads->nr_waiting = 0;
	cond_resched();
}

/* Read page @index of the faulting mapping, if it has one and that is in swap. */
static void queue_read(struct reads *reads, u64 index)
{
	const struct flashvm_mapping *mapping = &reads->mapping;
	softleaf_t entry = mapping->vma ? anon_entry(mapping->vma, index) :
					  shmem_entry(mapping->file, index);

	if (!softleaf_is_swap(entry) ||
	    (mapping->swapoff && swp_type(entry) != swp_type(mapping->target)))
		return;

	reads->waiting[reads->nr_waiting++] =
		(struct read){ entry, reads->ilx + index - mapping->index };
	if (reads->nr_waiting == ARRAY_SIZE(reads->waiting))
		submit_waiting(reads);
}

static void read_run(struct reads *reads, const struct flashvm_plan *plan)
{
	for (s64 i = 0; i < plan->steps.count && !reads->no_memory; i++)
		queue_read(reads, plan->first + i * plan->steps.stride);
	submit_waiting(reads);
}

/* The ID of the cgroup that is charged for @slot, or 0. */
static unsigned short slot_cgroup(const struct swap_info_struct *si, u32 slot)
{
	struct swap_cluster_info *ci = flashvm_cluster(si, slot);

	guard(spinlock)(&ci->lock);
	return __swap_cgroup_get(ci, slot % SWAPFILE_CLUSTER);
}

static void read_window_and_run(struct reads *reads, const struct flashvm_plan *plan)
{
	struct swap_info_struct *si = __swap_entry_to_info(reads->mapping.target);
	unsigned short cgroup = slot_cgroup(si, swp_offset(reads->mapping.target));
	struct blk_plug plug;

	blk_start_plug(&plug);
	for (u32 slot = plan->window.start; slot < min(plan->window.end, si->max); slot++) {
		/* Charging another cgroup's page could force reclaim on it. */
		if (flashvm_swap_holds_data(si, slot) && slot_cgroup(si, slot) == cgroup)
			start_read(reads, (struct read){ swp_entry(si->type, slot), reads->ilx },
				   FLASHVM_SOURCE_WINDOW);
	}
	read_run(reads, plan);
	blk_finish_plug(&plug);
}

/* Returns how many pages have been read ahead. @missed says that the target is to be read too. */
noinline_for_stack
unsigned int flashvm_follow_plan(const struct flashvm_mapping *mapping,
				 const struct flashvm_plan *plan, bool missed)
{
	struct reads reads = { *mapping, .source = plan->source };

	if (!flashvm_accept(plan->steps.count, MOST_PLANNED) ||
	    !flashvm_accept(plan->window.end - plan->window.start, MOST_PLANNED))
		return 0;

	if (mapping->vma) {
		reads.mpol = get_vma_policy(mapping->vma, mapping->index << PAGE_SHIFT, 0,
					    &reads.ilx);
	} else {
		reads.mpol = mpol_shared_policy_lookup(&SHMEM_I(mapping->file->host)->policy,
						       mapping->index) ?: get_task_policy(current);
		reads.ilx = mapping->file->host->i_ino + mapping->index;
	}

	if (plan->window.end) {
		read_window_and_run(&reads, plan);
	} else {
		/* The target shares a request with its neighbours, and waits for no later batch. */
		if (missed)
			queue_read(&reads, mapping->index);
		read_run(&reads, plan);
	}
	mpol_cond_put(reads.mpol);
	return reads.nr_read;
}

/*
 * Read @folio once more, on its own, because someone needs it and it is not
 * up to date. Its read may have been speculative, long ago, or spoilt by a
 * neighbour. @folio is locked on entry and on return, but not in between.
 */
void flashvm_read_again(struct folio *folio)
{
	struct swap_io_ctx io = {};

	/* A poisoned folio is not up to date either, and must stay so. */
	if (!folio_test_swapcache(folio) || folio_test_large(folio) || folio_test_hwpoison(folio) ||
	    !flashvm_is(swp_type(folio->swap), FLASHVM_SPECULATED))
		return;

	flashvm_count(swp_type(folio->swap), prefetch_rereads, 1);
	swap_read_folio(&io, folio);
	swap_read_submit(&io);
	folio_lock(folio);
}
