/*
 * The paper's ramdisk: one flat array behind bd_read and bd_write.
 *
 *   bdio verify ramdisk.c
 */
#include <bdio/driver.h>

struct ramdisk {
	u8 *ram;
	u64 capacity;
};

/* How much of a request lies inside the device. */
static size_t fit(const struct ramdisk *disk, loff_t pos, size_t len)
{
	if ((u64)pos >= disk->capacity)
		return 0;
	return min_t(u64, len, disk->capacity - pos);
}

static int ramdisk_read(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	struct ramdisk *disk = bdev->bd_disk->private_data;
	size_t copied;

	len = fit(disk, pos, len);
	if (len == 0)
		return 0;
	/* A copy is short at a bad user address. */
	copied = copy_to_iter(disk->ram + pos, len, iter);
	return copied ? (int)copied : -EFAULT;
}

static int ramdisk_write(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	struct ramdisk *disk = bdev->bd_disk->private_data;
	size_t copied;

	if (len == 0)
		return 0;
	len = fit(disk, pos, len);
	if (len == 0)
		return -ENOSPC;
	copied = copy_from_iter(disk->ram + pos, len, iter);
	return copied ? (int)copied : -EFAULT;
}

/* The block interface: whole sectors, always inside the device. */
static int ramdisk_read_blocks(struct block_device *bdev, void *buffer, loff_t pos, size_t len)
{
	struct ramdisk *disk = bdev->bd_disk->private_data;

	memcpy(buffer, disk->ram + pos, len);
	return 0;
}

static int ramdisk_write_blocks(struct block_device *bdev, const void *buffer, loff_t pos, size_t len)
{
	struct ramdisk *disk = bdev->bd_disk->private_data;

	memcpy(disk->ram + pos, buffer, len);
	return 0;
}

static int ramdisk_create(struct block_device *bdev, u64 capacity)
{
	struct ramdisk *disk = kzalloc(sizeof(*disk), GFP_KERNEL);

	if (!disk)
		return -ENOMEM;
	disk->capacity = capacity;
	disk->ram = vzalloc(capacity);
	if (!disk->ram) {
		kfree(disk);
		return -ENOMEM;
	}
	bdev->bd_disk->private_data = disk;
	return 0;
}

static void ramdisk_destroy(struct block_device *bdev)
{
	struct ramdisk *disk = bdev->bd_disk->private_data;

	vfree(disk->ram);
	kfree(disk);
}

static const struct block_device_operations ramdisk_ops = {
	.bd_read = ramdisk_read,
	.bd_write = ramdisk_write,
	.read_blocks = ramdisk_read_blocks,
	.write_blocks = ramdisk_write_blocks,
};

const struct bdio_driver bdio_driver = {
	.name = "ramdisk",
	.ops = &ramdisk_ops,
	.create = ramdisk_create,
	.destroy = ramdisk_destroy,
};
