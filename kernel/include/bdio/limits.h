/* Lets a disk's limits be given as 6.1 has it or as 6.12 does, on either kernel. */
#ifndef BDIO_LIMITS_H
#define BDIO_LIMITS_H

#include <linux/blkdev.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
static inline struct gendisk *bdio_disk_with_limits(struct gendisk *disk, const struct queue_limits *limits)
{
	if (!disk)
		return ERR_PTR(-ENOMEM);
	if (!limits)
		return disk;
#define BDIO_APPLY(field, setter) (limits->field ? setter(disk->queue, limits->field) : (void)0)
	BDIO_APPLY(logical_block_size, blk_queue_logical_block_size);
	BDIO_APPLY(physical_block_size, blk_queue_physical_block_size);
	BDIO_APPLY(io_min, blk_queue_io_min);
	BDIO_APPLY(io_opt, blk_queue_io_opt);
	BDIO_APPLY(dma_alignment, blk_queue_dma_alignment);
	BDIO_APPLY(max_hw_sectors, blk_queue_max_hw_sectors);
	BDIO_APPLY(chunk_sectors, blk_queue_chunk_sectors);
	BDIO_APPLY(max_segments, blk_queue_max_segments);
	BDIO_APPLY(max_segment_size, blk_queue_max_segment_size);
	BDIO_APPLY(max_hw_discard_sectors, blk_queue_max_discard_sectors);
	BDIO_APPLY(max_discard_segments, blk_queue_max_discard_segments);
	BDIO_APPLY(max_write_zeroes_sectors, blk_queue_max_write_zeroes_sectors);
#undef BDIO_APPLY
	disk->queue->limits.discard_granularity = limits->discard_granularity;
	if (limits->max_hw_discard_sectors && !limits->discard_granularity)
		disk->queue->limits.discard_granularity = queue_physical_block_size(disk->queue);
	return disk;
}

static inline struct gendisk *bdio_disk_at(int node)
{
	return blk_alloc_disk(node);
}

#define BDIO_DISK_WITH(limits, node) bdio_disk_with_limits(bdio_disk_at(node), limits)
#else
static inline struct gendisk *bdio_disk_made_with(struct queue_limits *limits, int node)
{
	return blk_alloc_disk(limits, node);
}

static inline struct gendisk *bdio_disk_at(int node)
{
	struct gendisk *disk = blk_alloc_disk(NULL, node);

	return IS_ERR(disk) ? NULL : disk;
}

#define BDIO_DISK_WITH bdio_disk_made_with
#endif

#undef blk_alloc_disk
#define BDIO_THIRD(first, second, third, ...) third
#define blk_alloc_disk(...) BDIO_THIRD(__VA_ARGS__, BDIO_DISK_WITH, bdio_disk_at, ~)(__VA_ARGS__)

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 11, 0)
#define BDIO_SET_LIMIT(queue, field, value) do {					\
	struct queue_limits bdio_limits = queue_limits_start_update(queue);		\
											\
	bdio_limits.field = (value);							\
	WARN_ON(queue_limits_commit_update(queue, &bdio_limits));			\
} while (0)

#define blk_queue_logical_block_size(queue, value) BDIO_SET_LIMIT(queue, logical_block_size, value)
#define blk_queue_physical_block_size(queue, value) BDIO_SET_LIMIT(queue, physical_block_size, value)
#define blk_queue_io_min(queue, value) BDIO_SET_LIMIT(queue, io_min, value)
#define blk_queue_io_opt(queue, value) BDIO_SET_LIMIT(queue, io_opt, value)
#define blk_queue_dma_alignment(queue, value) BDIO_SET_LIMIT(queue, dma_alignment, value)
#define blk_queue_max_hw_sectors(queue, value) BDIO_SET_LIMIT(queue, max_hw_sectors, value)
#define blk_queue_chunk_sectors(queue, value) BDIO_SET_LIMIT(queue, chunk_sectors, value)
#define blk_queue_max_segments(queue, value) BDIO_SET_LIMIT(queue, max_segments, value)
#define blk_queue_max_segment_size(queue, value) BDIO_SET_LIMIT(queue, max_segment_size, value)
#define blk_queue_max_discard_sectors(queue, value) BDIO_SET_LIMIT(queue, max_hw_discard_sectors, value)
#define blk_queue_max_discard_segments(queue, value) BDIO_SET_LIMIT(queue, max_discard_segments, value)
#define blk_queue_max_write_zeroes_sectors(queue, value) BDIO_SET_LIMIT(queue, max_write_zeroes_sectors, value)
#define blk_queue_write_cache(queue, has_cache, has_fua)				\
	BDIO_SET_LIMIT(queue, features,							\
		       (bdio_limits.features & ~(BLK_FEAT_WRITE_CACHE | BLK_FEAT_FUA)) |	\
		       ((has_cache) ? BLK_FEAT_WRITE_CACHE : 0) | ((has_fua) ? BLK_FEAT_FUA : 0))
#endif

#endif
