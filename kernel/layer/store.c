/* The steps of a direct write, under the inode lock: flush, invalidate, map, copy, publish. */
#include "internal.h"

static ssize_t write_device(const struct bdio_io *io, struct iov_iter *from, loff_t address, size_t length)
{
	int result = io->disk->ops.bd_write(io->disk->gendisk->part0, from, address, length);

	if (WARN_ONCE(result > (int)length, "bdio: bd_write returned %d for %zu bytes\n", result, length))
		return -EIO;
	return result ?: -EIO;
}

static int zero_device(const struct bdio_io *io, loff_t address, u64 length)
{
	while (length) {
		struct kvec zeros = {
			.iov_base = page_address(ZERO_PAGE(0)),
			.iov_len = min3((size_t)length, (size_t)PAGE_SIZE, io->disk->ops.max_length),
		};
		struct iov_iter iter;
		ssize_t result;

		iov_iter_kvec(&iter, WRITE, &zeros, 1, zeros.iov_len);
		result = write_device(io, &iter, address, zeros.iov_len);
		if (result < 0)
			return result;
		address += result;
		length -= result;
	}
	return 0;
}

/* The bytes between the old size and a write beyond it must read as zeros, whatever their blocks hold. */
static int zero_gap(const struct bdio_io *io, loff_t pos, loff_t end, enum bdio_reason *reason)
{
	struct bdio_extent extent;
	int error = 0;

	for (; pos < end && !error; pos += extent.length) {
		*reason = bdio_get_block(io, pos, end - pos, &extent);
		/* XFS sets such blocks aside past the size. Inside it, each must have a dirty page. */
		if (!*reason && extent.kind == BDIO_DELAYED)
			*reason = BDIO_DELAYED_GAP;
		if (*reason)
			break;
		if (extent.kind == BDIO_WRITTEN_BLOCKS)
			error = zero_device(io, extent.address, extent.length);
	}
	return error;
}

/* Writes the first run of `from` that is contiguous on the device, and leaves its length in `length`. */
static ssize_t write_run(const struct bdio_io *io, struct iov_iter *from, size_t *length, enum bdio_reason *reason)
{
	loff_t pos = io->iocb->ki_pos, block = i_blocksize(io->inode), end;
	struct bdio_extent extent;
	ssize_t moved;
	bool fresh;
	int error;

	*reason = bdio_get_block(io, pos, min(iov_iter_count(from), io->disk->ops.max_length), &extent);
	fresh = extent.kind != BDIO_WRITTEN_BLOCKS;
	if (!*reason && fresh)
		*reason = bdio_allocate(io, pos, &extent);
	if (*reason)
		return 0;
	*length = extent.length;
	bdio_jitter();

	/* zero-new-block: the head first, and the tail once it is known how far the copy got. */
	if (fresh) {
		error = zero_device(io, extent.address - pos % block, pos % block);
		if (error)
			return error;
	}
	moved = write_device(io, from, extent.address, extent.length);
	if (moved < 0)
		return moved;
	end = pos + moved;
	if (fresh || round_down(end, block) >= i_size_read(io->inode)) {
		error = zero_device(io, extent.address + moved, round_up(end, block) - end);
		if (error)
			return error;
	}
	bdio_jitter();
	return bdio_publish(io, pos, moved, &extent) ?: moved;
}

static ssize_t write_runs(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason)
{
	loff_t pos = io->iocb->ki_pos, size = i_size_read(io->inode);
	ssize_t done = 0, result;
	size_t length;

	/* The page with the old size goes too: a mapping may have stored something past it. */
	result = bdio_flush_and_invalidate(io->mapping, min(pos, size), pos + iov_iter_count(from));
	if (result == -EBUSY) {
		*reason = BDIO_BUSY;
		return 0;
	}
	bdio_jitter();
	result = result ?: zero_gap(io, size, pos, reason);
	if (result || *reason)
		return result;

	do {
		result = write_run(io, from, &length, reason);
		if (result <= 0)
			return done ?: result;
		io->iocb->ki_pos += result;
		done += result;
	} while (result == length && iov_iter_count(from));
	return done;
}

/* Writes memory that cannot fault at the call's position. It is short after an error, or with a reason. */
ssize_t bdio_store(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason)
{
	ssize_t result;

	bdio_jitter();
	if (BDIO_FILL_LOCK)
		filemap_invalidate_lock(io->mapping);
	result = write_runs(io, from, reason);
	if (BDIO_FILL_LOCK)
		filemap_invalidate_unlock(io->mapping);
	return result;
}
