/* Bios. */

typedef u32 blk_opf_t;
typedef u8 blk_status_t;

enum req_op {
	REQ_OP_READ = 0,
	REQ_OP_WRITE = 1,
	REQ_OP_FLUSH = 2,
	REQ_OP_DISCARD = 3,
	REQ_OP_SECURE_ERASE = 5,
	REQ_OP_WRITE_ZEROES = 9,
};

#define REQ_OP_MASK 0xffU
#define REQ_SYNC (1U << 11)
#define REQ_META (1U << 12)
#define REQ_PRIO (1U << 13)
#define REQ_NOMERGE (1U << 14)
#define REQ_IDLE (1U << 15)
#define REQ_FUA (1U << 17)
#define REQ_PREFLUSH (1U << 18)
#define REQ_RAHEAD (1U << 19)
#define REQ_BACKGROUND (1U << 20)
#define REQ_NOWAIT (1U << 21)
#define REQ_POLLED (1U << 22)
#define REQ_NOUNMAP (1U << 27)
#define READ 0
#define WRITE 1
#define op_is_write(opf) ((bool)((opf) & 1))
#define op_is_flush(opf) ((bool)((opf) & (REQ_FUA | REQ_PREFLUSH)))
#define op_is_discard(opf) (((opf) & REQ_OP_MASK) == REQ_OP_DISCARD)
#define op_is_sync(opf) (((opf) & REQ_OP_MASK) == REQ_OP_READ || ((opf) & (REQ_SYNC | REQ_FUA | REQ_PREFLUSH)))

enum {
	BLK_STS_OK = 0,
	BLK_STS_NOTSUPP = 1,
	BLK_STS_TIMEOUT = 2,
	BLK_STS_NOSPC = 3,
	BLK_STS_MEDIUM = 7,
	BLK_STS_RESOURCE = 9,
	BLK_STS_IOERR = 10,
	BLK_STS_AGAIN = 12,
	BLK_STS_INVAL = 19,
};
int bdio_errno_of(blk_status_t status);
blk_status_t bdio_status_of(int error);
#define blk_status_to_errno bdio_errno_of
#define errno_to_blk_status bdio_status_of

/* It may span several pages, which are then neighbours. */
struct bio_vec {
	struct page *bv_page;
	unsigned bv_len, bv_offset;
};

struct bvec_iter {
	sector_t bi_sector;
	unsigned bi_size, bi_idx, bi_bvec_done;
};

typedef void bio_end_io_t(struct bio *bio);

struct bio {
	struct bio *bi_next;
	struct block_device *bi_bdev;
	blk_opf_t bi_opf;
	unsigned short bi_flags, bi_ioprio;
	blk_status_t bi_status;
	/* Completions still to come: its own, and those of the bios that are chained to it. */
	atomic_t bdio_remaining, bdio_references;
	struct bvec_iter bi_iter;
	bio_end_io_t *bi_end_io;
	void *bi_private;
	unsigned short bi_vcnt, bi_max_vecs;
	struct bio_vec *bi_io_vec;
};

#define BIO_MAX_VECS 256U
#define bio_op(bio) ((enum req_op)((bio)->bi_opf & REQ_OP_MASK))
#define bio_data_dir(bio) (op_is_write(bio_op(bio)) ? WRITE : READ)
#define bvec_iter_sectors(iter) ((iter).bi_size >> SECTOR_SHIFT)
#define bio_sectors(bio) bvec_iter_sectors((bio)->bi_iter)
#define bio_end_sector(bio) ((bio)->bi_iter.bi_sector + bio_sectors(bio))
#define bio_set_dev(bio, bdev) ((void)((bio)->bi_bdev = (bdev)))
BDIO_INLINE bool bdio_carries_data(const struct bio *bio) { return bio_op(bio) <= REQ_OP_WRITE; }
BDIO_INLINE bool bio_has_data(const struct bio *bio) { return bio && bio->bi_iter.bi_size && bdio_carries_data(bio); }

/* What is left of the iterator's vector. */
BDIO_INLINE struct bio_vec mp_bvec_iter_bvec(const struct bio_vec *vectors, struct bvec_iter iter)
{
	struct bio_vec whole = vectors[iter.bi_idx];
	unsigned left = whole.bv_len - iter.bi_bvec_done;

	return (struct bio_vec){ whole.bv_page, min(iter.bi_size, left), whole.bv_offset + iter.bi_bvec_done };
}

/* The part of that which lies in one page. */
BDIO_INLINE struct bio_vec bvec_iter_bvec(const struct bio_vec *vectors, struct bvec_iter iter)
{
	struct bio_vec rest = mp_bvec_iter_bvec(vectors, iter);
	unsigned offset = offset_in_page(rest.bv_offset);

	return (struct bio_vec){ rest.bv_page + rest.bv_offset / PAGE_SIZE, min_t(unsigned, rest.bv_len, PAGE_SIZE - offset), offset };
}

