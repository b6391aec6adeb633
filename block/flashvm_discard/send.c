// SPDX-License-Identifier: GPL-2.0
/*
 * The disk, and the two ways to it. Rust works out the sectors and encodes the
 * command; nothing is sent that names a sector outside the batch.
 */

#include <linux/ata.h>
#include <linux/blkdev.h>
#include <linux/bsearch.h>
#include <linux/part_stat.h>
#include <linux/sched/mm.h>
#include <linux/sort.h>
#include <linux/unaligned.h>
#include <scsi/scsi_proto.h>

#include "discard.h"

#define TRIM_ENTRY_BYTES	8
#define TRIM_LBA_BITS		48
#define UNMAP_HEADER_BYTES	8
#define UNMAP_DESCRIPTOR_BYTES	16

static int compare_pieces(const void *a, const void *b)
{
	const struct flashvm_sectors *x = a, *y = b;

	return cmp_int(x->start, y->start);
}

/* @batch is complete. Sort its pieces, and join those that touch. */
void flashvm_batch_seal(struct flashvm_batch *batch)
{
	struct flashvm_sectors *last = batch->pieces;

	if (!batch->nr_pieces)
		return;

	sort(batch->pieces, batch->nr_pieces, sizeof(*last), compare_pieces, NULL);
	for (u32 i = 1; i < batch->nr_pieces; i++) {
		struct flashvm_sectors next = batch->pieces[i];

		if (next.start <= last->start + last->len)
			last->len = max(last->len, next.start + next.len - last->start);
		else
			*++last = next;
	}
	batch->nr_pieces = last - batch->pieces + 1;
}

static int locate(const void *key, const void *element)
{
	const struct flashvm_sectors *piece = element;
	u64 sector = *(const u64 *)key;

	return sector < piece->start ? -1 : sector - piece->start >= piece->len;
}

static bool covers(const struct flashvm_batch *batch, u64 start, u64 len)
{
	const struct flashvm_sectors *piece;

	piece = bsearch(&start, batch->pieces, batch->nr_pieces, sizeof(*piece), locate);
	return piece && len <= piece->start + piece->len - start;
}

static int refuse(const struct flashvm_batch *batch)
{
	flashvm_count(batch->si->type, discard_refusals, 1);
	return -ERANGE;
}

/* Discard @nr @ranges through the block layer, and wait for that. */
int flashvm_batch_discard(const struct flashvm_batch *batch, const struct flashvm_sectors *ranges,
			  u32 nr)
{
	struct bio *last = NULL;
	struct blk_plug plug;
	unsigned int noio;
	int err = 0;

	for (u32 i = 0; i < nr; i++)
		if (!covers(batch, ranges[i].start, ranges[i].len))
			return refuse(batch);

	/* Reclaim may be waiting for the batch, so this thread must not swap. */
	noio = memalloc_noio_save();
	/* Requests that are submitted under one plug merge into one command. */
	blk_start_plug(&plug);
	for (u32 i = 0; i < nr; i++)
		__blkdev_issue_discard(batch->si->bdev, ranges[i].start, ranges[i].len,
				       GFP_NOIO, &last);
	if (last) {
		err = submit_bio_wait(last);
		bio_put(last);
	}
	blk_finish_plug(&plug);
	memalloc_noio_restore(noio);
	return err;
}

/* Passthrough counts in logical blocks, of 2^@shift sectors, from the start of the whole disk. */
static bool covers_blocks(const struct flashvm_batch *batch, unsigned int shift, u64 lba, u32 nr)
{
	u64 first = get_start_sect(batch->si->bdev);

	if (!nr)
		return true;
	return lba <= U64_MAX >> shift && lba << shift >= first &&
	       covers(batch, (lba << shift) - first, (u64)nr << shift);
}

/* Whether the command is a TRIM or an UNMAP, and discards only what is in @batch. */
bool flashvm_batch_permits(const struct flashvm_batch *batch, unsigned int shift, const u8 *cdb,
			   const u8 *data, u32 len)
{
	/* DMA, 48 bits, to the disk, and a count of sectors. */
	static const u8 trim[] = { ATA_16, 0x0d, 0x06, 0, ATA_DSM_TRIM };

	if (!memcmp(cdb, trim, sizeof(trim)) && cdb[14] == ATA_CMD_DSM &&
	    get_unaligned_be16(&cdb[5]) * ATA_SECT_SIZE == len) {
		for (u32 at = 0; at < len; at += TRIM_ENTRY_BYTES) {
			u64 entry = get_unaligned_le64(&data[at]);

			if (!covers_blocks(batch, shift, entry & (BIT_ULL(TRIM_LBA_BITS) - 1),
					   entry >> TRIM_LBA_BITS))
				return false;
		}
		/* A count of zero stands for 65536 pages. */
		return len;
	}

	if (cdb[0] == UNMAP && !cdb[1] && get_unaligned_be16(&cdb[7]) == len &&
	    len % UNMAP_DESCRIPTOR_BYTES == UNMAP_HEADER_BYTES) {
		for (u32 at = UNMAP_HEADER_BYTES; at < len; at += UNMAP_DESCRIPTOR_BYTES)
			if (!covers_blocks(batch, shift, get_unaligned_be64(&data[at]),
					   get_unaligned_be32(&data[at + 8])))
				return false;
		return true;
	}
	return false;
}

/* Discard by passthrough, and wait for that. @cdb has FLASHVM_CDB_BYTES. */
int flashvm_batch_execute(const struct flashvm_batch *batch, const u8 *cdb, u8 *data, u32 len)
{
	struct swap_info_struct *si = batch->si;

	if (!IS_ENABLED(CONFIG_FLASHVM_SG) || !si->bdev)
		return -ENODEV;
	if (!flashvm_batch_permits(batch, ilog2(bdev_logical_block_size(si->bdev)) - SECTOR_SHIFT,
				   cdb, data, len))
		return refuse(batch);
	return flashvm_sg_execute(si->bdev, cdb, data, len);
}

/* Without a block device, this describes one that cannot discard. */
struct flashvm_disk flashvm_disk_probe(const struct swap_info_struct *si)
{
	struct block_device *bdev = si->bdev;
	struct flashvm_disk disk = {};

	if (!bdev)
		return disk;

	disk.partition = (struct flashvm_sectors){ get_start_sect(bdev), bdev_nr_sectors(bdev) };
	disk.requests = part_stat_read(bdev_whole(bdev), ios[STAT_READ]) +
			part_stat_read(bdev_whole(bdev), ios[STAT_WRITE]);
	disk.in_flight = bdev_count_inflight(bdev_whole(bdev));
	disk.counts_requests = blk_queue_io_stat(bdev_get_queue(bdev));
	disk.block_sectors = bdev_logical_block_size(bdev) >> SECTOR_SHIFT;
	disk.granularity_sectors = bdev_discard_granularity(bdev) >> SECTOR_SHIFT;
	disk.max_sectors = bdev_max_discard_sectors(bdev);
	disk.max_ranges = queue_max_discard_segments(bdev_get_queue(bdev));
	/* Other flags may change meanwhile, but not this one. */
	disk.dedicated = (data_race(si->flags) & SWP_BLKDEV) && !bdev_is_partition(bdev);
	disk.named_sd = str_has_prefix(bdev->bd_disk->disk_name, "sd");
	if (IS_ENABLED(CONFIG_FLASHVM_SG))
		disk.scsi = flashvm_sg_probe(bdev);
	return disk;
}
