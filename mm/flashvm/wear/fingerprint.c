// SPDX-License-Identifier: GPL-2.0
/*
 * Taking fingerprints of pages, and the table that holds them.
 *
 * The digest is built as in UMAC. NH condenses the page, and two different pages
 * collide there with a chance of 2^-128. SipHash then shortens the result, once
 * for each half. All keys are random, and neither they nor a digest leave the
 * kernel, so nobody can construct a collision.
 *
 * Each of the table's buckets has a bit lock, which is a leaf and is never taken
 * in an interrupt.
 */

#define pr_fmt(fmt) "flashvm: " fmt

#include <crypto/nh.h>
#include <linux/hash.h>
#include <linux/highmem.h>
#include <linux/notifier.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <linux/slab.h>
#include <net/checksum.h>

#include "../cluster.h"
#include "wear.h"

/* The table has a bucket for this many pages of memory. */
#define PAGES_PER_BUCKET 8

static struct hlist_bl_head *table __read_mostly;
static unsigned int table_bits __read_mostly;
static struct kmem_cache *cache __read_mostly;

static struct {
	u32 nh[NH_KEY_WORDS];
	siphash_key_t halves[2];
} keys __read_mostly;
static bool keys_ready __read_mostly;

static int make_keys(struct notifier_block *nb, unsigned long event, void *unused)
{
	get_random_bytes(&keys, sizeof(keys));
	/* Pairs with the acquire in flashvm_fingerprint_make(). */
	smp_store_release(&keys_ready, true);
	return NOTIFY_OK;
}

static int __init flashvm_keys_init(void)
{
	static struct notifier_block notifier = { .notifier_call = make_keys };

	return execute_with_initialized_rng(&notifier);
}
subsys_initcall(flashvm_keys_init);

/* Called for each managed device. Without a table, nothing is hashed. */
void flashvm_fingerprints_init(void)
{
	static DEFINE_MUTEX(lock);
	struct hlist_bl_head *buckets;

	guard(mutex)(&lock);
	if (table)
		return;

	table_bits = ilog2(max(totalram_pages() / PAGES_PER_BUCKET, 2));
	cache = cache ?: KMEM_CACHE(flashvm_fingerprint, 0);
	buckets = cache ? kvzalloc_objs(*buckets, BIT(table_bits)) : NULL;
	if (!buckets) {
		pr_warn("out of memory, so unchanged pages are written again\n");
		return;
	}

	/* Pairs with each acquire of it. */
	smp_store_release(&table, buckets);
}

static __wsum checksum(struct folio *folio)
{
	const void *data = kmap_local_folio(folio, 0);
	__wsum sum = csum_partial(data, PAGE_SIZE, 0);

	kunmap_local(data);
	return sum;
}

static void digest(struct folio *folio, u64 out[2])
{
	const u8 *data = kmap_local_folio(folio, 0);
	struct {
		u64 so_far[2];
		__le64 sums[SZ_4K / NH_MESSAGE_BYTES][NH_NUM_PASSES];
	} __aligned(SIPHASH_ALIGNMENT) state = {};

	for (const u8 *next = data; next < data + PAGE_SIZE;) {
		for (int i = 0; i < ARRAY_SIZE(state.sums); i++, next += NH_MESSAGE_BYTES)
			nh(keys.nh, next, NH_MESSAGE_BYTES, state.sums[i]);

		out[0] = siphash(&state, sizeof(state), &keys.halves[0]);
		out[1] = siphash(&state, sizeof(state), &keys.halves[1]);
		memcpy(state.so_far, out, sizeof(state.so_far));
	}
	kunmap_local(data);
}

/*
 * Whether @folio, which is locked and in the swap cache, is certain to hold what
 * its slot does. One that has been mapped may have been changed through a pin,
 * and would not be dirty yet.
 */
static bool equals_slot(struct folio *folio)
{
	if (folio_test_anon(folio) || folio_maybe_dma_pinned(folio))
		return false;
	if (!folio_test_uptodate(folio) || folio_test_writeback(folio))
		return false;

	/* A failed write dirties the folio before it ends writeback, without the lock. */
	smp_rmb();
	return !folio_test_dirty(folio);
}

/*
 * Give @folio, which is locked and in the swap cache, a fingerprint if those of
 * @owner pay. Nobody can change the folio yet.
 */
