# SPDX-License-Identifier: GPL-2.0

# The one Rust crate, which decides.
obj-y += flashvm.o

# The C files, which check each answer and act on it.
obj-y += alloc.o budget.o cache_walk.o device.o discard.o discard_batch.o discard_send.o
obj-y += fingerprint.o kept_accounts.o kept_copies.o kept_shmem.o kept_trust.o starvation.o
obj-y += prefetch.o prefetch_adaptive.o prefetch_drop.o prefetch_io.o prefetch_map.o
obj-y += prefetch_paper.o prefetch_settle.o
obj-y += oom.o reclaim.o sampler.o slots.o stats.o sysfs.o unchanged.o zero_pages.o
obj-y += ../../rust/flashvm/helpers.o ../../rust/flashvm/disk_helpers.o

obj-$(CONFIG_FLASHVM_DEBUG) += debug.o
obj-$(CONFIG_FAIL_FLASHVM) += fail.o
obj-$(CONFIG_FLASHVM_KUNIT_TEST) += tests/discard_batch.o tests/made_up.o tests/swap_device.o
