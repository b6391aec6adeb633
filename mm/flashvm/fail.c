// SPDX-License-Identifier: GPL-2.0
/* Fault injection: says when a policy's answer is to be wrong. See wrong.rs. */

#include <linux/debugfs.h>
#include <linux/fault-inject.h>
#include <linux/mutex.h>
#include <linux/random.h>

#include "flashvm.h"

static DECLARE_FAULT_ATTR(fail_flashvm);

/* On while the probability is not 0, so that answers cost nothing otherwise. */
struct flashvm_switch flashvm_failing = { STATIC_KEY_FALSE_INIT };

/* Random bits to spoil an answer with, or 0 to leave it right. */
u64 flashvm_fail_dice(void)
{
	/* Without this test, a task's fail-nth would apply too. */
	if (!READ_ONCE(fail_flashvm.probability) || !should_fail(&fail_flashvm, 1))
		return 0;
	return get_random_u64();
}

static int get_probability(void *unused, u64 *percent)
{
	*percent = READ_ONCE(fail_flashvm.probability);
	return 0;
}

static int set_probability(void *unused, u64 percent)
{
	static DEFINE_MUTEX(lock);

	guard(mutex)(&lock);
	WRITE_ONCE(fail_flashvm.probability, percent);
	if (percent)
		static_branch_enable(&flashvm_failing.key);
	else
		static_branch_disable(&flashvm_failing.key);
	return 0;
}
DEFINE_DEBUGFS_ATTRIBUTE(probability_fops, get_probability, set_probability, "%llu\n");

static int __init flashvm_fail_init(void)
{
	struct dentry *dir = fault_create_debugfs_attr("fail_flashvm", NULL, &fail_flashvm);

	if (IS_ERR(dir))
		return PTR_ERR(dir);

	debugfs_lookup_and_remove("probability", dir);
	debugfs_create_file_unsafe("probability", 0600, dir, NULL, &probability_fops);
	return 0;
}
late_initcall(flashvm_fail_init);
