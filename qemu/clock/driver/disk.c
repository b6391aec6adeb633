// SPDX-License-Identifier: GPL-2.0
/* A disk whose requests complete on the guest's clock, when the host's model says so. */

#include <linux/blk-mq.h>
#include <linux/hrtimer.h>

#include "mailbox.h"

static struct blk_mq_tag_set tag_set;

/*
 * The CPU moves the data, since QEMU would not notice that the host had overwritten code.
 * This way takes the fewest instructions: one for eight bytes.
 */
static void copy(void *to, const void *from, size_t bytes)
{
	size_t words = bytes / 8;

	asm volatile("rep movsq" : "+D"(to), "+S"(from), "+c"(words) : : "memory");
}

static void transfer(struct request *rq)
{
	void *data = rq->q->queuedata + (blk_rq_pos(rq) << SECTOR_SHIFT);
	struct req_iterator iter;
	struct bio_vec vec;

	rq_for_each_bvec(vec, rq, iter) {
		if (req_op(rq) == REQ_OP_WRITE)
			copy(data, bvec_virt(&vec), vec.bv_len);
		else
			copy(bvec_virt(&vec), data, vec.bv_len);
		data += vec.bv_len;
	}
}

static void put_range(sector_t sector, u64 bytes)
{
	u64 nr = mailbox->nr_ranges++;

	mailbox->ranges[nr].start = sector << SECTOR_SHIFT;
	mailbox->ranges[nr].end = (sector << SECTOR_SHIFT) + bytes;
}

static u64 ask_when_done(struct request *rq, enum mailbox_op op)
{
	struct bio *bio;

	guard(spinlock_irqsave)(&mailbox_lock);
	mailbox->nr_ranges = 0;
	if (op == MAILBOX_DISCARD) {
		__rq_for_each_bio(bio, rq) {
			if (mailbox->nr_ranges == MAILBOX_RANGES)
				return 0;
			put_range(bio->bi_iter.bi_sector, bio->bi_iter.bi_size);
		}
	} else {
		put_range(blk_rq_pos(rq), blk_rq_bytes(rq));
	}
	return mailbox_ask(op);
}

static enum hrtimer_restart complete_rq(struct hrtimer *timer)
{
	blk_mq_end_request(blk_mq_rq_from_pdu(timer), BLK_STS_OK);
	return HRTIMER_NORESTART;
}

static int init_rq(struct blk_mq_tag_set *set, struct request *rq, unsigned int hctx, int node)
{
	hrtimer_setup(blk_mq_rq_to_pdu(rq), complete_rq, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	return 0;
}

static blk_status_t queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *queued)
{
	struct request *rq = queued->rq;
	u64 done_ns;

	blk_mq_start_request(rq);
	switch (req_op(rq)) {
	case REQ_OP_READ:
		done_ns = ask_when_done(rq, MAILBOX_READ);
		transfer(rq);
		break;
	case REQ_OP_WRITE:
		/* The host samples the data. */
		transfer(rq);
		done_ns = ask_when_done(rq, MAILBOX_WRITE);
		break;
	case REQ_OP_DISCARD:
		done_ns = ask_when_done(rq, MAILBOX_DISCARD);
		break;
	default:
		return BLK_STS_NOTSUPP;
	}
	if (!done_ns)
		return BLK_STS_IOERR;

	hrtimer_start(blk_mq_rq_to_pdu(rq), done_ns, HRTIMER_MODE_ABS);
	return BLK_STS_OK;
}

/* The limits are those of a common NVMe drive. */
int clock_add_disk(void *data)
{
	static const struct blk_mq_ops mq_ops = { .queue_rq = queue_rq, .init_request = init_rq };
	static const struct block_device_operations disk_ops;
	struct queue_limits limits = {
		.features = mailbox->rotates ? BLK_FEAT_ROTATIONAL : 0,
		.logical_block_size = SZ_4K,
		.max_hw_sectors = SZ_512K >> SECTOR_SHIFT,
		.max_segments = 128,
		.max_hw_discard_sectors = mailbox->rotates ? 0 : UINT_MAX,
		.max_discard_segments = MAILBOX_RANGES,
		.discard_granularity = SZ_4K,
	};
	struct gendisk *disk;
	int err;

	tag_set = (struct blk_mq_tag_set){
		.ops = &mq_ops,
		.nr_hw_queues = 1,
		.queue_depth = 256,
		.numa_node = NUMA_NO_NODE,
		.cmd_size = sizeof(struct hrtimer),
		.flags = mailbox->rotates ? 0 : BLK_MQ_F_NO_SCHED_BY_DEFAULT,
	};
	err = blk_mq_alloc_tag_set(&tag_set);
	if (err)
		return err;

	disk = blk_mq_alloc_disk(&tag_set, &limits, data);
	if (IS_ERR(disk))
		return PTR_ERR(disk);
	strscpy(disk->disk_name, "clocked");
	disk->fops = &disk_ops;
	set_capacity(disk, mailbox->disk_bytes >> SECTOR_SHIFT);
	return add_disk(disk);
}
