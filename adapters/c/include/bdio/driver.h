/* What a byte-addressable driver needs of the kernel, in user space. docs/reference/c-header.md is the reference. */
#ifndef BDIO_DRIVER_H
#define BDIO_DRIVER_H

#include "base.h"
#include "locks.h"
#include "memory.h"
#include "uio.h"
#include "xarray.h"

struct gendisk {
	void *private_data;
	sector_t bdio_sectors;
	/* The rest is for a module's disk. */
	int major, first_minor, minors, flags;
	unsigned short events, event_flags;
	char disk_name[32];
	const struct block_device_operations *fops;
	struct request_queue *queue;
	struct block_device *part0;
	bool bdio_read_only;
};

struct block_device {
	struct gendisk *bd_disk;
	struct request_queue *bd_queue;
};

struct bio;

/* In sectors of 512 bytes. It is set before `create` runs. */
#define get_capacity(disk) ((sector_t)(disk)->bdio_sectors)
#define set_capacity(disk, sectors) ((void)((disk)->bdio_sectors = (sectors)))
#define bdev_nr_sectors(bdev) get_capacity((bdev)->bd_disk)
#define bdev_nr_bytes(bdev) ((loff_t)bdev_nr_sectors(bdev) << SECTOR_SHIFT)

struct block_device_operations {
	/* Any byte range. They return the bytes moved, or -errno. A BDR driver has write_blocks and no bd_write. */
	int (*bd_read)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	int (*bd_write)(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len);
	/* The rest are optional, and return 0 or -errno. Blocks are whole sectors inside the capacity. */
	int (*read_blocks)(struct block_device *bdev, void *buffer, loff_t pos, size_t len);
	int (*write_blocks)(struct block_device *bdev, const void *buffer, loff_t pos, size_t len);
	int (*flush)(struct block_device *bdev);
	/* Any byte range inside the capacity. It reads as zeros afterwards. */
	int (*discard)(struct block_device *bdev, loff_t pos, size_t len);
	void *owner;
	/* As discard, but the range may hold anything afterwards. */
	int (*trim)(struct block_device *bdev, loff_t pos, size_t len);
	/* A module's block interface. */
	void (*submit_bio)(struct bio *bio);
	/* Accepted, and never called. Their types differ between versions of Linux. */
	const void *open, *release, *ioctl, *compat_ioctl, *getgeo, *rw_page, *poll_bio, *check_events, *set_read_only,
		*free_disk, *swap_slot_free_notify, *devnode;
};

/* A field left at 0 takes its default. */
struct bdio_driver {
	const char *name;
	const struct block_device_operations *ops;
	/* Returns 0, or -errno with nothing left allocated. `capacity` is in bytes, a multiple of 512. */
	int (*create)(struct block_device *bdev, u64 capacity);
	void (*destroy)(struct block_device *bdev);
	u64 max_capacity;  /* 64 MiB */
	u64 min_capacity;  /* 512 */
	u64 max_length;    /* the longest request to try: no limit */
	u64 boundaries[8]; /* chunk sizes to aim at, beside the powers of two */
	bool durable;      /* keeps flushed data on the SSD through a power loss */
	u32 discard_granularity; /* a discard zeroes only whole, aligned units of this size: 1 */
};

/* The driver defines it, unless it is a module with a module_init. */
extern const struct bdio_driver bdio_driver;

/* The simulated SSD: as large as the device, zero at first, with a volatile cache. They sleep, and return 0 or -EIO. */
int bdio_ssd_read(struct block_device *bdev, void *buffer, loff_t pos, size_t len);
int bdio_ssd_write(struct block_device *bdev, const void *buffer, loff_t pos, size_t len);
int bdio_ssd_flush(struct block_device *bdev);

/* A driver with names of its own that clash with these is compiled without them. */
#ifndef BDIO_CORE_ONLY
#include "kernel/all.h"
#endif

#endif
