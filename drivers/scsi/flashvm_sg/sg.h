/* SPDX-License-Identifier: GPL-2.0 */
/* Discards with many ranges in one SCSI command, for FlashVM. */
#ifndef _SCSI_FLASHVM_SG_H
#define _SCSI_FLASHVM_SG_H

#include <linux/types.h>

struct block_device;

#define FLASHVM_CDB_BYTES 16

struct flashvm_sg_disk {
	u32 unmap_blocks;	/* MAXIMUM UNMAP LBA COUNT, from VPD page B0 */
	u32 unmap_descriptors;	/* MAXIMUM UNMAP BLOCK DESCRIPTOR COUNT, likewise */
	u16 trim_pages;		/* Word 105 of IDENTIFY DEVICE */
	bool sd;		/* The SCSI disk driver drives it. Otherwise all else is zero. */
	bool usb;
	bool removable;
	bool unmap;		/* Its provisioning mode is "unmap" */
	bool libata;		/* libata drives it, and trusts its TRIM */
	bool trim_quirk;	/* libata lists it for a fault of its TRIM, which it works around */
	bool queued_trim;	/* libata would queue a TRIM */
};

struct flashvm_sg_disk flashvm_sg_probe(struct block_device *bdev);
int flashvm_sg_execute(struct block_device *bdev, const u8 *cdb, u8 *data, u32 len);

#endif /* _SCSI_FLASHVM_SG_H */
