/* <bdio/driver.h> inside the kernel: the real headers, and what bdio_disk.ko adds. */
#ifndef BDIO_DRIVER_H
#define BDIO_DRIVER_H

#include <bdio/linux.h>

/* In a whole module, <bdio/module.h> has already given the name a meaning. */
#ifndef block_device_operations
struct bdio_driver_operations {
	int (*bd_read)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*bd_write)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*read_blocks)(struct block_device *bdev, void *buffer, loff_t pos, size_t len);
	int (*write_blocks)(struct block_device *bdev, const void *buffer, loff_t pos, size_t len);
	int (*flush)(struct block_device *bdev);
	int (*discard)(struct block_device *bdev, loff_t pos, size_t len);
	void *owner;
	int (*trim)(struct block_device *bdev, loff_t pos, size_t len);
	void (*submit_bio)(struct bio *bio);
	/* Accepted, and never called. */
	const void *open, *release, *ioctl, *compat_ioctl, *getgeo, *rw_page, *poll_bio, *check_events, *set_read_only,
		*free_disk, *swap_slot_free_notify, *devnode;
};

/* The glue itself needs Linux's structure as well. */
#ifndef BDIO_GLUE
#define block_device_operations bdio_driver_operations
#endif

/* docs/reference/c-header.md explains the fields. */
struct bdio_driver {
	const char *name;
	const struct bdio_driver_operations *ops;
	int (*create)(struct block_device *bdev, u64 capacity);
	void (*destroy)(struct block_device *bdev);
	u64 max_capacity;
	u64 min_capacity;
	u64 max_length;
	u64 boundaries[8];
	bool durable;
	u32 discard_granularity;
};

extern const struct bdio_driver bdio_driver;

/* The disk that the `ssd` parameter names. They take whole sectors, sleep, and return 0 or -EIO. */
int bdio_ssd_read(struct block_device *bdev, void *buffer, loff_t pos, size_t len);
int bdio_ssd_write(struct block_device *bdev, const void *buffer, loff_t pos, size_t len);
int bdio_ssd_flush(struct block_device *bdev);
#endif

#endif