void flashvm_fingerprint_make(struct folio *folio, struct flashvm_owner owner, bool anonymous)
{
	struct flashvm_fingerprint *print;

	/* These pair with the releases in make_keys() and flashvm_fingerprints_init(). */
	if (!smp_load_acquire(&keys_ready) || !smp_load_acquire(&table))
		return;
	if (folio_test_large(folio) || folio_contain_hwpoisoned_page(folio) || !equals_slot(folio))
		return;
	if (!flashvm_rs_wants_fingerprint(owner, anonymous) || flashvm_looks_unchanged(folio) ||
	    flashvm_swap_is_zero(__swap_entry_to_info(folio->swap), swp_offset(folio->swap)))
		return;

	print = kmem_cache_alloc(cache, GFP_NOWAIT | __GFP_NOMEMALLOC);
	if (!print)
		return;

	print->entry = folio->swap;
	print->owner = owner;
	print->checksum = checksum(folio);
	digest(folio, print->digest);
	flashvm_fingerprint_file(print, flashvm_folio_place(folio));
	flashvm_count(swp_type(folio->swap), fingerprinted_pages, 1);
}

/* @print is out of the table. */
void flashvm_fingerprint_free(struct flashvm_fingerprint *print, bool saved_a_write)
{
	flashvm_rs_fingerprint_ended(print->owner, saved_a_write);
	kmem_cache_free(cache, print);
}

/* A guess, which may be made while @folio is mapped. */
bool flashvm_fingerprint_resembles(const struct flashvm_fingerprint *print, struct folio *folio)
{
	return checksum(folio) == print->checksum;
}

/* The answer holds only if nobody can write to @folio. */
bool flashvm_fingerprint_matches(const struct flashvm_fingerprint *print, struct folio *folio)
{
	u64 now[2];

	digest(folio, now);
	return now[0] == print->digest[0] && now[1] == print->digest[1];
}

/* The bucket of @place, or NULL if there is no table yet. */
static struct hlist_bl_head *bucket_of(struct flashvm_place place)
{
	/* Pairs with the release in flashvm_fingerprints_init(). */
	struct hlist_bl_head *buckets = smp_load_acquire(&table);
	u64 key = hash_ptr(place.mapping, 32) + place.index;

	return buckets ? &buckets[hash_64(key, table_bits)] : NULL;
}

/* The folio at @place is locked, and has no other fingerprint. */
void flashvm_fingerprint_file(struct flashvm_fingerprint *print, struct flashvm_place place)
{
	struct hlist_bl_head *bucket = bucket_of(place);

	print->place = place;
	hlist_bl_lock(bucket);
	hlist_bl_add_head(&print->node, bucket);
	hlist_bl_unlock(bucket);
}

/* The folio at @place is locked, so none is being filed there. */
static struct flashvm_fingerprint *find(struct flashvm_place place, bool take)
{
	struct hlist_bl_head *bucket = bucket_of(place);
	struct flashvm_fingerprint *print;
	struct hlist_bl_node *node;

	if (!bucket || hlist_bl_empty(bucket))
		return NULL;

	hlist_bl_lock(bucket);
	hlist_bl_for_each_entry(print, node, bucket, node)
		if (print->place.mapping == place.mapping && print->place.index == place.index)
			break;
	if (node && take)
		hlist_bl_del(node);
	hlist_bl_unlock(bucket);

	return node ? print : NULL;
}

/* Whether the locked @folio has a fingerprint. Reclaim takes that away if it looks changed. */
bool flashvm_looks_unchanged(struct folio *folio)
{
	return find(flashvm_folio_place(folio), false);
}

struct flashvm_fingerprint *flashvm_fingerprint_take(struct flashvm_place place)
{
	return find(place, true);
}

/*
 * Take out any one of shmem's fingerprints for a device, searching the whole
 * table from *@cursor on. There has been one. This may sleep.
 */
struct flashvm_fingerprint *flashvm_fingerprint_take_shmem(int type, unsigned long *cursor)
{
	/* Pairs with the release in flashvm_fingerprints_init(). */
	struct hlist_bl_head *buckets = smp_load_acquire(&table);

	for (unsigned long left = buckets ? BIT(table_bits) : 0; left; left--, ++*cursor) {
		struct hlist_bl_head *bucket = &buckets[*cursor % BIT(table_bits)];
		struct flashvm_fingerprint *print;
		struct hlist_bl_node *node;

		cond_resched();
		if (hlist_bl_empty(bucket))
			continue;

		hlist_bl_lock(bucket);
		hlist_bl_for_each_entry(print, node, bucket, node)
			if (print->place.mapping && swp_type(print->entry) == type)
				break;
		if (node)
			hlist_bl_del(node);
		hlist_bl_unlock(bucket);

		if (node)
			return print;
	}
	return NULL;
}
