// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/mm/flashvm/, and the folder of each swap device in it. */

#define pr_fmt(fmt) "flashvm: " fmt

#include <linux/blkdev.h>
#include <linux/cleanup.h>
#include <linux/fs.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "discard.h"

static struct kobject *devices_kobj __ro_after_init;

static const char * const manage_names[] = {
	[FLASHVM_MANAGE_AUTO]	= "auto",
	[FLASHVM_MANAGE_ALWAYS]	= "always",
	[FLASHVM_MANAGE_NEVER]	= "never",
};

static ssize_t path_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	char *scratch __free(kfree) = kmalloc(PATH_MAX, GFP_KERNEL);
	const char *path;

	if (!scratch)
		return -ENOMEM;

	path = file_path(flashvm_kobj_device(kobj)->si->swap_file, scratch, PATH_MAX);
	return IS_ERR(path) ? PTR_ERR(path) : sysfs_emit(buf, "%s\n", path);
}

static ssize_t manage_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", manage_names[READ_ONCE(flashvm_kobj_device(kobj)->manage)]);
}

static ssize_t manage_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			    size_t count)
{
	int manage = sysfs_match_string(manage_names, buf);

	if (manage < 0)
		return manage;

	flashvm_device_set_manage(flashvm_kobj_device(kobj), manage);
	return count;
}

static ssize_t managed_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", READ_ONCE(flashvm_kobj_device(kobj)->managed));
}

static ssize_t reason_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", READ_ONCE(flashvm_kobj_device(kobj)->reason));
}

static ssize_t cluster_kb_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	u32 slots = READ_ONCE(flashvm_kobj_device(kobj)->cluster_slots);

	return sysfs_emit(buf, "%u\n", slots << (PAGE_SHIFT - 10));
}

static ssize_t allocator_bytes_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	struct flashvm_device *dev = flashvm_kobj_device(kobj);
	/* Pairs with the release in flashvm_alloc_start(). */
	const struct flashvm_allocator *allocator = smp_load_acquire(&dev->allocator);

	return sysfs_emit(buf, "%zu\n", allocator ? flashvm_rs_allocator_bytes(allocator) : 0);
}

static ssize_t discard_state_bytes_show(struct kobject *kobj, struct kobj_attribute *attr,
					char *buf)
{
	return sysfs_emit(buf, "%zu\n", flashvm_discard_bytes(flashvm_kobj_device(kobj)));
}

static ssize_t kept_bytes_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	u64 slots = flashvm_kept_slots(flashvm_kobj_device(kobj)->si->type);

	return sysfs_emit(buf, "%llu\n", slots << PAGE_SHIFT);
}

static struct flashvm_discard_status discard_status(struct kobject *kobj)
{
	return flashvm_discard_status(flashvm_kobj_device(kobj));
}

static ssize_t discard_transport_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", discard_status(kobj).transport);
}

static ssize_t discard_reason_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", discard_status(kobj).reason);
}

static ssize_t discard_pending_kb_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	u64 slots = discard_status(kobj).pending_slots;

	return sysfs_emit(buf, "%llu\n", slots << (PAGE_SHIFT - 10));
}

static ssize_t discard_cost_us_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", discard_status(kobj).cost_us);
}

static ssize_t budget_bytes_per_day_show(struct kobject *kobj, struct kobj_attribute *attr,
					 char *buf)
{
	return sysfs_emit(buf, "%llu\n",
			  flashvm_budget_status(flashvm_kobj_device(kobj)).bytes_per_day);
}

static ssize_t budget_bytes_per_day_store(struct kobject *kobj, struct kobj_attribute *attr,
					  const char *buf, size_t count)
{
	u64 bytes;

	if (kstrtou64(buf, 10, &bytes))
		return -EINVAL;

	flashvm_budget_set(flashvm_kobj_device(kobj), bytes);
	return count;
}

static ssize_t budget_left_bytes_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", flashvm_budget_status(flashvm_kobj_device(kobj)).left);
}

static ssize_t budget_left_bytes_store(struct kobject *kobj, struct kobj_attribute *attr,
				       const char *buf, size_t count)
{
	u64 bytes;

	if (kstrtou64(buf, 10, &bytes))
		return -EINVAL;
	return flashvm_budget_set_left(flashvm_kobj_device(kobj), bytes) ?: count;
}

static struct kobj_attribute path_attr = __ATTR_RO(path);
static struct kobj_attribute manage_attr = __ATTR_RW(manage);
static struct kobj_attribute managed_attr = __ATTR_RO(managed);
static struct kobj_attribute reason_attr = __ATTR_RO(reason);
static struct kobj_attribute cluster_kb_attr = __ATTR_RO(cluster_kb);
static struct kobj_attribute allocator_bytes_attr = __ATTR_RO(allocator_bytes);
static struct kobj_attribute kept_bytes_attr = __ATTR_RO(kept_bytes);
static struct kobj_attribute discard_state_bytes_attr = __ATTR_RO(discard_state_bytes);
static struct kobj_attribute discard_transport_attr = __ATTR_RO(discard_transport);
static struct kobj_attribute discard_reason_attr = __ATTR_RO(discard_reason);
static struct kobj_attribute discard_pending_kb_attr = __ATTR_RO(discard_pending_kb);
static struct kobj_attribute discard_cost_us_attr = __ATTR_RO(discard_cost_us);
static struct kobj_attribute budget_bytes_per_day_attr = __ATTR_RW(budget_bytes_per_day);
static struct kobj_attribute budget_left_bytes_attr = __ATTR_RW(budget_left_bytes);

static struct attribute *device_attrs[] = {
	&path_attr.attr,
	&manage_attr.attr,
	&managed_attr.attr,
	&reason_attr.attr,
	&cluster_kb_attr.attr,
	&allocator_bytes_attr.attr,
	&kept_bytes_attr.attr,
	&discard_state_bytes_attr.attr,
	&discard_transport_attr.attr,
	&discard_reason_attr.attr,
	&discard_pending_kb_attr.attr,
	&discard_cost_us_attr.attr,
	&budget_bytes_per_day_attr.attr,
	&budget_left_bytes_attr.attr,
	NULL
};

static const struct attribute_group device_group = {
	.attrs = device_attrs,
};

static const struct attribute_group *device_groups[] = {
	&device_group,
	&flashvm_stats_group,
	NULL
};

const struct kobj_type flashvm_device_ktype = {
	.release	= flashvm_device_release,
	.sysfs_ops	= &kobj_sysfs_ops,
	.default_groups	= device_groups,
};

int flashvm_sysfs_add(struct flashvm_device *dev)
{
	if (!devices_kobj)
		return -ENOENT;
	return kobject_add(&dev->kobj, devices_kobj, "%d", dev->si->type);
}

static int __init flashvm_sysfs_init(void)
{
	struct kobject *root = kobject_create_and_add("flashvm", mm_kobj);

	flashvm_stats_init();
	if (root && !sysfs_create_group(root, &flashvm_stats_group))
		devices_kobj = kobject_create_and_add("devices", root);
	if (devices_kobj)
		return 0;

	pr_err("cannot create /sys/kernel/mm/flashvm\n");
	kobject_put(root);
	return -ENOMEM;
}
subsys_initcall(flashvm_sysfs_init);
