/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each of these starts with the hooks that the rest of mm/ calls. One that does more than read a
 * word is behind flashvm_active(). For an unmanaged device, a hook gives the stock kernel's answer.
 */
#ifndef _MM_FLASHVM_HOOKS_H
#define _MM_FLASHVM_HOOKS_H

#include "../../block/flashvm_discard/discard.h"
#include "alloc/alloc.h"
#include "flashvm.h"
#include "prefetch/prefetch.h"
#include "reclaim/reclaim.h"
#include "wear/wear.h"

#endif /* _MM_FLASHVM_HOOKS_H */
