// SPDX-License-Identifier: GPL-2.0
/* Finds the memory that is shared with QEMU's plugin, and puts questions to the plugin. */

#include <linux/io.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/pci.h>

#include "mailbox.h"

#define PCI_DEVICE_ID_IVSHMEM 0x1110
#define IVSHMEM_MEMORY_BAR 2

struct mailbox *mailbox;
/* Guards the mailbox, from the first range that is put in until the answer is read. */
DEFINE_SPINLOCK(mailbox_lock);

/* The plugin answers while the CPU stands at the NOP, so no time passes. */
u64 mailbox_ask(enum mailbox_op op)
{
	lockdep_assert_held(&mailbox_lock);
	mailbox->op = op;
	mailbox->now_ns = ktime_get_ns();
	/* The jump makes the NOP the first instruction of a translated block. */
	asm volatile("jmp 1f\n1: .byte 0x0f, 0x1f, 0x80\n.ascii \"FlVM\"" : : : "memory");
	return mailbox->done_ns;
}

static int set_counting(const char *text, const struct kernel_param *param)
{
	bool counting;

	if (!mailbox)
		return -ENODEV;
	if (kstrtobool(text, &counting))
		return -EINVAL;

	guard(spinlock_irqsave)(&mailbox_lock);
	mailbox->nr_ranges = 0;
	mailbox_ask(counting ? MAILBOX_START : MAILBOX_STOP);
	return 0;
}

static const struct kernel_param_ops counting_ops = { .set = set_counting };
module_param_cb(counting, &counting_ops, NULL, 0200);

static int clock_probe(struct pci_dev *dev, const struct pci_device_id *id)
{
	int err = pcim_enable_device(dev);
	size_t bytes = pci_resource_len(dev, IVSHMEM_MEMORY_BAR);
	void *shared;

	if (err)
		return err;
	if (mailbox || bytes < MAILBOX_BYTES)
		return -ENODEV;

	shared = memremap(pci_resource_start(dev, IVSHMEM_MEMORY_BAR), bytes, MEMREMAP_WB);
	if (!shared)
		return -ENOMEM;
	mailbox = shared + bytes - MAILBOX_BYTES;

	err = clock_watch_host_waits();
	if (!err && mailbox->disk_bytes)
		err = clock_add_disk(shared);
	return err;
}

static const struct pci_device_id clock_ids[] = {
	{ PCI_DEVICE(PCI_VENDOR_ID_REDHAT_QUMRANET, PCI_DEVICE_ID_IVSHMEM) },
	{ }
};

static struct pci_driver clock_driver = {
	.name = KBUILD_MODNAME,
	.id_table = clock_ids,
	.probe = clock_probe,
	.driver.suppress_bind_attrs = true,
};
builtin_pci_driver(clock_driver);
