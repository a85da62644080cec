/*
 * The paper's SSD-backed ramdisk (BDR): block writes go to the SSD and to RAM, and reads of any byte range come from
 * RAM alone. The SSD has no byte interface, so there is no bd_write.
 *
 *   bdio verify ssd-ramdisk.c
 */
#include <bdio/driver.h>

#define LOAD_BYTES (256UL << 10)

struct mirror {
	u8 *ram;
	u64 capacity;
	/* Overlapping writes must reach both legs in one order, or the contents would change at a restart. */
	struct mutex write_order;
};

static int mirror_read(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	struct mirror *mirror = bdev->bd_disk->private_data;
	size_t copied;

	if (len == 0 || (u64)pos >= mirror->capacity)
		return 0;
	copied = copy_to_iter(mirror->ram + pos, min_t(u64, len, mirror->capacity - pos), iter);
	return copied ? (int)copied : -EFAULT;
}

static int mirror_read_blocks(struct block_device *bdev, void *buffer, loff_t pos, size_t len)
{
	struct mirror *mirror = bdev->bd_disk->private_data;

	memcpy(buffer, mirror->ram + pos, len);
	return 0;
}

static int mirror_write_blocks(struct block_device *bdev, const void *buffer, loff_t pos, size_t len)
{
	struct mirror *mirror = bdev->bd_disk->private_data;
	int error;

	mutex_lock(&mirror->write_order);
	/* The SSD goes first, so that RAM never shows what it has refused. */
	error = bdio_ssd_write(bdev, buffer, pos, len);
	if (!error)
		memcpy(mirror->ram + pos, buffer, len);
	mutex_unlock(&mirror->write_order);
	return error;
}

static int mirror_flush(struct block_device *bdev)
{
	return bdio_ssd_flush(bdev);
}

static void mirror_destroy(struct block_device *bdev)
{
	struct mirror *mirror = bdev->bd_disk->private_data;

	vfree(mirror->ram);
	kfree(mirror);
}

/* It also runs after a power loss, on whatever the SSD has kept. */
static int mirror_create(struct block_device *bdev, u64 capacity)
{
	struct mirror *mirror = kzalloc(sizeof(*mirror), GFP_KERNEL);
	int error;

	if (!mirror)
		return -ENOMEM;
	bdev->bd_disk->private_data = mirror;
	mutex_init(&mirror->write_order);
	mirror->capacity = capacity;
	mirror->ram = vzalloc(capacity);
	error = mirror->ram ? 0 : -ENOMEM;
	for (u64 pos = 0; pos < capacity && !error; pos += LOAD_BYTES)
		error = bdio_ssd_read(bdev, mirror->ram + pos, pos, min_t(u64, LOAD_BYTES, capacity - pos));
	if (error)
		mirror_destroy(bdev);
	return error;
}

static const struct block_device_operations mirror_ops = {
	.bd_read = mirror_read,
	.read_blocks = mirror_read_blocks,
	.write_blocks = mirror_write_blocks,
	.flush = mirror_flush,
};

const struct bdio_driver bdio_driver = {
	.name = "ssd-ramdisk",
	.ops = &mirror_ops,
	.create = mirror_create,
	.destroy = mirror_destroy,
	.durable = true,
#ifndef __KERNEL__
	/* Every run loads the whole SSD, so a small one keeps runs quick. In a guest it must hold a file system. */
	.max_capacity = 1 << 20,
#endif
};