BDIO_INLINE void bio_advance_iter(const struct bio *bio, struct bvec_iter *iter, unsigned bytes)
{
	if (bytes > iter->bi_size)
		bdio_misuse("a bio is advanced past its end");
	iter->bi_sector += bytes >> SECTOR_SHIFT;
	iter->bi_size -= bytes;
	if (!bdio_carries_data(bio))
		return;
	for (bytes += iter->bi_bvec_done; bytes && bytes >= bio->bi_io_vec[iter->bi_idx].bv_len;)
		bytes -= bio->bi_io_vec[iter->bi_idx++].bv_len;
	iter->bi_bvec_done = bytes;
}

#define bio_advance_iter_single bio_advance_iter
#define bio_advance(bio, bytes) bio_advance_iter(bio, &(bio)->bi_iter, bytes)
#define bio_iter_iovec(bio, iter) bvec_iter_bvec((bio)->bi_io_vec, iter)
#define bio_iter_page(bio, iter) (bio_iter_iovec(bio, iter).bv_page)
#define bio_iter_len(bio, iter) (bio_iter_iovec(bio, iter).bv_len)
#define bio_iter_offset(bio, iter) (bio_iter_iovec(bio, iter).bv_offset)
#define bio_iter_last(vector, iter) ((iter).bi_size == (vector).bv_len)
#define bio_iovec(bio) bio_iter_iovec(bio, (bio)->bi_iter)
#define bio_page(bio) (bio_iovec(bio).bv_page)
#define bio_offset(bio) (bio_iovec(bio).bv_offset)
#define bio_cur_bytes(bio) (bio_has_data(bio) ? bio_iovec(bio).bv_len : (bio)->bi_iter.bi_size)
#define bio_data(bio) (bio_has_data(bio) ? (void *)((char *)page_address(bio_page(bio)) + bio_offset(bio)) : NULL)
#define __bvec_iter_bvec(vectors, iter) (&(vectors)[(iter).bi_idx])
#define BDIO_EACH_VECTOR(cut, vector, bio, iter, start) \
	for (iter = (start); (iter).bi_size && (vector = cut((bio)->bi_io_vec, iter), true); bio_advance_iter(bio, &(iter), (vector).bv_len))
#define __bio_for_each_segment(vector, bio, iter, start) BDIO_EACH_VECTOR(bvec_iter_bvec, vector, bio, iter, start)
#define __bio_for_each_bvec(vector, bio, iter, start) BDIO_EACH_VECTOR(mp_bvec_iter_bvec, vector, bio, iter, start)
#define bio_for_each_segment(vector, bio, iter) __bio_for_each_segment(vector, bio, iter, (bio)->bi_iter)
#define bio_for_each_bvec(vector, bio, iter) __bio_for_each_bvec(vector, bio, iter, (bio)->bi_iter)

#define bvec_set_page(vector, page, len, offset) ((void)(*(vector) = (struct bio_vec){ page, len, offset }))
#define bvec_virt(vector) ((void *)((char *)page_address((vector)->bv_page) + (vector)->bv_offset))
#define bvec_kmap_local(vector) ((void *)((char *)kmap_local_page((vector)->bv_page) + (vector)->bv_offset))
#define memcpy_from_bvec(to, vector) memcpy_from_page(to, (vector)->bv_page, (vector)->bv_offset, (vector)->bv_len)
#define memcpy_to_bvec(vector, from) memcpy_to_page((vector)->bv_page, (vector)->bv_offset, from, (vector)->bv_len)
#define memzero_bvec(vector) memzero_page((vector)->bv_page, (vector)->bv_offset, (vector)->bv_len)

BDIO_INLINE unsigned bio_segments(struct bio *bio)
{
	struct bio_vec vector;
	struct bvec_iter iter;
	unsigned count = 0;

	if (!bdio_carries_data(bio))
		return 0;
	bio_for_each_segment(vector, bio, iter)
		count++;
	return count;
}

BDIO_INLINE void zero_fill_bio(struct bio *bio)
{
	struct bio_vec vector;
	struct bvec_iter iter;

	bio_for_each_segment(vector, bio, iter)
		memzero_bvec(&vector);
}

/* The bio and its pages belong to the caller again. */
void bdio_end_bio(struct bio *bio);
/* To one of the module's own disks. From inside submit_bio, it starts once that has returned. */
void bdio_submit_bio(struct bio *bio);
void bdio_chain_bio(struct bio *bio, struct bio *parent);
#define bio_endio bdio_end_bio
#define submit_bio_noacct bdio_submit_bio
#define bio_chain bdio_chain_bio
#define bio_inc_remaining(bio) atomic_inc(&(bio)->bdio_remaining)
BDIO_INLINE void submit_bio(struct bio *bio) { bdio_submit_bio(bio); }
BDIO_INLINE void bio_io_error(struct bio *bio) { bio->bi_status = BLK_STS_IOERR; bio_endio(bio); }
BDIO_INLINE void bio_wouldblock_error(struct bio *bio) { bio->bi_status = BLK_STS_AGAIN; bio_endio(bio); }
#define bio_start_io_acct(bio) ((void)(bio)->bi_opf, jiffies)
#define bio_end_io_acct(bio, start) ((void)(bio)->bi_opf, (void)(start))

