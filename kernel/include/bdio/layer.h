/* What bdio.ko offers to a block driver. */
#ifndef BDIO_LAYER_H
#define BDIO_LAYER_H

#include <linux/blkdev.h>
#include <linux/uio.h>

/* Each method gets the whole disk, and may sleep. Only bd_read is required. */
struct bdio_ops {
	/* Any byte range. They return the bytes moved, or -errno. */
	int (*bd_read)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*bd_write)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	/* Reached only through BDIO_IOC_CALL. They return 0 or -errno. */
	int (*discard)(struct block_device *bdev, loff_t pos, size_t len);
	int (*trim)(struct block_device *bdev, loff_t pos, size_t len);
	/* The longest transfer that the layer asks for. 0: no limit. */
	size_t max_length;
};

/* Files that are opened on the disk from now on get the direct path. `ops` is copied. Returns 0 or -errno. */
int bdio_register(struct gendisk *disk, const struct bdio_ops *ops);
/* Waits for the calls in flight. Files that are still open go back to the page cache. */
void bdio_unregister(struct gendisk *disk);

extern unsigned int bdio_jitter_us;
void bdio_jitter_sleep(void);

/* Stands between two steps of a protocol. With the `jitter` parameter set, it sometimes sleeps. */
static inline void bdio_jitter(void)
{
	if (unlikely(READ_ONCE(bdio_jitter_us)))
		bdio_jitter_sleep();
}

#endif
