/* get_block, through the calls that a file system has for its own direct I/O. */
#include "internal.h"

/* Whether the bytes of this file are on the device as they are, and nowhere else. */
enum bdio_reason bdio_check_inode(const struct bdio_io *io)
{
	/* After a crash, the journal would put older bytes over a direct write. */
	if (io->mapping->a_ops == io->fs->journalled)
		return BDIO_DATA_JOURNAL;
	if (IS_ENCRYPTED(io->inode) || IS_VERITY(io->inode))
		return BDIO_UNSUPPORTED;
	return BDIO_DIRECT;
}

static enum bdio_reason translate(const struct bdio_io *io, const struct iomap *map, loff_t pos, u64 length,
				  struct bdio_extent *extent)
{
	extent->length = min(length, map->offset + map->length - pos);
	extent->address = (get_start_sect(io->bdev) << SECTOR_SHIFT) + map->addr + (pos - map->offset);
	extent->pending = 0;

	switch (map->type) {
	case IOMAP_HOLE:
		extent->kind = BDIO_HOLE;
		return BDIO_DIRECT;
	case IOMAP_DELALLOC:
		extent->kind = BDIO_DELAYED;
		return BDIO_DIRECT;
	case IOMAP_UNWRITTEN:
		extent->kind = BDIO_UNWRITTEN_BLOCKS;
		extent->pending = IOMAP_DIO_UNWRITTEN;
		break;
	case IOMAP_MAPPED:
		extent->kind = BDIO_WRITTEN_BLOCKS;
		break;
	default:
		return BDIO_UNSUPPORTED;
	}
	return map->bdev == io->bdev ? BDIO_DIRECT : BDIO_UNSUPPORTED;
}

/* The run that starts at `pos`. It has a length even if there is a reason not to use it. */
enum bdio_reason bdio_get_block(const struct bdio_io *io, loff_t pos, u64 length, struct bdio_extent *extent)
{
	struct iomap map, source;
	enum bdio_reason reason;

	*extent = (struct bdio_extent){ .kind = BDIO_WRITTEN_BLOCKS, .address = pos, .length = length };
	if (bdio_is_raw(io))
		return BDIO_DIRECT;
	map = (struct iomap){};
	/* Only for a report does XFS say which blocks a clone shares. An error is left for the original to give. */
	if (io->fs->lookup->iomap_begin(io->inode, pos, length, IOMAP_REPORT, &map, &source))
		return BDIO_UNSUPPORTED;
	reason = translate(io, &map, pos, length, extent);
	return map.flags & IOMAP_F_SHARED ? BDIO_SHARED : reason;
}

/*
 * Readies a run that is not written for its data, and may shorten it.
 * unwritten: its blocks read as zeros, also after a crash, until bdio_publish().
 */
enum bdio_reason bdio_allocate(const struct bdio_io *io, loff_t pos, struct bdio_extent *extent)
{
	struct iomap map = {}, source = {};
	enum bdio_reason reason;

	if (io->fs->reserves) {
		if (extent->kind != BDIO_UNWRITTEN_BLOCKS)
			return BDIO_NO_BLOCKS;
		if (round_down(pos, i_blocksize(io->inode)) >= i_size_read(io->inode))
			return BDIO_DIRECT;
	}
	if (io->fs->allocate->iomap_begin(io->inode, pos, extent->length, IOMAP_WRITE | IOMAP_DIRECT, &map, &source))
		return BDIO_NO_BLOCKS;
	reason = translate(io, &map, pos, extent->length, extent);
	/* XFS may fill a hole of a clone from the blocks that it has set aside for copies. */
	if (map.flags & IOMAP_F_SHARED)
		extent->pending |= IOMAP_DIO_COW;
	return extent->kind == BDIO_HOLE || extent->kind == BDIO_DELAYED ? BDIO_NO_BLOCKS : reason;
}

/* Once the data is in place: marks its blocks as written, and then raises the size. */
int bdio_publish(const struct bdio_io *io, loff_t pos, size_t length, const struct bdio_extent *extent)
{
	struct kiocb at = { .ki_filp = io->iocb->ki_filp, .ki_pos = pos };
	int error;

	if (!extent->pending && pos + length <= i_size_read(io->inode))
		return 0;
	error = io->fs->finish->end_io(&at, length, 0, extent->pending);
	if (error < 0)
		return error;
	return WARN_ONCE(pos + length > i_size_read(io->inode), "bdio: %s did not raise the size\n", io->fs->name) ?
		       -EIO : 0;
}