struct bio_set {
	char unused;
};
enum { BIOSET_NEED_BVECS = 1, BIOSET_NEED_RESCUER = 2, BIO_POOL_SIZE = 2 };
#define fs_bio_set ((struct bio_set){ 0 })
#define bioset_init(set, least, front_pad, flags) __extension__({ _Static_assert(!(front_pad), "front padding"); (void)(set); 0; })
#define bioset_exit(set) ((void)(set))

BDIO_INLINE void bio_init(struct bio *bio, struct block_device *bdev, struct bio_vec *vectors, unsigned short most, blk_opf_t opf)
{
	*bio = (struct bio){ .bi_bdev = bdev, .bi_opf = opf, .bdio_remaining = { 1 }, .bdio_references = { 1 },
			     .bi_max_vecs = most, .bi_io_vec = vectors };
}

BDIO_INLINE struct bio *bio_alloc(struct block_device *bdev, unsigned short most, blk_opf_t opf, gfp_t gfp)
{
	struct bio *bio = kmalloc(sizeof(*bio) + most * sizeof(struct bio_vec), BDIO_FROM_POOL(gfp));

	if (bio)
		bio_init(bio, bdev, (struct bio_vec *)(bio + 1), most, opf);
	return bio;
}

BDIO_INLINE void bio_put(struct bio *bio)
{
	if (atomic_dec_and_test(&bio->bdio_references))
		kfree(bio);
}

BDIO_INLINE int bio_add_page(struct bio *bio, struct page *page, unsigned len, unsigned offset)
{
	if (bio->bi_vcnt == bio->bi_max_vecs)
		return 0;
	bvec_set_page(&bio->bi_io_vec[bio->bi_vcnt++], page, len, offset);
	bio->bi_iter.bi_size += len;
	return len;
}

BDIO_INLINE struct bio *bio_alloc_clone(struct block_device *bdev, struct bio *original, gfp_t gfp, struct bio_set *set)
{
	struct bio *clone = bio_alloc(bdev, 0, original->bi_opf, gfp);

	(void)set;
	if (clone) {
		clone->bi_iter = original->bi_iter;
		clone->bi_io_vec = original->bi_io_vec;
	}
	return clone;
}

BDIO_INLINE struct bio *bio_split(struct bio *bio, int sectors, gfp_t gfp, struct bio_set *set)
{
	BUG_ON(sectors <= 0 || (unsigned)sectors >= bio_sectors(bio));
	struct bio *front = bio_alloc_clone(bio->bi_bdev, bio, gfp, set);

	if (front) {
		front->bi_iter.bi_size = (unsigned)sectors << SECTOR_SHIFT;
		bio_advance(bio, front->bi_iter.bi_size);
	}
	return front;
}

#define bio_alloc_bioset(bdev, most, opf, gfp, set) bio_alloc(bdev, most, opf, gfp)
#define __bio_add_page(bio, page, len, offset) ((void)WARN_ON(!bio_add_page(bio, page, len, offset)))
#define bio_uninit(bio) ((void)(bio))

struct bio_list {
	struct bio *head, *tail;
};
#define BIO_EMPTY_LIST { NULL, NULL }
#define bio_list_for_each(bio, list) for (bio = (list)->head; bio; bio = bio->bi_next)
BDIO_INLINE void bio_list_init(struct bio_list *list) { list->head = list->tail = NULL; }
BDIO_INLINE bool bio_list_empty(const struct bio_list *list) { return !list->head; }
BDIO_INLINE struct bio *bio_list_peek(struct bio_list *list) { return list->head; }
BDIO_INLINE struct bio *bio_list_get(struct bio_list *list) { struct bio *all = list->head; bio_list_init(list); return all; }

BDIO_INLINE void bio_list_merge(struct bio_list *list, struct bio_list *more)
{
	if (!more->head)
		return;
	*(list->tail ? &list->tail->bi_next : &list->head) = more->head;
	list->tail = more->tail;
}

BDIO_INLINE void bio_list_merge_init(struct bio_list *list, struct bio_list *more) { bio_list_merge(list, more); bio_list_init(more); }
BDIO_INLINE void bio_list_add(struct bio_list *list, struct bio *bio) { bio->bi_next = NULL; bio_list_merge(list, &(struct bio_list){ bio, bio }); }

BDIO_INLINE void bio_list_add_head(struct bio_list *list, struct bio *bio)
{
	bio->bi_next = list->head;
	list->head = bio;
	if (!list->tail)
		list->tail = bio;
}

BDIO_INLINE struct bio *bio_list_pop(struct bio_list *list)
{
	struct bio *first = list->head;

	if (first && !(list->head = first->bi_next))
		list->tail = NULL;
	if (first)
		first->bi_next = NULL;
	return first;
}
