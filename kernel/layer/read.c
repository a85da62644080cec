/* A read: cached pages from the cache, holes as zeros, and all else from the driver. A miss caches nothing. */
#include "internal.h"

/* wait-for-fill: filemap_read() waits until a page is up to date, and reads it again if it has gone. */
static ssize_t read_cache(const struct bdio_io *io, struct iov_iter *to, size_t length)
{
	size_t beyond = iov_iter_count(to) - length;
	ssize_t result;

	iov_iter_truncate(to, length);
	result = filemap_read(io->iocb, to, 0);
	iov_iter_reexpand(to, iov_iter_count(to) + beyond);
	return result;
}

static ssize_t read_device(const struct bdio_io *io, struct iov_iter *to, loff_t address, size_t length)
{
	int result = io->disk->ops.bd_read(io->disk->gendisk->part0, to, address, length);

	if (WARN_ONCE(result > (int)length, "bdio: bd_read returned %d for %zu bytes\n", result, length))
		return -EIO;
	/* The range lies inside the device, so this is no end of file. */
	return result ?: -EIO;
}

/* Reads the first run of the next `*length` bytes that has one source, and leaves its length there. */
static ssize_t read_run(const struct bdio_io *io, struct iov_iter *to, size_t *length)
{
	loff_t pos = io->iocb->ki_pos;
	/* per-page-lookup */
	size_t uncached = bdio_uncached_length(io->mapping, pos, *length);
	struct bdio_extent extent;
	enum bdio_reason reason;
	ssize_t result;

	if (uncached) {
		bdio_jitter();
		reason = bdio_get_block(io, pos, uncached, &extent);
		*length = uncached = extent.length;
		if (reason)
			return bdio_count(read[reason], read_cache(io, to, *length));
		/*
		 * unwritten: ext4 may have given a block as written to a page that a store has dirtied since the
		 * lookup. That page stays cached until its data is on the device.
		 */
		if (BDIO_UNWRITTEN && extent.kind == BDIO_WRITTEN_BLOCKS)
			uncached = bdio_uncached_length(io->mapping, pos, uncached);
	}
	bdio_jitter();
	if (!uncached) {
		*length = bdio_cached_length(io->mapping, pos, *length);
		return bdio_count(cached_read, read_cache(io, to, *length));
	}

	*length = uncached;
	if (extent.kind == BDIO_WRITTEN_BLOCKS)
		result = bdio_count(read[BDIO_DIRECT], read_device(io, to, extent.address, uncached));
	else
		result = bdio_count(hole_read, (ssize_t)iov_iter_zero(uncached, to) ?: -EFAULT);
	if (result > 0)
		io->iocb->ki_pos += result;
	return result;
}

static ssize_t read_direct(const struct bdio_io *io, struct iov_iter *to)
{
	enum bdio_reason reason = bdio_check_inode(io);
	ssize_t done = 0;

	if (reason)
		return bdio_count(read[reason], filemap_read(io->iocb, to, 0));
	for (;;) {
		loff_t left = i_size_read(io->inode) - io->iocb->ki_pos;
		size_t length = min(iov_iter_count(to), io->disk->ops.max_length);
		ssize_t result;

		if (left <= 0)
			return done;
		length = min_t(u64, length, left);
		result = read_run(io, to, &length);
		if (result <= 0)
			return done ?: result;
		done += result;
		if (result < length || !iov_iter_count(to) || fatal_signal_pending(current))
			return done;
		cond_resched();
	}
}

/* read-lock: a buffered read needs it too, since the switch may let a direct append run beside it. */
static ssize_t read_buffered(const struct bdio_io *io, struct iov_iter *to)
{
	ssize_t result;

	if (!BDIO_READ_LOCK || io->fs->locks_reads)
		return io->fs->original->read_iter(io->iocb, to);
	if (!(io->iocb->ki_flags & IOCB_NOWAIT))
		down_read(io->inode_lock);
	else if (!down_read_trylock(io->inode_lock))
		return -EAGAIN;
	result = io->fs->original->read_iter(io->iocb, to);
	up_read(io->inode_lock);
	return result;
}

ssize_t bdio_read(const struct bdio_io *io, struct iov_iter *to)
{
	ssize_t result;

	if (io->iocb->ki_flags & IOCB_DIRECT)
		return bdio_count(o_direct_read, io->fs->original->read_iter(io->iocb, to));
	if (READ_ONCE(bdio_mode) == BDIO_MODE_BUFFERED || !iov_iter_count(to))
		return bdio_count(read[BDIO_BY_MODE], read_buffered(io, to));
	if (bdio_must_not_wait(io))
		return bdio_count(read[BDIO_NOWAIT], read_buffered(io, to));
	result = bdio_ask_original(io->fs->original->read_iter, io->iocb, to);
	if (result)
		return result;

	if (BDIO_READ_LOCK)
		down_read(io->inode_lock);
	result = read_direct(io, to);
	if (BDIO_READ_LOCK)
		up_read(io->inode_lock);
	file_accessed(io->iocb->ki_filp);
	return result;
}
