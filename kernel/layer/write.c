/* A write: the checks, the inode lock, and the choice between the driver and the page cache. */
#include <linux/fs.h>
#include <linux/falloc.h>

#include "internal.h"

#define PINNED_PAGES 32
#define RESERVE_TRIES 4

/* The next bytes of the caller, in memory that cannot fault. */
struct piece {
	struct iov_iter iter;
	struct bio_vec vectors[PINNED_PAGES];
	unsigned int pinned;
};

/* A fault under the fill lock would wait for that lock, if the buffer maps the same file. */
static size_t pin(struct piece *piece, const struct iov_iter *from)
{
	struct iov_iter rest = *from;
	size_t length = 0;

	piece->pinned = 0;
	if (!user_backed_iter(from)) {
		piece->iter = *from;
		return iov_iter_count(from);
	}
	while (iov_iter_count(&rest) && piece->pinned < PINNED_PAGES) {
		struct page *pages[PINNED_PAGES], **page = pages;
		size_t offset;
		ssize_t got = iov_iter_get_pages2(&rest, pages, SIZE_MAX, PINNED_PAGES - piece->pinned, &offset);

		if (got <= 0)
			break;
		for (length += got; got; offset = 0) {
			size_t step = min_t(size_t, got, PAGE_SIZE - offset);

			piece->vectors[piece->pinned++] =
				(struct bio_vec){ .bv_page = *page++, .bv_offset = offset, .bv_len = step };
			got -= step;
		}
	}
	iov_iter_bvec(&piece->iter, WRITE, piece->vectors, piece->pinned, length);
	return length;
}

static void unpin(struct piece *piece)
{
	while (piece->pinned)
		put_page(piece->vectors[--piece->pinned].bv_page);
}

/* Stops at an error, or with a reason to leave the rest to the page cache. */
static ssize_t write_pieces(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason)
{
	ssize_t done = 0;

	while (iov_iter_count(from)) {
		struct piece piece;
		size_t length = pin(&piece, from);
		ssize_t result;

		if (!length) {
			*reason = BDIO_BAD_ADDRESS;
			break;
		}
		result = bdio_store(io, &piece.iter, reason);
		unpin(&piece);
		if (result <= 0)
			return done ?: result;
		iov_iter_advance(from, result);
		done += result;
		if (result < length || fatal_signal_pending(current))
			break;
		cond_resched();
	}
	return done;
}

/* Looks at the whole range first, so that a call goes one way as a whole. BDIO_NO_BLOCKS asks for reserve(). */
static enum bdio_reason survey(const struct bdio_io *io, loff_t pos, loff_t end)
{
	enum bdio_reason reason = bdio_check_inode(io);
	struct bdio_extent extent;

	for (; !reason && pos < end; pos += extent.length) {
		reason = bdio_get_block(io, pos, end - pos, &extent);
		if (!reason && extent.kind == BDIO_HOLE && io->fs->reserves)
			reason = BDIO_NO_BLOCKS;
	}
	return reason;
}

/* Gives the holes of the range unwritten blocks. fallocate takes the inode lock itself. */
static enum bdio_reason reserve(const struct bdio_io *io, const struct iov_iter *from)
{
	size_t length = iov_iter_count(from);

	/* Blocks for bytes that never come would stay behind. */
	if (fault_in_iov_iter_readable(from, length))
		return BDIO_BAD_ADDRESS;
	if (io->fs->original->fallocate(io->iocb->ki_filp, FALLOC_FL_KEEP_SIZE, io->iocb->ki_pos, length))
		return BDIO_NO_BLOCKS;
	return BDIO_DIRECT;
}

/* Resolves O_APPEND, and cuts the call down to the limits. */
static ssize_t check_limits(const struct bdio_io *io, struct iov_iter *from)
{
	loff_t room;

	if (!bdio_is_raw(io))
		return generic_write_checks(io->iocb, from);
	room = i_size_read(io->inode) - io->iocb->ki_pos;
	if (room <= 0)
		return -ENOSPC;
	iov_iter_truncate(from, room);
	return iov_iter_count(from);
}

