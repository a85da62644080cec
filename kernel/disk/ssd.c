/* The real disk under a mirror. Its page cache is never used. */
#include "glue.h"

#include <linux/file.h>

#define BOUNCE_BYTES SZ_32K

static char *path;
module_param_named(ssd, path, charp, 0444);
MODULE_PARM_DESC(ssd, "The block device under bdio_ssd_read and bdio_ssd_write");

static struct file *file;
static struct block_device *ssd;
/* Its own, because the bios that wait for these may have used up the shared pool. */
static struct bio_set bios;

/*
 * Inside submit_bio, a new bio is only queued on the task until the driver returns, so waiting for it would never
 * end. With that queue out of sight it starts at once, for one more level of stack.
 */
static int submit_and_wait(struct bio *bio)
{
	struct bio_list *queued = current->bio_list;
	int error;

	current->bio_list = NULL;
	error = submit_bio_wait(bio);
	current->bio_list = queued;
	bio_put(bio);
	return error ? -EIO : 0;
}

static struct bio *allocate_bio(unsigned int vectors, blk_opf_t op)
{
	return bio_alloc_bioset(ssd, vectors, op | REQ_SYNC, GFP_NOIO, &bios);
}

static int transfer_aligned(blk_opf_t op, void *buffer, loff_t pos, size_t len)
{
	int error = 0;

	while (len && !error) {
		unsigned int pages = bio_max_segs(DIV_ROUND_UP(offset_in_page(buffer) + len, PAGE_SIZE));
		struct bio *bio = allocate_bio(pages, op);

		bio->bi_iter.bi_sector = pos >> SECTOR_SHIFT;
		while (pages--) {
			struct page *page = virt_addr_valid(buffer) ? virt_to_page(buffer) : vmalloc_to_page(buffer);
			size_t step = min_t(size_t, len, PAGE_SIZE - offset_in_page(buffer));

			__bio_add_page(bio, page, step, offset_in_page(buffer));
			buffer += step;
			pos += step;
			len -= step;
		}
		error = submit_and_wait(bio);
	}
	return error;
}

static int transfer_bounced(blk_opf_t op, void *buffer, loff_t pos, size_t len)
{
	void *bounce = kmalloc(BOUNCE_BYTES, GFP_NOIO);
	int error = bounce ? 0 : -EIO;
	size_t done, step;

	for (done = 0; done < len && !error; done += step) {
		step = min_t(size_t, len - done, BOUNCE_BYTES);
		if (op == REQ_OP_WRITE)
			memcpy(bounce, buffer + done, step);
		error = transfer_aligned(op, bounce, pos + done, step);
		if (op == REQ_OP_READ)
			memcpy(buffer + done, bounce, step);
	}
	kfree(bounce);
	return error;
}

static int transfer(blk_opf_t op, void *buffer, loff_t pos, size_t len)
{
	if (WARN_ONCE(!ssd, "bdio_disk: the driver uses the SSD, and the ssd parameter names none\n") ||
	    WARN_ONCE((pos | len) % SECTOR_SIZE, "bdio_disk: the SSD takes whole sectors, not %zu bytes at %lld\n", len, pos))
		return -EIO;
	if (IS_ALIGNED((unsigned long)buffer, SECTOR_SIZE))
		return transfer_aligned(op, buffer, pos, len);
	return transfer_bounced(op, buffer, pos, len);
}

int bdio_ssd_read(struct block_device *bdev, void *buffer, loff_t pos, size_t len)
{
	return transfer(REQ_OP_READ, buffer, pos, len);
}

int bdio_ssd_write(struct block_device *bdev, const void *buffer, loff_t pos, size_t len)
{
	return transfer(REQ_OP_WRITE, (void *)buffer, pos, len);
}

int bdio_ssd_flush(struct block_device *bdev)
{
	return ssd ? submit_and_wait(allocate_bio(0, REQ_OP_WRITE | REQ_PREFLUSH)) : -EIO;
}

/* Whether a durable driver of this capacity has what it needs. */
int bdio_glue_check_ssd(u64 capacity)
{
	if (!bdio_driver.durable)
		return 0;
	if (!ssd)
		return -ENODEV;
	return capacity > bdev_nr_bytes(ssd) ? -ENOSPC : 0;
}

int bdio_glue_open_ssd(void)
{
	int error;

	if (!path || !*path)
		return 0;
	file = filp_open(path, O_RDWR | O_LARGEFILE, 0);
	if (IS_ERR(file)) {
		pr_err("cannot open the SSD %s: %pe\n", path, file);
		return PTR_ERR(file);
	}
	error = S_ISBLK(file_inode(file)->i_mode) ? bioset_init(&bios, BIO_POOL_SIZE, 0, BIOSET_NEED_BVECS) : -ENOTBLK;
	if (error) {
		pr_err("cannot use %s as the SSD: %pe\n", path, ERR_PTR(error));
		fput(file);
		return error;
	}
	ssd = I_BDEV(file->f_mapping->host);
	return 0;
}

void bdio_glue_close_ssd(void)
{
	if (!ssd)
		return;
	bioset_exit(&bios);
	fput(file);
}
