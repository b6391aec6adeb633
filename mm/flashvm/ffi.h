/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What crosses between FlashVM's C and its Rust, apart from discards and wear.
 * bindgen reads this file, so the compiler checks each flashvm_rs_*() against it.
 */
#ifndef _MM_FLASHVM_FFI_H
#define _MM_FLASHVM_FFI_H

#include <linux/jump_label.h>
#include <linux/types.h>

struct flashvm_allocator;
struct flashvm_tracker;
struct mm_struct;
struct swap_extent;
struct swap_info_struct;

/* The slots from @start up to, and without, @end. */
struct flashvm_span {
	u32 start;
	u32 end;
};

/**
 * struct flashvm_room - the pages that a process may use, within its cgroups' limits
 * @spare: Those that are free, or inactive and clean file pages.
 * @total: Those, and the ones that could be swapped out.
 * @free_slots: The slots that are left for that.
 */
struct flashvm_room {
	u64 spare;
	u64 total;
	u64 free_slots;
};

/* Implemented in C */

void flashvm_apply_settings(void);
struct flashvm_room flashvm_room(struct mm_struct *mm);

/* Rust's static branches take a key that is a field. */
struct flashvm_switch {
	struct static_key_false key;
};

extern struct flashvm_switch flashvm_failing;
u64 flashvm_fail_dice(void);

const struct swap_extent *flashvm_swap_extent(const struct swap_info_struct *si, u32 slot);
u64 flashvm_swap_first_sector(const struct swap_info_struct *si);
bool flashvm_swap_holds_data(const struct swap_info_struct *si, u32 slot);

/* Implemented in Rust: which devices are managed */

enum flashvm_medium {
	FLASHVM_MEDIUM_FLASH,
	FLASHVM_MEDIUM_ROTATING,
	FLASHVM_MEDIUM_SYNCHRONOUS,
	FLASHVM_MEDIUM_REMOTE,
};

enum flashvm_manage {
	FLASHVM_MANAGE_AUTO,
	FLASHVM_MANAGE_ALWAYS,
	FLASHVM_MANAGE_NEVER,
};

/**
 * struct flashvm_plan - what the settings mean for one device
 * @managed: FlashVM acts on the device.
 * @discards: The engine discards, if swapon asked for discards.
 * @cluster_slots: The allocator's cluster size, or 0 for the stock allocator.
 * @reason: Why it is managed or not, as a static string.
 */
struct flashvm_plan {
	bool managed;
	bool discards;
	u32 cluster_slots;
	const char *reason;
};

void flashvm_rs_boot(bool enabled);
bool flashvm_rs_enabled(void);
struct flashvm_plan flashvm_rs_plan(bool enabled, enum flashvm_manage manage,
				    enum flashvm_medium medium, u32 erase_bytes);
bool flashvm_rs_can_map(u32 slots, u64 available_bytes);

/* Implemented in Rust: the allocator */

/**
 * struct flashvm_run - slots for one CPU to fill
 * @slots: The slots. Empty when there is no run.
 * @floor: Tells flashvm_rs_allocator_stretch() which parts of them to use.
 * @free: The first part had no slot in use when the run was chosen.
 */
struct flashvm_run {
	struct flashvm_span slots;
	u32 floor;
	bool free;
};

struct flashvm_allocator *flashvm_rs_allocator_new(const struct swap_info_struct *si,
						   u32 group_slots);
void flashvm_rs_allocator_free(struct flashvm_allocator *allocator);
size_t flashvm_rs_allocator_bytes(const struct flashvm_allocator *allocator);
u32 flashvm_rs_allocator_free_in(const struct flashvm_allocator *allocator,
				 struct flashvm_span slots);
void flashvm_rs_allocator_reset(const struct flashvm_allocator *allocator, u32 cluster_slots);
void flashvm_rs_allocator_take(const struct flashvm_allocator *allocator, u32 slot, u32 nr);
void flashvm_rs_allocator_release(const struct flashvm_allocator *allocator, u32 slot, u32 nr);
void flashvm_rs_allocator_review(const struct flashvm_allocator *allocator,
				 struct flashvm_span slots);
bool flashvm_rs_allocator_yields(const struct flashvm_allocator *allocator, u32 order,
				 u64 used_slots, u64 memory_pages);
struct flashvm_run flashvm_rs_allocator_choose(const struct flashvm_allocator *allocator,
					       struct flashvm_span spent, u32 order, u32 from);
struct flashvm_span flashvm_rs_allocator_stretch(const struct flashvm_allocator *allocator,
						 struct flashvm_span rest, u32 floor);

/* Implemented in Rust: pre-cleaning and the throttle */

/**
 * struct flashvm_reclaim - the reclaim that is about to scan swap-backed pages
 * @listed: The pages on the list.
 * @stock_batch: The batch that the stock kernel would take.
 * @priority: Reclaim's priority.
 * @since_compaction_ms: The time since compaction last waited for isolated pages.
 * @exact: Someone asked for this amount, or a cgroup's protection set it.
 */