static ssize_t write_locked(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason, bool *has_holes)
{
	ssize_t result = check_limits(io, from);

	*reason = BDIO_DIRECT;
	*has_holes = false;
	if (result <= 0)
		return result;
	/* An O_DIRECT call in flight may be about to change the mapping. */
	inode_dio_wait(io->inode);
	*reason = survey(io, io->iocb->ki_pos, io->iocb->ki_pos + result);
	*has_holes = *reason == BDIO_NO_BLOCKS;
	if (*reason)
		return 0;
	result = bdio_is_raw(io) ? file_update_time(io->iocb->ki_filp) : kiocb_modified(io->iocb);
	return result ?: write_pieces(io, from, reason);
}

static ssize_t write_direct(const struct bdio_io *io, struct iov_iter *from, enum bdio_reason *reason)
{
	size_t count = iov_iter_count(from);
	int tries = 0;

	for (;;) {
		bool has_holes;
		ssize_t done;

		/* write-lock */
		down_write(io->inode_lock);
		done = write_locked(io, from, reason, &has_holes);
		up_write(io->inode_lock);
		/* A truncation, or another append, can come between the blocks and the lock. */
		if (has_holes)
			*reason = tries++ < RESERVE_TRIES ? reserve(io, from) : BDIO_BUSY;
		iov_iter_reexpand(from, count - max_t(ssize_t, done, 0));
		if (!has_holes || *reason)
			return done;
		bdio_jitter();
	}
}

/* write-lock: a file system takes it itself. Plain buffered mode need only keep a direct write out. */
static ssize_t write_original(const struct bdio_io *io, struct iov_iter *from, enum bdio_mode mode)
{
	bool shared = mode == BDIO_MODE_BUFFERED || io->iocb->ki_flags & IOCB_DIRECT;
	ssize_t result;

	if (!bdio_is_raw(io))
		return io->fs->original->write_iter(io->iocb, from);
	if (io->iocb->ki_flags & IOCB_NOWAIT) {
		if (!(shared ? down_read_trylock(io->inode_lock) : down_write_trylock(io->inode_lock)))
			return -EAGAIN;
	} else if (shared) {
		down_read(io->inode_lock);
	} else {
		down_write(io->inode_lock);
	}
	result = io->fs->original->write_iter(io->iocb, from);
	if (shared)
		up_read(io->inode_lock);
	else
		up_write(io->inode_lock);
	return result;
}

static enum bdio_reason check_call(const struct bdio_io *io, const struct iov_iter *from, enum bdio_mode mode)
{
	if (mode != BDIO_MODE_BDIO || !iov_iter_count(from))
		return BDIO_BY_MODE;
	if (!io->disk->ops.bd_write)
		return BDIO_NO_BD_WRITE;
	return bdio_must_not_wait(io) ? BDIO_NOWAIT : BDIO_DIRECT;
}

ssize_t bdio_write(const struct bdio_io *io, struct iov_iter *from)
{
	enum bdio_mode mode = READ_ONCE(bdio_mode);
	enum bdio_reason reason = check_call(io, from, mode);
	ssize_t done = 0, rest;

	if (io->iocb->ki_flags & IOCB_DIRECT)
		return bdio_count(o_direct_written, write_original(io, from, mode));
	if (!reason) {
		done = bdio_ask_original(io->fs->original->write_iter, io->iocb, from) ?:
			       bdio_count(written[BDIO_DIRECT], write_direct(io, from, &reason));
		if (done > 0)
			done = generic_write_sync(io->iocb, done);
		/* The lock is gone, so the rest of an append could land behind another's. It stays short instead. */
		if (done < 0 || !reason || (done && io->iocb->ki_flags & IOCB_APPEND))
			return done;
	}
	rest = bdio_count(written[reason], write_original(io, from, mode));
	return rest < 0 ? done ?: rest : done + rest;
}
