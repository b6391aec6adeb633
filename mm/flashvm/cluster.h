/* SPDX-License-Identifier: GPL-2.0 */
/* The slots of one of the kernel's clusters, by its swap table. */
#ifndef _MM_FLASHVM_CLUSTER_H
#define _MM_FLASHVM_CLUSTER_H

#include "../swap.h"
#include "../swap_table.h"

/* Unlike swap_cluster_lock(), this also serves a device that is not live. */
static inline struct swap_cluster_info *flashvm_cluster(const struct swap_info_struct *si, u32 slot)
{
	return &si->cluster_info[slot / SWAPFILE_CLUSTER];
}

/* The end of that cluster, as far as the area goes. */
static inline u32 flashvm_cluster_end(const struct swap_info_struct *si, u32 slot)
{
	return umin(round_up((u64)slot + 1, SWAPFILE_CLUSTER), si->max);
}

/* @ci is locked, and has the slots. An empty cluster may have no table. */
static inline bool flashvm_slots_are_free(struct swap_cluster_info *ci, u32 slot, u32 nr)
{
	for (u32 i = 0; ci->count && i < nr; i++)
		if (!swp_tb_is_null(__swap_table_get(ci, (slot + i) % SWAPFILE_CLUSTER)))
			return false;
	return true;
}

#endif /* _MM_FLASHVM_CLUSTER_H */
