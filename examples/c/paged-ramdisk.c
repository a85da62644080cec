/*
 * A sparse ramdisk: pages in an xarray, made on the first write and freed by discard.
 *
 *   bdio verify paged-ramdisk.c
 */
#include <bdio/driver.h>

struct paged_disk {
	struct xarray pages;
	/* Transfers share it. Discard takes it alone, so that no page is freed under a copy. */
	struct rw_semaphore pages_in_use;
};

/* The other end of a transfer: the user's memory, or a block request's buffer. */
struct transfer {
	bool write;
	struct iov_iter *iter;
	u8 *buffer;
};

static struct page *find_or_add_page(struct paged_disk *disk, pgoff_t index)
{
	struct page *page = xa_load(&disk->pages, index);
	struct page *rival;

	if (page)
		return page;
	page = alloc_page(GFP_NOIO | __GFP_ZERO);
	if (!page)
		return NULL;
	/* Another writer may have added the page while this one slept. */
	rival = xa_cmpxchg(&disk->pages, index, NULL, page, GFP_NOIO);
	if (!rival)
		return page;
	__free_page(page);
	return xa_is_err(rival) ? NULL : rival;
}

/* `ram` is NULL for a read of a page that does not exist. */
static size_t move(struct transfer *other, u8 *ram, size_t len)
{
	if (other->iter && other->write)
		return copy_from_iter(ram, len, other->iter);
	if (other->iter)
		return ram ? copy_to_iter(ram, len, other->iter) : iov_iter_zero(len, other->iter);
	if (other->write)
		memcpy(ram, other->buffer, len);
	else if (ram)
		memcpy(other->buffer, ram, len);
	else
		memset(other->buffer, 0, len);
	other->buffer += len;
	return len;
}

/* Returns the bytes moved, or the error if there were none. */
static int transfer(struct block_device *bdev, struct transfer other, loff_t pos, size_t len)
{
	struct paged_disk *disk = bdev->bd_disk->private_data;
	loff_t capacity = get_capacity(bdev->bd_disk) << SECTOR_SHIFT;
	size_t done = 0;
	int error = 0;

	len = pos < capacity ? min_t(u64, len, capacity - pos) : 0;
	down_read(&disk->pages_in_use);
	while (done < len && !error) {
		pgoff_t index = (pos + done) >> PAGE_SHIFT;
		size_t offset = offset_in_page(pos + done);
		size_t step = min(len - done, PAGE_SIZE - offset);
		struct page *page = other.write ? find_or_add_page(disk, index) : xa_load(&disk->pages, index);
		size_t moved;

		if (page) {
			u8 *ram = kmap_local_page(page);

			moved = move(&other, ram + offset, step);
			kunmap_local(ram);
		} else if (other.write) {
			error = -ENOMEM;
			break;
		} else {
			moved = move(&other, NULL, step);
		}
		done += moved;
		if (moved < step)
			error = -EFAULT;
	}
	up_read(&disk->pages_in_use);
	return done ? (int)done : error;
}

static int paged_read(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	return transfer(bdev, (struct transfer){ .iter = iter }, pos, len);
}

static int paged_write(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	return transfer(bdev, (struct transfer){ .write = true, .iter = iter }, pos, len);
}

static int paged_read_blocks(struct block_device *bdev, void *buffer, loff_t pos, size_t len)
{
	transfer(bdev, (struct transfer){ .buffer = buffer }, pos, len);
	return 0;
}

static int paged_write_blocks(struct block_device *bdev, const void *buffer, loff_t pos, size_t len)
{
	int done = transfer(bdev, (struct transfer){ .write = true, .buffer = (u8 *)buffer }, pos, len);

	return done == (int)len ? 0 : -ENOMEM;
}

static int paged_discard(struct block_device *bdev, loff_t pos, size_t len)
{
	struct paged_disk *disk = bdev->bd_disk->private_data;
	loff_t end = pos + len;
	struct page *page;
	pgoff_t index;

	if (len == 0)
		return 0;
	down_write(&disk->pages_in_use);
	xa_for_each_range(&disk->pages, index, page, pos >> PAGE_SHIFT, (end - 1) >> PAGE_SHIFT) {
		loff_t page_start = (loff_t)index << PAGE_SHIFT;
		loff_t from = max(pos, page_start);
		loff_t to = min_t(loff_t, end, page_start + PAGE_SIZE);

		if (to - from == PAGE_SIZE)
			__free_page(xa_erase(&disk->pages, index));
		else
			memzero_page(page, from - page_start, to - from);
	}
	up_write(&disk->pages_in_use);
	return 0;
}

static int paged_create(struct block_device *bdev, u64 capacity)
{
	struct paged_disk *disk = kmalloc(sizeof(*disk), GFP_KERNEL);

	if (!disk)
		return -ENOMEM;
	xa_init(&disk->pages);
	init_rwsem(&disk->pages_in_use);
	set_capacity(bdev->bd_disk, capacity >> SECTOR_SHIFT);
	bdev->bd_disk->private_data = disk;
	return 0;
}

static void paged_destroy(struct block_device *bdev)
{
	struct paged_disk *disk = bdev->bd_disk->private_data;
	struct page *page;
	pgoff_t index;

	xa_for_each(&disk->pages, index, page)
		__free_page(page);
	xa_destroy(&disk->pages);
	kfree(disk);
}

static const struct block_device_operations paged_ops = {
	.bd_read = paged_read,
	.bd_write = paged_write,
	.read_blocks = paged_read_blocks,
	.write_blocks = paged_write_blocks,
	.discard = paged_discard,
};

const struct bdio_driver bdio_driver = {
	.name = "paged-ramdisk",
	.ops = &paged_ops,
	.create = paged_create,
	.destroy = paged_destroy,
	.max_capacity = 1ULL << 42,
};
