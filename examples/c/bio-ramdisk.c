/*
 * A kernel module as it goes into Linux 6.12: a sparse ramdisk behind submit_bio, with bd_read and bd_write beside it.
 * Readers take no lock. They find a page under RCU and pin it, and a discard lets go of it after a grace period.
 *
 *   bdio verify bio-ramdisk.c --module-args size_kb=65536
 */
#include <linux/bio.h>
#include <linux/blkdev.h>
#include <linux/highmem.h>
#include <linux/module.h>
#include <linux/rcupdate.h>
#include <linux/uio.h>
#include <linux/xarray.h>

static unsigned long size_kb = 4096;
module_param(size_kb, ulong, 0444);
MODULE_PARM_DESC(size_kb, "The size of the disk, in KiB");

static struct gendisk *disk;
static DEFINE_XARRAY(pages);

/* The array's own reference outlives every reader that may have seen the page, so get_page is safe here. */
static struct page *pin_page(pgoff_t index)
{
	struct page *page;

	rcu_read_lock();
	page = xa_load(&pages, index);
	if (page)
		get_page(page);
	rcu_read_unlock();
	WARN_ON(page && page->index != index);
	return page;
}

static struct page *pin_or_add_page(pgoff_t index)
{
	struct page *page;
	int error;

	while (!(page = pin_page(index))) {
		page = alloc_page(GFP_NOIO | __GFP_ZERO);
		if (!page)
			return NULL;
		/* Readers find it at once, so it must be ready before it goes in. */
		page->index = index;
		error = xa_insert(&pages, index, page, GFP_NOIO);
		if (error)
			__free_page(page);
		if (error == -ENOMEM)
			return NULL;
	}
	return page;
}

static void put_page_later(struct rcu_head *head)
{
	put_page(container_of(head, struct page, rcu_head));
}

/* Returns the bytes moved, or the error if there were none. */
static int transfer(struct iov_iter *iter, loff_t pos, size_t len)
{
	bool write = iov_iter_rw(iter) == WRITE;
	loff_t capacity = get_capacity(disk) << SECTOR_SHIFT;
	size_t done = 0;

	len = pos < capacity ? min_t(u64, len, capacity - pos) : 0;
	while (done < len) {
		pgoff_t index = (pos + done) >> PAGE_SHIFT;
		size_t offset = offset_in_page(pos + done);
		size_t step = min(len - done, PAGE_SIZE - offset);
		struct page *page = write ? pin_or_add_page(index) : pin_page(index);
		size_t moved;

		if (page) {
			moved = write ? copy_page_from_iter(page, offset, step, iter) : copy_page_to_iter(page, offset, step, iter);
			put_page(page);
		} else if (write) {
			return done ? (int)done : -ENOMEM;
		} else {
			moved = iov_iter_zero(step, iter);
		}
		done += moved;
		if (moved < step)
			return done ? (int)done : -EFAULT;
	}
	return done;
}

static int ramdisk_transfer(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	return transfer(iter, pos, len);
}

/* Frees the whole pages of a range, and clears its part of the others. */
static void zero_range(loff_t pos, loff_t end)
{
	struct page *page;
	pgoff_t index;

	xa_for_each_range(&pages, index, page, pos >> PAGE_SHIFT, (end - 1) >> PAGE_SHIFT) {
		loff_t page_start = (loff_t)index << PAGE_SHIFT;
		loff_t from = max(pos, page_start);
		loff_t to = min_t(loff_t, end, page_start + PAGE_SIZE);

		if (to - from == PAGE_SIZE) {
			page = xa_erase(&pages, index);
			if (page)
				call_rcu(&page->rcu_head, put_page_later);
		} else if ((page = pin_page(index))) {
			memzero_page(page, from - page_start, to - from);
			put_page(page);
		}
	}
}

static void ramdisk_submit_bio(struct bio *bio)
{
	loff_t pos = bio->bi_iter.bi_sector << SECTOR_SHIFT;
	struct bio_vec vector;
	struct bvec_iter at;

	if (bio_op(bio) == REQ_OP_DISCARD || bio_op(bio) == REQ_OP_WRITE_ZEROES) {
		zero_range(pos, pos + bio->bi_iter.bi_size);
		bio_endio(bio);
		return;
	}
	bio_for_each_bvec(vector, bio, at) {
		struct iov_iter iter;

		iov_iter_bvec(&iter, bio_data_dir(bio), &vector, 1, vector.bv_len);
		if (transfer(&iter, pos, vector.bv_len) != (int)vector.bv_len) {
			bio_io_error(bio);
			return;
		}
		pos += vector.bv_len;
	}
	bio_endio(bio);
}

static const struct block_device_operations ramdisk_ops = {
	.owner = THIS_MODULE,
	.submit_bio = ramdisk_submit_bio,
	.bd_read = ramdisk_transfer,
	.bd_write = ramdisk_transfer,
};

static int __init ramdisk_init(void)
{
	struct queue_limits limits = {
		.physical_block_size = PAGE_SIZE,
		.discard_granularity = PAGE_SIZE,
		.max_hw_discard_sectors = UINT_MAX >> SECTOR_SHIFT,
		.max_write_zeroes_sectors = UINT_MAX >> SECTOR_SHIFT,
	};
	int error;

	disk = blk_alloc_disk(&limits, NUMA_NO_NODE);
	if (IS_ERR(disk))
		return PTR_ERR(disk);
	disk->fops = &ramdisk_ops;
	strscpy(disk->disk_name, "bioram", DISK_NAME_LEN);
	set_capacity(disk, size_kb * 2);
	error = add_disk(disk);
	if (error)
		put_disk(disk);
	return error;
}

static void __exit ramdisk_exit(void)
{
	struct page *page;
	pgoff_t index;

	del_gendisk(disk);
	put_disk(disk);
	xa_for_each(&pages, index, page)
		put_page(page);
	xa_destroy(&pages);
	rcu_barrier();
}

module_init(ramdisk_init);
module_exit(ramdisk_exit);
MODULE_DESCRIPTION("A sparse ramdisk with a byte interface");
MODULE_LICENSE("GPL");
