/* SPDX-License-Identifier: GPL-2.0 */
/* Copies on the device of pages that are in memory. */
#ifndef _MM_FLASHVM_KEPT_H
#define _MM_FLASHVM_KEPT_H

#include "device.h"

/* kept_accounts.c */
void flashvm_count_kept(int type, long nr);
void flashvm_uncharge_slot(struct swap_cluster_info *ci, swp_entry_t entry);
void flashvm_mark_kept(struct flashvm_device *dev, struct folio *folio);

/* kept_copies.c */
enum flashvm_slack flashvm_device_slack(int type, bool wary);
enum flashvm_slack flashvm_folio_slack(struct folio *folio);
bool flashvm_keeps_copies_on(int type);
void flashvm_copy_is_stale(struct flashvm_device *dev, struct folio *folio);

/* kept_shmem.c */
void flashvm_shmem_review(struct folio *folio);
unsigned long flashvm_give_up_shmem_copies(int type, bool all);

/* kept_trust.c */
bool flashvm_trusts_copies(const struct flashvm_device *dev);

#endif /* _MM_FLASHVM_KEPT_H */
