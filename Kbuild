# SPDX-License-Identifier: GPL-2.0

# The one Rust crate, which decides.
obj-y += flashvm.o

# The C files, which check each answer and act on it.
obj-y += core.o swap.o
CFLAGS_core.o := -I$(src)
obj-y += cache_walk.o
obj-y += alloc/take.o
obj-y += reclaim/preclean.o
obj-y += reclaim/throttle.o
obj-y += reclaim/sampler.o
obj-y += wear/zero_pages.o
obj-y += wear/accounts.o wear/copies.o wear/trust.o
obj-y += wear/fingerprint.o wear/unchanged.o
obj-y += wear/shmem.o
obj-y += prefetch/fault.o prefetch/read.o prefetch/room.o
obj-y += prefetch/drop.o
obj-y += prefetch/map.o prefetch/settle.o

obj-$(CONFIG_FAIL_FLASHVM) += fail.o
obj-$(CONFIG_FLASHVM_KUNIT_TEST) += tests/made_up.o
obj-$(CONFIG_FLASHVM_KUNIT_TEST) += tests/fingerprints.o
obj-$(CONFIG_FLASHVM_KUNIT_TEST) += tests/discard_batch.o