struct flashvm_reclaim {
	u64 listed;
	u32 stock_batch;
	u32 priority;
	u32 since_compaction_ms;
	bool exact;
};

/**
 * struct flashvm_step - what to do about the classic LRU's inactive anonymous list
 * @scan: The pages to scan now.
 * @owed: The pages to save up for the next batch.
 */
struct flashvm_step {
	u32 scan;
	u32 owed;
};

bool flashvm_rs_preclean_on(void);
bool flashvm_rs_preclean_moves(u64 free_slots);
struct flashvm_step flashvm_rs_preclean_classic(struct flashvm_reclaim reclaim, u32 owed,
						bool last, u32 dice);
u32 flashvm_rs_preclean_mglru(struct flashvm_reclaim reclaim);
int flashvm_rs_preclean_compare(unsigned long owner_a, u64 index_a,
				unsigned long owner_b, u64 index_b);

/**
 * struct flashvm_poll - one wait for other reclaimers
 * @usecs: How long, or 0 for the stock wait.
 * @last: Reclaim may give up after this wait.
 */
struct flashvm_poll {
	u32 usecs;
	bool last;
};

u32 flashvm_rs_throttle_writeback(bool file_pages, bool failing);
struct flashvm_poll flashvm_rs_throttle_isolated(u32 polls);
bool flashvm_rs_throttle_awaits_writes(u64 writeback_pages);

/* Implemented in Rust: prefetch and zero pages */

enum flashvm_prefetcher {
	FLASHVM_PREFETCHER_STOCK,
	FLASHVM_PREFETCHER_PAPER,
	FLASHVM_PREFETCHER_ADAPTIVE,
};

#define FLASHVM_STRIDES 2

/**
 * struct flashvm_strides - the pages that a stream is expected to touch next
 * @nr: How many of @index are valid.
 * @index: Their page indices.
 */
struct flashvm_strides {
	u32 nr;
	u64 index[FLASHVM_STRIDES];
};

enum flashvm_prefetcher flashvm_rs_prefetcher(u32 page_cluster);
bool flashvm_rs_is_throttled(u64 used, u64 high);
struct flashvm_span flashvm_rs_prefetch_window(const struct swap_info_struct *si, u32 slot,
					       u32 page_cluster);
struct flashvm_strides flashvm_rs_prefetch_fault(u32 stream, u64 index);

bool flashvm_rs_flag_zero_pages(void);

/* Implemented in Rust: the adaptive prefetcher */

enum flashvm_found {
	FLASHVM_FOUND_NOTHING,
	FLASHVM_FOUND_PREFETCHED,
	FLASHVM_FOUND_AT_HAND,
};

/* The pages of an address space, or of a shmem file. */
struct flashvm_holdings {
	u64 swapped;
	u64 resident;
};

/**
 * struct flashvm_fault - a fault on a page that has been swapped out
 * @page: The page's number, among all that the process uses.
 * @time_ns: When it came.
 * @holdings: Those of the page's owner.
 * @thread: Who took it.
 * @found: Whether the page has to be read, was prefetched, or costs no read.
 * @anonymous: The owner is the address space, and no shmem file.
 */
struct flashvm_fault {
	s64 page;
	u64 time_ns;
	struct flashvm_holdings holdings;
	u32 thread;
	enum flashvm_found found;
	bool anonymous;
};

/* Who wants pages. Each stream has a number of its own, from the last of these on. */
enum flashvm_source {
	FLASHVM_SOURCE_REPLAY,
	FLASHVM_SOURCE_RESUME,
	FLASHVM_SOURCE_STREAM,
};

#define FLASHVM_LISTED 32

/**
 * struct flashvm_prefetch_plan - the pages to read after a fault
 * @first: The first page of a run.
 * @stride: The distance between its pages.
 * @count: How many they are.
 * @source: Who wants the run.
 * @nr_listed: How many of @listed are valid.
 * @listed: The pages that %FLASHVM_SOURCE_REPLAY wants.
 */
struct flashvm_prefetch_plan {
	s64 first;
	s32 stride;
	u32 count;
	u32 source;
	u32 nr_listed;
	s64 listed[FLASHVM_LISTED];
};

/* The @count pages that follow one, each @stride further on. */
struct flashvm_steps {
	s32 stride;
	u32 count;
};

struct flashvm_tracker *flashvm_rs_tracker_new(void);
void flashvm_rs_tracker_free(struct flashvm_tracker *tracker);
void flashvm_rs_tracker_fault(const struct flashvm_tracker *tracker, struct mm_struct *mm,
			      const struct flashvm_fault *fault, bool may_allocate,
			      struct flashvm_prefetch_plan *plan);
void flashvm_rs_tracker_prefetched(const struct flashvm_tracker *tracker, u32 source, u32 nr);
struct flashvm_steps flashvm_rs_tracker_certain(const struct flashvm_tracker *tracker, s64 page);
void flashvm_rs_tracker_paged_out(const struct flashvm_tracker *tracker,
				  struct flashvm_holdings holdings);
u32 flashvm_rs_prefetch_swapoff(struct flashvm_room room);

#endif /* _MM_FLASHVM_FFI_H */
