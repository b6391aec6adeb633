/* SPDX-License-Identifier: GPL-2.0 */
/* A swap device that is made up, but whose extents and swap tables are the kernel's own. */
#ifndef _MM_FLASHVM_TESTS_MADE_UP_H
#define _MM_FLASHVM_TESTS_MADE_UP_H

#include <kunit/test.h>

#include "../cluster.h"
#include "../flashvm.h"

#define CLUSTERS	8
#define SLOTS		(CLUSTERS * SWAPFILE_CLUSTER)

enum content { DATA, ZERO, BAD };

struct swap_info_struct *flashvm_make_up_device(u32 first_page);
void flashvm_fill_slot(struct swap_info_struct *si, u32 slot, enum content content);

#endif /* _MM_FLASHVM_TESTS_MADE_UP_H */
