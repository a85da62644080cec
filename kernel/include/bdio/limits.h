/* Before 6.9, blk_alloc_disk takes no limits. This lets it take them there too. */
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

#undef blk_alloc_disk
#define BDIO_DISK_WITH(limits, node) bdio_disk_with_limits(bdio_disk_at(node), limits)
#define BDIO_THIRD(first, second, third, ...) third
#define blk_alloc_disk(...) BDIO_THIRD(__VA_ARGS__, BDIO_DISK_WITH, bdio_disk_at, ~)(__VA_ARGS__)
#endif

#endif
