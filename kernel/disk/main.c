/* Makes a disk of a <bdio/driver.h> driver. The disk stays, and each write of `capacity` gives it a new instance. */
#include "glue.h"

#include <bdio/limits.h>

static struct gendisk *disk;
/* 0 while there is no instance. It changes under the disk's open_mutex. */
static u64 capacity;

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
#define disk_mapping() (disk->part0->bd_inode->i_mapping)
#else
#define disk_mapping() (disk->part0->bd_mapping)
#endif

static void destroy_instance(void)
{
	if (!capacity)
		return;
	truncate_inode_pages(disk_mapping(), 0);
	if (bdio_driver.destroy)
		bdio_driver.destroy(disk->part0);
	disk->private_data = NULL;
	set_capacity(disk, 0);
	capacity = 0;
}

static int create_instance(u64 bytes)
{
	int error = bdio_glue_check_ssd(bytes);

	if (error)
		return error;
	set_capacity(disk, bytes >> SECTOR_SHIFT);
	error = bdio_driver.create ? bdio_driver.create(disk->part0, bytes) : 0;
	if (error) {
		set_capacity(disk, 0);
		return error < 0 ? error : -EINVAL;
	}
	capacity = bytes;
	return 0;
}

static int store_capacity(const char *text, const struct kernel_param *param)
{
	u64 bytes;
	int error = kstrtou64(text, 0, &bytes);

	if (error)
		return error;
	if (bytes % SECTOR_SIZE || bytes > MAX_LFS_FILESIZE)
		return -EINVAL;
	if (!disk)
		return bytes ? -ENODEV : 0;

	mutex_lock(&disk->open_mutex);
	if (disk_openers(disk)) {
		error = -EBUSY;
	} else {
		destroy_instance();
		error = bytes ? create_instance(bytes) : 0;
	}
	mutex_unlock(&disk->open_mutex);
	return error;
}

module_param_call(capacity, store_capacity, param_get_ullong, &capacity, 0644);
MODULE_PARM_DESC(capacity, "In bytes. Each write, with the disk closed, replaces the instance; 0 leaves none");

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 5, 0)
static int open_disk(struct block_device *bdev, fmode_t mode)
#else
static int open_disk(struct gendisk *opened, blk_mode_t mode)
#endif
{
	return capacity ? 0 : -ENXIO;
}

static const struct block_device_operations disk_operations = {
	.owner = THIS_MODULE,
	.open = open_disk,
	.submit_bio = bdio_glue_submit_bio,
};

static struct gendisk *allocate_disk(const struct bdio_driver_operations *ops)
{
	const unsigned int unlimited = UINT_MAX >> SECTOR_SHIFT;
	struct queue_limits limits = {
		.max_hw_sectors = SZ_1M >> SECTOR_SHIFT,
		.max_hw_discard_sectors = ops->discard || ops->trim ? unlimited : 0,
		.discard_granularity = ops->discard || ops->trim ? bdio_glue_discard_unit() : 0,
		.max_write_zeroes_sectors = ops->discard ? unlimited : 0,
	};
	struct gendisk *made;

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 11, 0)
	made = blk_alloc_disk(&limits, NUMA_NO_NODE);
	if (!IS_ERR(made)) {
		blk_queue_flag_set(QUEUE_FLAG_NONROT, made->queue);
		blk_queue_write_cache(made->queue, ops->flush, ops->flush);
	}
#else
	limits.features = ops->flush ? BLK_FEAT_WRITE_CACHE | BLK_FEAT_FUA : 0;
	made = blk_alloc_disk(&limits, NUMA_NO_NODE);
#endif
	return made;
}

static int add_registered_disk(const struct bdio_driver_operations *ops)
{
	const struct bdio_ops byte_ops = {
		.bd_read = ops->bd_read,
		.bd_write = ops->bd_write,
		.discard = ops->discard,
		.trim = ops->trim,
		.max_length = bdio_driver.max_length,
	};
	struct gendisk *made = allocate_disk(ops);
	int error;

	if (IS_ERR(made))
		return PTR_ERR(made);
	made->fops = &disk_operations;
	made->flags |= GENHD_FL_NO_PART;
	strscpy(made->disk_name, "bdio0", DISK_NAME_LEN);
	error = bdio_register(made, &byte_ops) ?: add_disk(made);
	if (error) {
		bdio_unregister(made);
		put_disk(made);
		return error;
	}
	disk = made;
	return 0;
}

static int __init glue_init(void)
{
	const struct bdio_driver_operations *ops = bdio_driver.ops;
	int error;

	if (!ops || !ops->bd_read || !(ops->bd_write || ops->write_blocks)) {
		pr_err("the driver needs bd_read, and bd_write or write_blocks\n");
		return -EINVAL;
	}
	error = bdio_glue_open_ssd();
	if (error)
		return error;
	error = add_registered_disk(ops);
	if (error)
		bdio_glue_close_ssd();
	return error;
}

static void __exit glue_exit(void)
{
	struct gendisk *going = disk;

	/* The parameter can still be written. */
	kernel_param_lock(THIS_MODULE);
	destroy_instance();
	disk = NULL;
	kernel_param_unlock(THIS_MODULE);
	bdio_unregister(going);
	del_gendisk(going);
	put_disk(going);
	bdio_glue_close_ssd();
}

module_init(glue_init);
module_exit(glue_exit);
MODULE_DESCRIPTION("A byte-addressable driver as a disk, for test guests");
MODULE_LICENSE("GPL");
