// SPDX-License-Identifier: GPL-2.0
/* The batch takes only what is free and held, whatever it is asked. */

#include <linux/ata.h>
#include <linux/blk_types.h>
#include <linux/unaligned.h>
#include <scsi/scsi_proto.h>

#include "../../../block/flashvm_discard/discard.h"
#include "made_up.h"

#define SECOND	SWAPFILE_CLUSTER
#define THIRD	(2 * SWAPFILE_CLUSTER)

/* The area is a file in two pieces. The slots from this one on lie further up the partition. */
#define MOVED	(THIRD + 8)
#define GAP	100

#define PARTITION 2048

KUNIT_DEFINE_ACTION_WRAPPER(free_batch, flashvm_batch_free, struct flashvm_batch *);

/* The header is bad, as on any device, and two slots of the second cluster are in use. */
static struct flashvm_batch *make_batch(struct kunit *test)
{
	struct swap_info_struct *si = flashvm_make_up_device(PARTITION / PAGE_SECTORS);
	struct flashvm_batch *batch = flashvm_batch_new(si);

	KUNIT_ASSERT_NOT_NULL(test, batch);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, free_batch, batch), 0);

	KUNIT_ASSERT_EQ(test, add_swap_extent(si, 0, MOVED, 0), 1);
	KUNIT_ASSERT_EQ(test, add_swap_extent(si, MOVED, SLOTS - MOVED, MOVED + GAP), 1);
	flashvm_fill_slot(si, 0, BAD);
	flashvm_fill_slot(si, SECOND + 10, DATA);
	flashvm_fill_slot(si, SECOND + 20, ZERO);
	return batch;
}

static bool add(struct flashvm_batch *batch, u32 start, u32 end)
{
	return flashvm_batch_add(batch, (struct flashvm_span){ start, end });
}

static void free_slots_of_a_held_cluster_are_taken(struct kunit *test)
{
	static const u32 runs[][2] = {
		{ 1, SECOND }, { SECOND, SECOND + 10 }, { SECOND + 11, SECOND + 20 },
	};
	struct flashvm_batch *batch = make_batch(test);

	for (int i = 0; i < ARRAY_SIZE(runs); i++) {
		KUNIT_ASSERT_TRUE(test, flashvm_batch_hold(batch, runs[i][0]));
		KUNIT_EXPECT_TRUE(test, add(batch, runs[i][0], runs[i][1]));
	}
	KUNIT_EXPECT_EQ(test, batch->nr_held, 2);
	KUNIT_EXPECT_EQ(test, flashvm_batch_free_in(batch, SECOND), SWAPFILE_CLUSTER - 2);
}

static void anything_else_is_refused(struct kunit *test)
{
	struct flashvm_batch *batch = make_batch(test);

	KUNIT_EXPECT_NULL_MSG(test, flashvm_batch_new(batch->si), "a second batch");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, THIRD, THIRD + 1), "not held");
	for (u32 slot = 0; slot < SLOTS; slot += SWAPFILE_CLUSTER)
		KUNIT_ASSERT_TRUE(test, flashvm_batch_hold(batch, slot));

	KUNIT_EXPECT_FALSE_MSG(test, add(batch, 0, 2), "the header");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, SECOND, SECOND + 11), "data");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, SECOND + 20, SECOND + 22), "a zero page");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, THIRD - 1, THIRD + 1), "two clusters");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, THIRD + 1, THIRD), "backwards");
	KUNIT_EXPECT_FALSE_MSG(test, add(batch, SLOTS, SLOTS + 1), "past the end");
	KUNIT_EXPECT_FALSE(test, flashvm_batch_hold(batch, U32_MAX));
	KUNIT_EXPECT_EQ(test, batch->nr_pieces, 0);
}

