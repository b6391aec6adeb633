// SPDX-License-Identifier: GPL-2.0
/* What a SCSI disk and its ATA drive can discard, and sending it a command. The disk is open. */

#include <linux/blkdev.h>
#include <linux/cleanup.h>
#include <linux/libata.h>
#include <linux/sched/mm.h>
#include <linux/string.h>
#include <linux/unaligned.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_common.h>
#include <scsi/scsi_device.h>
#include <scsi/scsi_host.h>

#include "../scsi_priv.h"
#include "../sd.h"
#include "sg.h"

#define ASC_RESET_OCCURRED 0x29
#define RESET_RETRIES 3

/* The SCSI disk that @bdev lies directly on, with a reference, or NULL. */
static struct scsi_device *get_scsi_disk(struct block_device *bdev)
{
	struct scsi_device *sdev = scsi_device_from_queue(bdev_get_queue(bdev));

	if (!sdev || sdev->type == TYPE_DISK)
		return sdev;

	put_device(&sdev->sdev_gendev);
	return NULL;
}

/* An open disk keeps its host's parent alive, but nothing above that. */
static bool is_behind_usb(const struct scsi_device *sdev)
{
	const struct device *adapter = sdev->host->shost_gendev.parent;

	return adapter && adapter->bus && !strcmp(adapter->bus->name, "usb");
}

static void probe_libata(struct scsi_device *sdev, struct flashvm_sg_disk *disk)
{
	struct ata_device *dev;
	struct ata_link *link;
	struct ata_port *ap;

	if (!IS_BUILTIN(CONFIG_ATA) || sdev->host->hostt->queuecommand != ata_scsi_queuecmd)
		return;

	ap = ata_shost_to_port(sdev->host);
	guard(spinlock_irqsave)(ap->lock);
	ata_for_each_link(link, ap, EDGE) {
		ata_for_each_dev(dev, link, ENABLED) {
			/* libata checks this for its own TRIMs, but not for passthrough. */
			if (dev->sdev != sdev || !ata_id_has_trim(dev->id) ||
			    (dev->quirks & ATA_QUIRK_NOTRIM))
				continue;
			disk->libata = true;
			disk->trim_quirk = dev->quirks &
					   (ATA_QUIRK_NO_NCQ_TRIM | ATA_QUIRK_MAX_TRIM_128M);
			disk->trim_pages = ata_id_dsm_max_pages(dev->id);
			disk->queued_trim = ata_ncq_enabled(dev) && ata_fpdma_dsm_supported(dev);
		}
	}
}

static void probe_unmap_limits(struct scsi_device *sdev, struct flashvm_sg_disk *disk)
{
	struct scsi_vpd *vpd;

	guard(rcu)();

	vpd = rcu_dereference(sdev->vpd_pgb0);
	if (vpd && vpd->len >= 28) {
		disk->unmap_blocks = get_unaligned_be32(&vpd->data[20]);
		disk->unmap_descriptors = get_unaligned_be32(&vpd->data[24]);
	}
}

struct flashvm_sg_disk flashvm_sg_probe(struct block_device *bdev)
{
	struct scsi_device *sdev = get_scsi_disk(bdev);
	struct flashvm_sg_disk disk = {};

	if (sdev) {
		disk.sd = true;
		disk.usb = is_behind_usb(sdev);
		disk.removable = sdev->removable;
		disk.unmap = READ_ONCE(scsi_disk(bdev->bd_disk)->provisioning_mode) == SD_LBP_UNMAP;
		probe_unmap_limits(sdev, &disk);
		probe_libata(sdev, &disk);
		put_device(&sdev->sdev_gendev);
	}
	return disk;
}

/* Send a command that writes @data, and wait for it. @cdb has FLASHVM_CDB_BYTES. */
int flashvm_sg_execute(struct block_device *bdev, const u8 *cdb, u8 *data, u32 len)
{
	struct scsi_device *sdev = get_scsi_disk(bdev);
	/* A reset ends the command in flight, and the disk reports it by refusing the next. */
	struct scsi_failure after_reset[] = {
		{
			.result		= DID_RESET << 16,
			.allowed	= RESET_RETRIES,
		},
		{
			.result		= SAM_STAT_CHECK_CONDITION,
			.sense_key	= UNIT_ATTENTION,
			.asc		= ASC_RESET_OCCURRED,
			.ascq		= SCMD_FAILURE_ASCQ_ANY,
			.allowed	= RESET_RETRIES,
		},
		{}
	};
	struct scsi_failures failures = { .failure_definitions = after_reset };
	struct scsi_sense_hdr sense = {};
	const struct scsi_exec_args args = { .sshdr = &sense, .failures = &failures };
	unsigned int reclaim;
	int result;

	if (!sdev)
		return -ENODEV;

	/* The request may need a bounce page, and reclaim may be waiting for it. */
	reclaim = memalloc_noreclaim_save();
	result = scsi_execute_cmd(sdev, cdb, REQ_OP_DRV_OUT, data, len,
				  sdev->request_queue->rq_timeout,
				  scsi_disk(bdev->bd_disk)->max_retries, &args);
	memalloc_noreclaim_restore(reclaim);
	put_device(&sdev->sdev_gendev);

	if (result <= 0)
		return result;
	return scsi_sense_valid(&sense) && sense.sense_key == ILLEGAL_REQUEST ? -EOPNOTSUPP : -EIO;
}
