/* Serves bios from the driver's block operations, or from its byte operations where it has none. */
#include "glue.h"

#include <linux/lcm.h>

/* The longest call, in whole units, within the driver's max_length if one unit is. */
static size_t longest_call(size_t unit)
{
	size_t longest = min_not_zero(bdio_driver.max_length, (u64)SZ_1G);

	return max(rounddown(longest, unit), unit);
}

static int move_bytes(struct block_device *bdev, bool write, void *buffer, loff_t pos, size_t len)
{
	const struct bdio_driver_operations *ops = bdio_driver.ops;

	while (len) {
		struct kvec vector = { .iov_base = buffer, .iov_len = min(len, longest_call(1)) };
		struct iov_iter iter;
		int moved;

		iov_iter_kvec(&iter, write ? WRITE : READ, &vector, 1, vector.iov_len);
		moved = (write ? ops->bd_write : ops->bd_read)(bdev, &iter, pos, vector.iov_len);
		if (moved <= 0 || moved > vector.iov_len)
			return -EIO;
		buffer += moved;
		pos += moved;
		len -= moved;
	}
	return 0;
}

static int move_sectors(struct block_device *bdev, bool write, void *buffer, loff_t pos, size_t len)
{
	const struct bdio_driver_operations *ops = bdio_driver.ops;
	size_t done, step;
	int error = 0;

	if (write ? !ops->write_blocks : !ops->read_blocks)
		return move_bytes(bdev, write, buffer, pos, len);
	for (done = 0; done < len && !error; done += step) {
		step = min(len - done, longest_call(SECTOR_SIZE));
		error = write ? ops->write_blocks(bdev, buffer + done, pos + done, step) :
				ops->read_blocks(bdev, buffer + done, pos + done, step);
	}
	return error;
}

static int transfer(struct bio *bio)
{
	struct bio_vec vector;
	struct bvec_iter at;

	/* A vector of several pages is contiguous in the kernel's map. */
	BUILD_BUG_ON(IS_ENABLED(CONFIG_HIGHMEM));
	bio_for_each_bvec(vector, bio, at) {
		int error = move_sectors(bio->bi_bdev, op_is_write(bio_op(bio)), bvec_virt(&vector),
					 at.bi_sector << SECTOR_SHIFT, vector.bv_len);

		if (error)
			return error;
	}
	return 0;
}

/* The smallest run of sectors that a discard is sure to zero. */
unsigned int bdio_glue_discard_unit(void)
{
	return lcm(bdio_driver.discard_granularity ?: 1, SECTOR_SIZE);
}

static int release(int (*method)(struct block_device *, loff_t, size_t), struct block_device *bdev, u64 pos, u64 end)
{
	size_t longest = longest_call(bdio_glue_discard_unit());
	int error = 0;

	for (; pos < end && !error; pos += longest)
		error = method(bdev, pos, min_t(u64, end - pos, longest));
	return error;
}

static int write_zero_pages(struct block_device *bdev, u64 pos, u64 end)
{
	int error = 0;

	for (; pos < end && !error; pos += PAGE_SIZE)
		error = move_sectors(bdev, true, page_address(ZERO_PAGE(0)), pos, min_t(u64, end - pos, PAGE_SIZE));
	return error;
}

/* Discards the whole units, and writes zeros over the ends. */
static int write_zeroes(struct block_device *bdev, u64 pos, u64 end)
{
	u64 unit = bdio_glue_discard_unit();
	u64 first = min(roundup(pos, unit), end), last = max(rounddown(end, unit), first);

	return write_zero_pages(bdev, pos, first) ?: release(bdio_driver.ops->discard, bdev, first, last) ?:
		       write_zero_pages(bdev, last, end);
}

static int perform(struct bio *bio)
{
	const struct bdio_driver_operations *ops = bdio_driver.ops;
	u64 pos = bio->bi_iter.bi_sector << SECTOR_SHIFT, end = pos + bio->bi_iter.bi_size;

	/* The block layer lets through only what the queue's limits offer. */
	switch (bio_op(bio)) {
	case REQ_OP_READ:
	case REQ_OP_WRITE:
		return transfer(bio);
	case REQ_OP_DISCARD:
		return release(ops->trim ?: ops->discard, bio->bi_bdev, pos, end);
	case REQ_OP_WRITE_ZEROES:
		return write_zeroes(bio->bi_bdev, pos, end);
	default:
		return -EOPNOTSUPP;
	}
}

static int flush_for(struct bio *bio, blk_opf_t flag)
{
	return bio->bi_opf & flag && bdio_driver.ops->flush ? bdio_driver.ops->flush(bio->bi_bdev) : 0;
}

void bdio_glue_submit_bio(struct bio *bio)
{
	int error;

	bdio_jitter();
	error = flush_for(bio, REQ_PREFLUSH) ?: perform(bio) ?: flush_for(bio, REQ_FUA);
	bdio_jitter();
	if (error)
		bio->bi_status = BLK_STS_IOERR;
	bio_endio(bio);
}
