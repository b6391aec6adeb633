/* SPDX-License-Identifier: GPL-2.0 */
/*
 * FlashVM's state for one swap device.
 *
 * Lock order:
 *
 *   swapon_mutex
 *     flashvm_mutex
 *       the discard engine's mutex, in Rust, or the swap allocator's per-CPU lock
 *         ci->lock
 *           si->lock
 *           the allocator's rover, in Rust, taken once for each run
 *             the lock of one of Rust's maps: a leaf, taken when a part first changes
 *           a bucket of the fingerprints' table: a leaf
 *
 * Slots are reported to Rust under ci->lock, and Rust takes no other lock for
 * that, once the part of the map that holds them has been written.
 */
#ifndef _MM_FLASHVM_DEVICE_H
#define _MM_FLASHVM_DEVICE_H

#include <linux/kobject.h>
#include <linux/swap.h>

#include "../swap.h"
#include "ffi.h"
#include "hooks.h"
#include "stats.h"
#include "wear_ffi.h"

/**
 * struct flashvm_cursor - a CPU's place in a run
 * @run: The run. Its span is empty if there is none.
 * @stretch: What is left of the part of it that is being filled.
 * @yields: There is none because the stock allocator is to fill a cluster.
 */
struct flashvm_cursor {
	struct flashvm_run run;
	struct flashvm_span stretch;
	bool yields;
};

struct flashvm_cursors {
	struct flashvm_cursor of[SWAP_NR_ORDERS];
};

/**
 * enum flashvm_hint - the folios in the swap cache that FlashVM has to find again
 * @FLASHVM_HINT_KEPT: Those that have kept copies.
 * @FLASHVM_HINT_UNMAPPED: Those that were read ahead, or that reclaim has unmapped.
 * @FLASHVM_HINT_AHEAD: Those that were mapped ahead, and may not have been used.
 * @FLASHVM_NR_HINTS: How many kinds there are.
 */
enum flashvm_hint {
	FLASHVM_HINT_KEPT,
	FLASHVM_HINT_UNMAPPED,
	FLASHVM_HINT_AHEAD,
	FLASHVM_NR_HINTS
};

/**
 * struct flashvm_hints - where a device may have folios of one such kind
 * @blocks: A bit for each block of slots.
 * @cursor: The block at which the next walk starts.
 */
struct flashvm_hints {
	unsigned long *blocks;
	unsigned long cursor;
};

/**
 * struct flashvm_device - a swap device, managed or not
 * @kobj: Its folder in sysfs. The last reference frees the device.
 * @si: The swap device.
 * @allocator: Rust's view of its slots, or NULL until that is first needed.
 * @discarder: Its discard engine, likewise.
 * @budget: Its wear budget.
 * @cursors: Each CPU's runs, under the swap allocator's per-CPU lock.
 * @stats: Its counters.
 * @hints: See cache_walk.c.
 * @batch_deadline: When to stop waiting for the batch of discards that is out, or 0.
 * @manage: The administrator's word on it, under flashvm_mutex.
 * @reason: Why it is managed or not.
 * @cluster_slots: The size of its clusters while @allocating, or 0.
 * @managed: FlashVM acts on it.
 * @was_managed: It has done so since swapon.
 * @tracking: Every change to its slots is reported to @allocator.
 * @allocating: @allocator is complete, and chooses the slots.
 * @speculated: FlashVM has prefetched from it since swapon.
 * @failed: It has failed a read or a write since swapon.
 * @rescued: The folios that relied on it have been dirtied, since it failed or went.
 *
 * The fields from @reason to @allocating change under flashvm_mutex, and are
 * read without it.
 */
struct flashvm_device {
	struct kobject kobj;
	struct swap_info_struct *si;
	struct flashvm_allocator *allocator;
	struct flashvm_discarder *discarder;
	struct flashvm_budget *budget;
	struct flashvm_cursors __percpu *cursors;
	struct flashvm_stats __percpu *stats;
	struct flashvm_hints hints[FLASHVM_NR_HINTS];
	unsigned long batch_deadline;
	enum flashvm_manage manage;
	const char *reason;
	u32 cluster_slots;
	bool managed;
	bool was_managed;
	bool tracking;
	bool allocating;
	bool speculated;
	bool failed;
	bool rescued;
};

extern struct flashvm_device __rcu *flashvm_devices[MAX_SWAPFILES];

/*
 * The device of a swap type, or NULL if it could not be set up. The caller must
 * hold off swapoff in one of the ways that get_swap_device() lists.
 */
static inline struct flashvm_device *flashvm_device(int type)
{
	return rcu_dereference_raw(flashvm_devices[type]);
}

static inline struct flashvm_device *flashvm_managed_device(int type)
{
	struct flashvm_device *dev = flashvm_device(type);

	return dev && READ_ONCE(dev->managed) ? dev : NULL;
}

static inline void flashvm_count(struct flashvm_device *dev, enum flashvm_stat stat,
				 unsigned long nr)
{
	this_cpu_add(dev->stats->count[stat], nr);
	flashvm_count_system(stat, nr);
}

static inline bool flashvm_can_map(const struct swap_info_struct *si)
{
	return flashvm_rs_can_map(si->max, (u64)si_mem_available() * PAGE_SIZE);
}

/* Whether to act on an @answer of Rust's, which is wrong if it exceeds @most. */
static inline bool flashvm_accept(u64 answer, u64 most)
{
	if (likely(answer <= most))
		return true;

	flashvm_count_system(FLASHVM_POLICY_REFUSALS, 1);
	return false;
}

/* budget.c */
struct flashvm_budget_status flashvm_budget_status(struct flashvm_device *dev);
void flashvm_budget_set(struct flashvm_device *dev, u64 bytes_per_day);
int flashvm_budget_set_left(struct flashvm_device *dev, u64 bytes);
u32 flashvm_budget_restraint(void);

/* debug.c */
void flashvm_debug_cluster(struct flashvm_device *dev, u32 slot);
void flashvm_debug_device(struct flashvm_device *dev);

/* fail.c */
extern bool flashvm_answered_wrongly;

/* device.c */
unsigned long flashvm_next_devices(void);
void flashvm_device_set_manage(struct flashvm_device *dev, enum flashvm_manage manage);
void flashvm_device_release(struct kobject *kobj);

/* Whether the next page to be swapped out will go to a managed device. */
static inline bool flashvm_manages_next_device(void)
{
	return flashvm_next_devices();
}

/* sampler.c */
struct flashvm_pressure flashvm_pressure(struct flashvm_scan scan);

/* slots.c */
void flashvm_alloc_start(struct flashvm_device *dev, u32 cluster_slots, bool unused);
void flashvm_alloc_stop(struct flashvm_device *dev);
void flashvm_alloc_cluster_held(struct flashvm_device *dev, u32 slot);
void flashvm_alloc_cluster_released(struct flashvm_device *dev, u32 slot);

/* sysfs.c */
extern const struct kobj_type flashvm_device_ktype;
int flashvm_sysfs_add(struct flashvm_device *dev);

/* The device that @kobj stands for, or NULL if it is the system's folder. */
static inline struct flashvm_device *flashvm_kobj_device(struct kobject *kobj)
{
	if (kobj->ktype != &flashvm_device_ktype)
		return NULL;
	return container_of(kobj, struct flashvm_device, kobj);
}

/* rust/flashvm/helpers.c */
bool flashvm_swap_is_zero(const struct swap_info_struct *si, u32 slot);

#endif /* _MM_FLASHVM_DEVICE_H */
