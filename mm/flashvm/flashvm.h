/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What all of FlashVM's mechanisms share. See Documentation/mm/flashvm/design.rst.
 *
 * Each flashvm_rs_*() is in Rust, and bindgen has the compiler check it against its header. One
 * that takes a swap type needs its caller to hold off swapoff, as get_swap_device() describes.
 */
#ifndef _MM_FLASHVM_FLASHVM_H
#define _MM_FLASHVM_FLASHVM_H

#include <linux/jump_label.h>
#include <linux/mm.h>
#include <linux/swap.h>

DECLARE_STATIC_KEY_FALSE(flashvm_key);

/* On since a device was first managed. It stays on, since copies and prefetch outlast that. */
#define flashvm_active() (IS_ENABLED(CONFIG_FLASHVM) && static_branch_unlikely(&flashvm_key))

/* The slots from @start up to, and without, @end. */
struct flashvm_span {
	u32 start;
	u32 end;
};

/* What FlashVM needs to know of a scan_control. */
struct flashvm_scan {
	struct mem_cgroup *target;	/* The cgroup whose limit caused the reclaim, if any */
	const nodemask_t *nodes;	/* The nodes whose pages are of use, or NULL for all */
	enum zone_type highest_zone;	/* The highest zone whose pages are */
	int priority;
	bool requested;			/* User space or hibernation asked for this amount */
	bool may_fail;			/* No OOM kill follows if it frees nothing */
};

enum flashvm_change {
	FLASHVM_SLOTS_TAKEN,		/* Allocated, or given to stock's discard */
	FLASHVM_SLOTS_FREED,
	FLASHVM_SLOTS_HELD,		/* Their cluster has got the flag "discarding" */
	FLASHVM_SLOTS_RELEASED,		/* It has lost that flag */
};

/* Hooks */

void flashvm_rs_swapon(const struct swap_info_struct *si);
void flashvm_rs_swapoff(int type);
void flashvm_rs_slots_changed(int type, enum flashvm_change change, u32 slot, u32 nr);
bool flashvm_rs_reclaim_ended(unsigned long nr_freed);

/* The slots lie in one cluster, which the caller has locked. */
static inline void flashvm_slots_changed(struct swap_info_struct *si, enum flashvm_change change,
					 u32 slot, u32 nr)
{
	if (flashvm_active())
		flashvm_rs_slots_changed(si->type, change, slot, nr);
}

/* For the mechanisms' C */

enum flashvm_flag {
	FLASHVM_MANAGED		= 1,
	FLASHVM_WAS_MANAGED	= 2,	/* At some time since swapon */
	FLASHVM_SPECULATED	= 4,	/* It has been read ahead from since swapon */
};

/* Rust clears them at swapoff, and sets all but the last. */
extern atomic_t flashvm_flags[MAX_SWAPFILES];

static inline bool flashvm_is(int type, enum flashvm_flag flag)
{
	/* Pairs with Flags::set() in area.rs, which comes after swapon has set the device up. */
	return atomic_read_acquire(&flashvm_flags[type]) & flag;
}

#define FLASHVM_NO_DEVICE MAX_SWAPFILES

void flashvm_rs_count(int type, u32 counter, u64 nr);

/* Add to the counter that counters.rs declares as @name. */
#define flashvm_count(type, name, nr) do {			\
	extern const u32 flashvm_counter_##name;		\
	flashvm_rs_count(type, flashvm_counter_##name, nr);	\
} while (0)

/* Whether to act on an @answer of Rust's, which is wrong if it exceeds @most. */
static inline bool flashvm_accept(u64 answer, u64 most)
{
	if (likely(answer <= most))
		return true;

	flashvm_count(FLASHVM_NO_DEVICE, policy_refusals, 1);
	return false;
}

/* For Rust: core.c */

extern bool flashvm_on_at_boot;

void flashvm_activate(void);
unsigned long flashvm_next_types(void);
u64 flashvm_file_pages(struct mem_cgroup *target);
u64 flashvm_total_pages(void);
u64 flashvm_coarse_ns(void);
u64 __percpu *flashvm_percpu_alloc(size_t nr);
void flashvm_percpu_add(u64 __percpu *counts, size_t index, u64 nr);
u64 flashvm_percpu_sum(u64 __percpu *counts, size_t index);

/* For Rust: swap.c */

struct flashvm_swap_facts {
	u64 first_sector;	/* Where its block device begins on the whole disk */
	u32 group_slots;	/* SWAPFILE_CLUSTER */
	u32 erase_bytes;
	bool local;		/* Swap sends its own requests to a block device */
	bool can_discard;
};

struct flashvm_cluster_facts {
	u16 used;
	bool closed;		/* It is being discarded */
};

struct flashvm_swap_facts flashvm_swap_facts(const struct swap_info_struct *si);
u32 flashvm_swap_used(struct swap_info_struct *si);
const struct swap_extent *flashvm_swap_extent(const struct swap_info_struct *si, u32 slot);
bool flashvm_swap_is_zero(const struct swap_info_struct *si, u32 slot);
bool flashvm_swap_holds_data(const struct swap_info_struct *si, u32 slot);
u32 flashvm_next_listed_cluster(const struct swap_info_struct *si, u32 slot);
spinlock_t *flashvm_cluster_lock(const struct swap_info_struct *si, u32 slot);
struct flashvm_cluster_facts flashvm_cluster_facts(const struct swap_info_struct *si, u32 slot);
struct flashvm_span flashvm_first_free_run(const struct swap_info_struct *si, u32 slot);

/* For Rust: fail.c. Its static branches take a key that is a field. */

struct flashvm_switch {
	struct static_key_false key;
};

extern struct flashvm_switch flashvm_failing;

u64 flashvm_fail_dice(void);

#endif /* _MM_FLASHVM_FLASHVM_H */
