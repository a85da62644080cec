/*
 * Included ahead of a whole module that has bd_read and bd_write in its block_device_operations, as the paper's
 * patched kernel allows. The module then builds for a stock kernel, and registers each disk that it adds.
 * It needs the flags in kernel/module/Kbuild.
 */
#ifndef BDIO_MODULE_H
#define BDIO_MODULE_H

#include <bdio/layer.h>
#include <bdio/linux.h>
#include <linux/blk-mq.h>

#include <bdio/limits.h>

/* With -fplan9-extensions it has the fields of Linux's structure, and its address converts to that of one. */
struct bdio_module_operations {
	struct block_device_operations;
	int (*bd_read)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*bd_write)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*discard)(struct block_device *bdev, loff_t pos, size_t len);
	int (*trim)(struct block_device *bdev, loff_t pos, size_t len);
};

/* The disk registers first, so that no early opener misses the direct path. */
static inline int bdio_add_disk(struct device *parent, struct gendisk *disk, const struct attribute_group **groups)
{
	const struct bdio_module_operations *own = (const struct bdio_module_operations *)disk->fops;
	const struct bdio_ops ops = {
		.bd_read = own->bd_read,
		.bd_write = own->bd_write,
		.discard = own->discard,
		.trim = own->trim,
	};
	int error = ops.bd_read ? bdio_register(disk, &ops) : 0;

	if (error)
		return error;
	error = device_add_disk(parent, disk, groups);
	if (error)
		bdio_unregister(disk);
	return error;
}

static inline void bdio_delete_disk(struct gendisk *disk)
{
	bdio_unregister(disk);
	del_gendisk(disk);
}

#define block_device_operations bdio_module_operations
#define device_add_disk(parent, disk, groups) bdio_add_disk(parent, disk, groups)
#define add_disk(disk) bdio_add_disk(NULL, disk, NULL)
#define del_gendisk(disk) bdio_delete_disk(disk)

#endif
