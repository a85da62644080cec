/* Disks and their limits, as Linux 6.1 sets them and as 6.12 does. */

#define DISK_NAME_LEN 32
#define DISK_MAX_PARTS 256
#define SECTOR_MASK (PAGE_SECTORS - 1)
#define BLK_DEF_MAX_SECTORS 2560U
#define BLK_SAFE_MAX_SECTORS 255
enum { GENHD_FL_REMOVABLE = 1, GENHD_FL_HIDDEN = 2, GENHD_FL_NO_PART = 4 };

typedef unsigned blk_features_t;
enum {
	BLK_FEAT_WRITE_CACHE = 1 << 0,
	BLK_FEAT_FUA = 1 << 1,
	BLK_FEAT_ROTATIONAL = 1 << 2,
	BLK_FEAT_ADD_RANDOM = 1 << 3,
	BLK_FEAT_IO_STAT = 1 << 4,
	BLK_FEAT_STABLE_WRITES = 1 << 5,
	BLK_FEAT_SYNCHRONOUS = 1 << 6,
	BLK_FEAT_NOWAIT = 1 << 7,
	BLK_FEAT_DAX = 1 << 8,
};

/* The number of the feature's bit. */
enum {
	QUEUE_FLAG_WC,
	QUEUE_FLAG_FUA,
	QUEUE_FLAG_ADD_RANDOM = 3,
	QUEUE_FLAG_IO_STAT,
	QUEUE_FLAG_STABLE_WRITES,
	QUEUE_FLAG_SYNCHRONOUS,
	QUEUE_FLAG_NOWAIT,
	QUEUE_FLAG_DAX,
	QUEUE_FLAG_NONROT,
	QUEUE_FLAG_NOMERGES,
};

struct queue_limits {
	blk_features_t features;
	unsigned logical_block_size, physical_block_size, io_min, io_opt, alignment_offset, dma_alignment;
	unsigned max_hw_sectors, max_sectors, max_dev_sectors, chunk_sectors, max_segment_size;
	unsigned max_hw_discard_sectors, max_discard_sectors, discard_granularity, discard_alignment;
	unsigned max_write_zeroes_sectors, max_secure_erase_sectors;
	unsigned short max_segments, max_discard_segments;
	unsigned long seg_boundary_mask, virt_boundary_mask;
};

struct request_queue {
	void *queuedata;
	struct gendisk *disk;
	struct queue_limits limits;
};

struct hd_geometry {
	unsigned char heads, sectors;
	unsigned short cylinders;
	unsigned long start;
};

/* NULL without memory, or an error pointer if `gives_errors`. */
struct gendisk *bdio_alloc_disk(const struct queue_limits *limits, bool gives_errors);
int bdio_add_disk(struct gendisk *disk);
void bdio_delete_disk(struct gendisk *disk);
void bdio_put_disk(struct gendisk *disk);
int bdio_register_major(unsigned major);
void bdio_unregister_major(unsigned major);
struct bio *bdio_split_to_limits(struct bio *bio);

/* Linux 6.1 takes a node, and 6.12 limits and a node. */
#define BDIO_THIRD(first, second, third, ...) third
#define BDIO_DISK_AT(node) bdio_alloc_disk(NULL, false)
#define BDIO_DISK_WITH(limits, node) bdio_alloc_disk(limits, true)
#define blk_alloc_disk(...) BDIO_THIRD(__VA_ARGS__, BDIO_DISK_WITH, BDIO_DISK_AT, ~)(__VA_ARGS__)
#define add_disk bdio_add_disk
#define device_add_disk(parent, disk, groups) ((void)(groups), add_disk(disk))
#define del_gendisk bdio_delete_disk
#define put_disk bdio_put_disk
#define register_blkdev(major, name) bdio_register_major(major)
#define __register_blkdev(major, name, probe) ((void)(probe), bdio_register_major(major))
#define unregister_blkdev(major, name) bdio_unregister_major(major)
#define bio_split_to_limits bdio_split_to_limits
#define set_capacity_and_notify(disk, sectors) __extension__({ set_capacity(disk, sectors); true; })
#define set_disk_ro(disk, value) ((void)((disk)->bdio_read_only = (value)))
#define get_disk_ro(disk) ((disk)->bdio_read_only)
#define disk_to_dev(disk) (&(struct device){ disk })
#define bdev_get_queue(bdev) ((bdev)->bd_queue)
#define get_start_sect(bdev) ((sector_t)0)

#define BDIO_SET_LIMIT(queue, name, value) ((void)((queue)->limits.name = (value)))
#define blk_queue_logical_block_size(queue, bytes) BDIO_SET_LIMIT(queue, logical_block_size, bytes)
#define blk_queue_physical_block_size(queue, bytes) BDIO_SET_LIMIT(queue, physical_block_size, bytes)
#define blk_queue_io_min(queue, bytes) BDIO_SET_LIMIT(queue, io_min, bytes)
#define blk_queue_io_opt(queue, bytes) BDIO_SET_LIMIT(queue, io_opt, bytes)
#define blk_queue_dma_alignment(queue, mask) BDIO_SET_LIMIT(queue, dma_alignment, mask)
#define blk_queue_max_hw_sectors(queue, sectors) BDIO_SET_LIMIT(queue, max_hw_sectors, sectors)
#define blk_queue_chunk_sectors(queue, sectors) BDIO_SET_LIMIT(queue, chunk_sectors, sectors)
#define blk_queue_max_segments(queue, count) BDIO_SET_LIMIT(queue, max_segments, count)
#define blk_queue_max_segment_size(queue, bytes) BDIO_SET_LIMIT(queue, max_segment_size, bytes)
#define blk_queue_max_discard_sectors(queue, sectors) BDIO_SET_LIMIT(queue, max_hw_discard_sectors, sectors)
#define blk_queue_max_discard_segments(queue, count) BDIO_SET_LIMIT(queue, max_discard_segments, count)
#define blk_queue_max_write_zeroes_sectors(queue, sectors) BDIO_SET_LIMIT(queue, max_write_zeroes_sectors, sectors)
#define blk_queue_flag_set(flag, queue) ((void)((queue)->limits.features |= 1U << (flag)))
#define blk_queue_flag_clear(flag, queue) ((void)((queue)->limits.features &= ~(1U << (flag))))
#define blk_queue_io_stat(queue) ((bool)((queue)->limits.features & BLK_FEAT_IO_STAT))
#define queue_limits_start_update(queue) ((queue)->limits)
#define queue_limits_commit_update(queue, changed) __extension__({ (queue)->limits = *(changed); 0; })
#define queue_limits_set queue_limits_commit_update
#define queue_logical_block_size(queue) ((queue)->limits.logical_block_size)
#define queue_physical_block_size(queue) ((queue)->limits.physical_block_size)
#define queue_max_hw_sectors(queue) ((queue)->limits.max_hw_sectors)
#define bdev_logical_block_size(bdev) queue_logical_block_size(bdev_get_queue(bdev))
#define blk_validate_block_size(bytes) ((bytes) >= SECTOR_SIZE && (bytes) <= PAGE_SIZE && is_power_of_2(bytes) ? 0 : -EINVAL)

BDIO_INLINE void blk_queue_write_cache(struct request_queue *queue, bool has_cache, bool has_fua)
{
	queue->limits.features &= ~(BLK_FEAT_WRITE_CACHE | BLK_FEAT_FUA);
	queue->limits.features |= (has_cache ? BLK_FEAT_WRITE_CACHE : 0) | (has_fua ? BLK_FEAT_FUA : 0);
}
