/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_FLASHVM_STARVATION_H
#define _MM_FLASHVM_STARVATION_H

#include <linux/types.h>

bool flashvm_is_starved(void);

#endif /* _MM_FLASHVM_STARVATION_H */