static void a_held_cluster_is_closed_to_every_allocator(struct kunit *test)
{
	struct flashvm_batch *batch = make_batch(test);
	struct swap_info_struct *si = batch->si;
	struct swap_cluster_info *ci = flashvm_cluster(si, SECOND);

	si->flags = SWP_WRITEOK;
	KUNIT_ASSERT_TRUE(test, flashvm_batch_hold(batch, SECOND));
	scoped_guard(spinlock, &ci->lock)
		KUNIT_EXPECT_FALSE(test, __swap_cluster_alloc_entries(si, ci, NULL, 0));

	flashvm_batch_release(batch);
	KUNIT_EXPECT_FALSE(test, (bool)ci->discarding);
	KUNIT_EXPECT_FALSE(test, add(batch, SECOND, SECOND + 1));
}

/* Whether either command may name these blocks. Both must get the same answer. */
static bool permits(struct kunit *test, struct flashvm_batch *batch, unsigned int shift, u64 lba,
		    u16 nr)
{
	const u8 trim[FLASHVM_CDB_BYTES] = {
		ATA_16, 0x0d, 0x06, [4] = ATA_DSM_TRIM, [6] = 1, [14] = ATA_CMD_DSM,
	};
	const u8 unmap[FLASHVM_CDB_BYTES] = { [0] = UNMAP, [8] = 40 };
	u8 entries[ATA_SECT_SIZE] = {}, descriptors[40] = {};
	bool permitted;

	/* It is the last of the list. */
	put_unaligned_le64(lba | (u64)nr << 48, &entries[ATA_SECT_SIZE - 8]);
	put_unaligned_be64(lba, &descriptors[24]);
	put_unaligned_be32(nr, &descriptors[32]);

	permitted = flashvm_batch_permits(batch, shift, trim, entries, sizeof(entries));
	KUNIT_EXPECT_EQ(test, permitted,
			flashvm_batch_permits(batch, shift, unmap, descriptors, 40));
	return permitted;
}

static void a_command_names_only_the_sectors_of_its_batch(struct kunit *test)
{
	const u64 first = PARTITION + (THIRD - 2) * PAGE_SECTORS;
	const u64 moved = PARTITION + (MOVED + GAP) * PAGE_SECTORS;
	const struct flashvm_sectors header = { 0, PAGE_SECTORS };
	const u8 format[FLASHVM_CDB_BYTES] = { FORMAT_UNIT };
	struct flashvm_batch *batch = make_batch(test);

	KUNIT_ASSERT_TRUE(test, flashvm_batch_hold(batch, THIRD) && add(batch, THIRD, MOVED + 1));
	KUNIT_ASSERT_TRUE(test, flashvm_batch_hold(batch, SECOND) && add(batch, THIRD - 2, THIRD));
	flashvm_batch_seal(batch);

	KUNIT_EXPECT_TRUE(test, permits(test, batch, 0, first, 10 * PAGE_SECTORS));
	KUNIT_EXPECT_TRUE(test, permits(test, batch, 0, moved, PAGE_SECTORS));
	KUNIT_EXPECT_TRUE(test, permits(test, batch, 3, moved / 8, PAGE_SECTORS / 8));

	KUNIT_EXPECT_FALSE_MSG(test, permits(test, batch, 0, first - 1, 2), "one early");
	KUNIT_EXPECT_FALSE_MSG(test, permits(test, batch, 0, moved, PAGE_SECTORS + 1), "one late");
	KUNIT_EXPECT_FALSE_MSG(test, permits(test, batch, 0, first, 11 * PAGE_SECTORS), "the gap");
	KUNIT_EXPECT_FALSE_MSG(test, permits(test, batch, 0, moved - PARTITION, 1), "no offset");
	KUNIT_EXPECT_FALSE_MSG(test, permits(test, batch, 3, moved, 1), "sectors for blocks");
	KUNIT_EXPECT_FALSE(test, flashvm_batch_permits(batch, 0, format, NULL, 0));
	KUNIT_EXPECT_EQ(test, flashvm_batch_discard(batch, &header, 1), -ERANGE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(free_slots_of_a_held_cluster_are_taken),
	KUNIT_CASE(anything_else_is_refused),
	KUNIT_CASE(a_held_cluster_is_closed_to_every_allocator),
	KUNIT_CASE(a_command_names_only_the_sectors_of_its_batch),
	{}
};

static struct kunit_suite suite = {
	.name		= "flashvm_discard_batch",
	.test_cases	= cases,
};

kunit_test_suite(suite);
