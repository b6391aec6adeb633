/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What crosses between C and Rust to save writes. bindgen reads this file.
 *
 * A chance or a restraint is a number of Rust's. C knows only that 0 is none, and
 * that more is more. Dice are uniform random numbers.
 */
#ifndef _MM_FLASHVM_WEAR_FFI_H
#define _MM_FLASHVM_WEAR_FFI_H

#include <linux/types.h>

struct flashvm_budget;

/**
 * struct flashvm_pressure - why reclaim runs, and how hard it is trying
 * @priority: Reclaim's priority.
 * @requested: User space or hibernation asked for it.
 * @may_fail: No OOM kill follows if it frees nothing.
 * @file_pages: Those that it could take instead.
 */
struct flashvm_pressure {
	u32 priority;
	bool requested;
	bool may_fail;
	u64 file_pages;
};

u32 flashvm_rs_sampling_chance(struct flashvm_pressure pressure, bool zswap);
void flashvm_rs_sampling_record(u32 dirty_pages, u32 clean_pages);
void flashvm_rs_budget_record(u32 dirty_pages, u32 copied_pages);
bool flashvm_rs_happens(u32 chance, u32 dice);

/* How much room there is for copies, from the least to the most. */
enum flashvm_slack {
	FLASHVM_SLACK_NONE,
	FLASHVM_SLACK_SOME,
	FLASHVM_SLACK_AMPLE,
};

bool flashvm_rs_keeps_copies(void);
/* With @wary, copies that have gone stale lately count against keeping more. */
enum flashvm_slack flashvm_rs_slack(u64 used_slots, u64 limit, bool wary);
bool flashvm_rs_watches_copy(u32 slot);
void flashvm_rs_copy_ended(u32 slot, bool stale);

/**
 * struct flashvm_copy - the copy of an anonymous page that is in use
 * @changed: The page is dirty, or is about to be.
 * @fingerprinted: It has a fingerprint all the same.
 * @room: Its device has room for the copy.
 */
struct flashvm_copy {
	bool changed;
	bool fingerprinted;
	bool room;
};

enum flashvm_fate {
	FLASHVM_FATE_STOCK,
	FLASHVM_FATE_KEPT,
	FLASHVM_FATE_FREED,
};

enum flashvm_fate flashvm_rs_copy_fate(struct flashvm_copy copy);

/* @task is a hash. */
void flashvm_rs_reclaim_ended(u8 task, u64 freed_pages, u32 now_ms);
bool flashvm_rs_is_starved(u8 task, u32 now_ms);

/**
 * struct flashvm_shelter - a cgroup, as reclaim finds it
 * @cached_pages: Its pages in the swap cache, without those that have kept copies.
 * @free_slots: The slots that the devices and its limits leave it.
 * @passed_over: It is protected, or its swappiness forbids this reclaim to swap.
 */
struct flashvm_shelter {
	u64 cached_pages;
	u64 free_slots;
	bool passed_over;
};

bool flashvm_rs_seeks_sheltered(struct flashvm_pressure pressure);
bool flashvm_rs_is_sheltered(struct flashvm_shelter shelter);

/**
 * struct flashvm_owner - the pages that one mapping, or shmem file, reads back in one way
 * @id: A hash.
 * @dirtied: They are dirtied at once.
 */
struct flashvm_owner {
	u32 id;
	bool dirtied;
};

bool flashvm_rs_skips_unchanged(void);
bool flashvm_rs_wants_fingerprint(struct flashvm_owner owner, u32 dice);
void flashvm_rs_fingerprint_ended(struct flashvm_owner owner, bool saved_a_write);

/**
 * struct flashvm_budget_status - a device's wear budget at one moment
 * @bytes_per_day: The budget, or 0 for none.
 * @left: Its balance, in bytes.
 * @restraint: How far it has run out.
 */
struct flashvm_budget_status {
	u64 bytes_per_day;
	u64 left;
	u32 restraint;
};

struct flashvm_budget *flashvm_rs_budget_new(void);
void flashvm_rs_budget_free(struct flashvm_budget *budget);
struct flashvm_budget_status flashvm_rs_budget_status(const struct flashvm_budget *budget,
						      u64 now_ns);
void flashvm_rs_budget_set(const struct flashvm_budget *budget, u64 bytes_per_day, u64 now_ns);
bool flashvm_rs_budget_set_left(const struct flashvm_budget *budget, u64 bytes, u64 now_ns);
u64 flashvm_rs_budget_spend(const struct flashvm_budget *budget, u64 bytes, u64 now_ns);
u32 flashvm_rs_budget_chance(u32 restraint, struct flashvm_pressure pressure);
u32 flashvm_rs_budget_swappiness(u32 restraint, struct flashvm_pressure pressure, u32 usual);

#endif /* _MM_FLASHVM_WEAR_FFI_H */
