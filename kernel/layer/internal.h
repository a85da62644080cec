/* What the files of bdio.ko share. */
#ifndef BDIO_INTERNAL_H
#define BDIO_INTERNAL_H

#include <bdio/layer.h>
#include <linux/fs.h>
#include <linux/iomap.h>
#include <linux/module.h>
#include <linux/pagemap.h>
#include <linux/sizes.h>
#include <linux/srcu.h>

#include "counters.h"
#include "protocol.h"

/* main.c */

enum bdio_mode { BDIO_MODE_BUFFERED, BDIO_MODE_BDIO, BDIO_MODE_BDR };
/* A call samples it once. Reads always look in the cache and writes always empty it, so a switch needs no drain. */
extern enum bdio_mode bdio_mode;

/* disks.c */

struct bdio_disk {
	struct list_head link;
	struct gendisk *gendisk;
	struct bdio_ops ops;
	/* The inode lock of the raw device, whose writes Linux does not serialize. */
	struct rw_semaphore raw_lock;
};

/* What the two lookups return is valid inside a read section of this. */
extern struct srcu_struct bdio_disks_srcu;
struct bdio_disk *bdio_find_disk(const struct gendisk *gendisk);
struct bdio_disk *bdio_find_disk_by_number(dev_t number);

/* filesystems.c */

struct bdio_fs {
	/* The module that has it, unless it is built in. */
	const char *name;
	/* The original read_iter shares the inode lock itself. */
	bool locks_reads;
	/* Blocks past the size would be allocated as written, so holes are filled by fallocate, ahead of the lock. */
	bool reserves;
	struct {
		const char *file, *lookup, *allocate, *finish, *journalled;
	} symbols;

	/* NULL while the file system is not loaded. */
	const struct file_operations *original;
	const struct iomap_ops *lookup, *allocate;
	const struct iomap_dio_ops *finish;
	const struct address_space_operations *journalled;
	struct file_operations hooked;
};

enum { BDIO_RAW, BDIO_EXT4, BDIO_XFS, BDIO_FS_COUNT };
extern struct bdio_fs bdio_filesystems[BDIO_FS_COUNT];
int bdio_filesystems_init(void);
void bdio_filesystems_exit(void);

/* hook.c */

/* One read or write, and all that it runs on. */
struct bdio_io {
	struct kiocb *iocb;
	struct address_space *mapping;
	struct inode *inode;
	struct block_device *bdev;
	const struct bdio_fs *fs;
	struct bdio_disk *disk;
	struct rw_semaphore *inode_lock;
};

static inline bool bdio_is_raw(const struct bdio_io *io)
{
	return io->fs == &bdio_filesystems[BDIO_RAW];
}

/* The caller may not be put to sleep, and a driver's methods may sleep. */
static inline bool bdio_must_not_wait(const struct bdio_io *io)
{
	return io->iocb->ki_flags & (IOCB_NOWAIT | IOCB_WAITQ | IOCB_NOIO);
}

/* An empty call to the original makes the file system's own first checks: shut down, immutable, read-only. */
static inline ssize_t bdio_ask_original(ssize_t (*original)(struct kiocb *, struct iov_iter *), struct kiocb *iocb,
					struct iov_iter *iter)
{
	size_t count = iov_iter_count(iter);
	ssize_t error;

	iov_iter_truncate(iter, 0);
	error = original(iocb, iter);
	iov_iter_reexpand(iter, count);
	return error;
}

void bdio_hook_operations(struct bdio_fs *fs, const struct file_operations *original);
int bdio_hook_init(void);
void bdio_hook_exit(void);

/* extent.c */

enum bdio_extent_kind { BDIO_HOLE, BDIO_DELAYED, BDIO_UNWRITTEN_BLOCKS, BDIO_WRITTEN_BLOCKS };

/* A run of a file's bytes that are all of one kind. */
struct bdio_extent {
	enum bdio_extent_kind kind;
	/* Of its first byte, on the whole disk. */
	loff_t address;
	u64 length;
	/* IOMAP_DIO_*: what the file system has to do once data is in place. */
	unsigned int pending;
};

enum bdio_reason bdio_check_inode(const struct bdio_io *io);
enum bdio_reason bdio_get_block(const struct bdio_io *io, loff_t pos, u64 length, struct bdio_extent *extent);
enum bdio_reason bdio_allocate(const struct bdio_io *io, loff_t pos, struct bdio_extent *extent);
int bdio_publish(const struct bdio_io *io, loff_t pos, size_t length, const struct bdio_extent *extent);

/* cache.c */

size_t bdio_uncached_length(struct address_space *mapping, loff_t pos, size_t length);
size_t bdio_cached_length(struct address_space *mapping, loff_t pos, size_t length);
int bdio_flush_and_invalidate(struct address_space *mapping, loff_t start, loff_t end);

/* read.c, write.c, store.c, control.c */

ssize_t bdio_read(const struct bdio_io *io, struct iov_iter *to);
ssize_t bdio_write(const struct bdio_io *io, struct iov_iter *from);
ssize_t bdio_store(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason);
long bdio_control(struct file *file, const struct bdio_disk *disk, const void __user *argument);

#endif
