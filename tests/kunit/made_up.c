// SPDX-License-Identifier: GPL-2.0

#include <kunit/test-bug.h>
#include <linux/blkdev.h>

#include "made_up.h"

static void free_extents(void *data)
{
	struct swap_info_struct *si = data;
	struct swap_extent *se, *next;

	rbtree_postorder_for_each_entry_safe(se, next, &si->swap_extent_root, rb_node)
		kfree(se);
}

static void *zalloc(struct kunit *test, size_t size)
{
	void *memory = kunit_kzalloc(test, size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	return memory;
}

/* A device for the current test case, with every slot free and no extent yet. */
struct swap_info_struct *flashvm_make_up_device(u32 first_page)
{
	struct kunit *test = kunit_get_current_test();
	struct swap_info_struct *si = zalloc(test, sizeof(*si));

	si->type = FLASHVM_NO_DEVICE;
	si->max = SLOTS;
	si->pages = SLOTS;
	si->bdev = zalloc(test, sizeof(*si->bdev));
	si->bdev->bd_queue = zalloc(test, sizeof(*si->bdev->bd_queue));
	si->bdev->bd_start_sect = first_page * PAGE_SECTORS;
	si->cluster_info = zalloc(test, CLUSTERS * sizeof(*si->cluster_info));
	for (int i = 0; i < CLUSTERS; i++) {
		struct swap_cluster_info *ci = &si->cluster_info[i];

		spin_lock_init(&ci->lock);
		RCU_INIT_POINTER(ci->table, zalloc(test, sizeof(struct swap_table)));
#if !SWAP_TABLE_HAS_ZEROFLAG
		ci->zero_bitmap = zalloc(test, bitmap_size(SWAPFILE_CLUSTER));
#endif
	}

	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, free_extents, si), 0);
	return si;
}

void flashvm_fill_slot(struct swap_info_struct *si, u32 slot, enum content content)
{
	struct swap_cluster_info *ci = &si->cluster_info[slot / SWAPFILE_CLUSTER];
	unsigned long swapped = __swp_tb_mk_count(shadow_to_swp_tb(NULL, 0), 1);

	guard(spinlock)(&ci->lock);
	ci->count++;
	__swap_table_set(ci, slot % SWAPFILE_CLUSTER, content == BAD ? SWP_TB_BAD : swapped);
	if (content == ZERO)
		__swap_table_set_zero(ci, slot % SWAPFILE_CLUSTER);
}
