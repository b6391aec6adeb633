// SPDX-License-Identifier: GPL-2.0
/* A fingerprint is found at its own place, and by one taker only. */

#include <kunit/test.h>
#include <linux/swapops.h>

#include "../wear/wear.h"

/* Two files that no folio is in. Their slots are on no device. */
static const struct address_space files[2];

static void file(struct flashvm_fingerprint *print, int which, unsigned long index)
{
	flashvm_fingerprints_init();
	print->entry = swp_entry(FLASHVM_NO_DEVICE, index);
	flashvm_fingerprint_file(print, (struct flashvm_place){ &files[which], index });
}

static struct flashvm_fingerprint *take(int which, unsigned long index)
{
	return flashvm_fingerprint_take((struct flashvm_place){ &files[which], index });
}

static void only_its_own_place_has_it(struct kunit *test)
{
	struct flashvm_fingerprint print = {};

	file(&print, 0, 7);
	KUNIT_EXPECT_NULL(test, take(1, 7));
	KUNIT_EXPECT_NULL(test, take(0, 8));
	KUNIT_EXPECT_PTR_EQ(test, take(0, 7), &print);
	KUNIT_EXPECT_NULL(test, take(0, 7));
}

static void a_search_for_shmem_finds_each_of_its_device_once(struct kunit *test)
{
	struct flashvm_fingerprint prints[3] = {};
	unsigned long cursor = 0;

	for (int i = 0; i < ARRAY_SIZE(prints); i++)
		file(&prints[i], i % 2, i);
	for (int i = 0; i < ARRAY_SIZE(prints); i++)
		KUNIT_EXPECT_NOT_NULL(test,
				      flashvm_fingerprint_take_shmem(FLASHVM_NO_DEVICE, &cursor));
	for (int i = 0; i < ARRAY_SIZE(prints); i++)
		KUNIT_EXPECT_NULL(test, take(i % 2, i));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_its_own_place_has_it),
	KUNIT_CASE(a_search_for_shmem_finds_each_of_its_device_once),
	{}
};

static struct kunit_suite suite = {
	.name		= "flashvm_fingerprints",
	.test_cases	= cases,
};

kunit_test_suite(suite);
