/* The block layer: it makes a module's bios, and takes them back. */

#define MAX_BIO_BYTES (1U << 31)

/* One bio that the verifier has sent. It lives on the stack of the call. */
struct errand {
	const struct call *call;
	/* What a write holds, and where a read goes. */
	char *data;
	/* As they were sent. */
	struct bio_vec *vectors;
	size_t vector_count;
	bool has_ended;
	int result;
};

static const struct {
	blk_status_t status;
	int error;
} STATUSES[] = { { BLK_STS_OK, 0 },	       { BLK_STS_NOTSUPP, -EOPNOTSUPP }, { BLK_STS_TIMEOUT, -ETIMEDOUT },
		 { BLK_STS_NOSPC, -ENOSPC },   { BLK_STS_MEDIUM, -ENODATA },	 { BLK_STS_RESOURCE, -ENOMEM },
		 { BLK_STS_AGAIN, -EAGAIN },   { BLK_STS_INVAL, -EINVAL } };

int bdio_errno_of(blk_status_t status)
{
	for (size_t i = 0; i < ARRAY_SIZE(STATUSES); i++)
		if (STATUSES[i].status == status)
			return STATUSES[i].error;
	return -EIO;
}

blk_status_t bdio_status_of(int error)
{
	for (size_t i = 0; i < ARRAY_SIZE(STATUSES); i++)
		if (STATUSES[i].error == error)
			return STATUSES[i].status;
	return BLK_STS_IOERR;
}

static void submit(struct bio *bio)
{
	struct bio_list later = BIO_EMPTY_LIST;

	check_access(bio, sizeof(*bio), true);
	check_access(bio->bi_bdev, sizeof(*bio->bi_bdev), false);
	if (current->later_bios) {
		bio_list_add(current->later_bios, bio);
		return;
	}
	current->later_bios = &later;
	for (; bio; bio = bio_list_pop(&later))
		disk_of(bio->bi_bdev->bd_disk)->gendisk.fops->submit_bio(bio);
	current->later_bios = NULL;
}

void bdio_submit_bio(struct bio *bio)
{
	ENTER();
	may_sleep("submit_bio");
	submit(bio);
}

/* Marks a bio whose end is part of its parent's. */
static void end_chained(struct bio *bio)
{
	(void)bio;
}

static void chain(struct bio *bio, struct bio *parent)
{
	bio->bi_private = parent;
	bio->bi_end_io = end_chained;
	parent->bdio_remaining.counter++;
}

void bdio_chain_bio(struct bio *bio, struct bio *parent)
{
	ENTER();
	check_access(bio, sizeof(*bio), true);
	check_access(parent, sizeof(*parent), true);
	chain(bio, parent);
}

void bdio_end_bio(struct bio *bio)
{
	ENTER();
	if (current->reclaim_site)
		fail("PORT-ENV-USE", "it allocates with GFP_KERNEL or GFP_NOFS (at @%p) while a bio waits, where reclaim can "
		     "deadlock: use GFP_NOIO or memalloc_noio_save", current->reclaim_site);
	for (;;) {
		touch(&bio->bdio_remaining, sizeof(bio->bdio_remaining), BDIO_UPDATES | MARKED);
		if (--bio->bdio_remaining.counter > 0)
			return;
		if (bio->bi_end_io != end_chained)
			break;
		struct bio *parent = bio->bi_private;
		check_access(parent, sizeof(*parent), true);
		parent->bi_status = parent->bi_status ?: bio->bi_status;
		release_watched(BDIO_KMALLOC, bio);
		bio = parent;
	}
	if (bio->bi_end_io)
		bio->bi_end_io(bio);
}

/* Only sizes are kept to, and not the number of segments. */
struct bio *bdio_split_to_limits(struct bio *bio)
{
	ENTER();
	check_access(bio, sizeof(*bio), true);
	const struct queue_limits *limits = &bio->bi_bdev->bd_queue->limits;
	unsigned most = bio_op(bio) == REQ_OP_DISCARD	   ? limits->max_discard_sectors :
			bio_op(bio) == REQ_OP_WRITE_ZEROES ? limits->max_write_zeroes_sectors :
							     limits->max_sectors;

	if (limits->chunk_sectors && bio_op(bio) != REQ_OP_DISCARD)
		most = min_t(unsigned, most, limits->chunk_sectors - bio->bi_iter.bi_sector % limits->chunk_sectors);
	most = rounddown(most, limits->logical_block_size >> SECTOR_SHIFT);
	if (most == 0 || bio_sectors(bio) <= most)
		return bio;
	struct bio *front = needed(obtain(BDIO_KMALLOC, 1, sizeof(*front), true));
	bio_init(front, bio->bi_bdev, bio->bi_io_vec, 0, bio->bi_opf);
	front->bi_iter = bio->bi_iter;
	front->bi_iter.bi_size = most << SECTOR_SHIFT;
	bio_advance(bio, front->bi_iter.bi_size);
	chain(front, bio);
	submit(bio);
	return front;
}

/* Calls `visit` for the part of each vector that belongs to the bio, with its place in the data. */
static void for_each_part(const struct errand *errand, void (*visit)(const struct errand *errand, char *part, char *data, size_t bytes))
{
	size_t skip = errand->call->skipped, done = 0, length = errand->call->length;

	for (size_t i = 0; i < errand->vector_count; i++) {
		const struct bio_vec *vector = &errand->vectors[i];
		size_t skipped = min_t(size_t, skip, vector->bv_len), bytes = min(vector->bv_len - skipped, length - done);

		visit(errand, (char *)vector->bv_page->bdio_address + vector->bv_offset + skipped, errand->data + done, bytes);
		skip -= skipped;
		done += bytes;
	}
}

static void lend_part(const struct errand *errand, char *part, char *data, size_t bytes)
{
	__asan_unpoison_memory_region(part, bytes);
	if (errand->call->method == READ_BLOCKS)
		memset(part, POISON, bytes);
	else
		memcpy(part, data, bytes);
}

static void collect_part(const struct errand *errand, char *part, char *data, size_t bytes)
{
	if (errand->call->method == READ_BLOCKS)
		memcpy(data, part, bytes);
	else if (memcmp(data, part, bytes) != 0)
		fail("PORT-CALLER-MEMORY", "submit_bio changed the pages of a write");
}

/* Everything is freed at once, so that a use after bio_endio is caught. */
static void end_errand(struct bio *bio)
{
	struct errand *errand = bio->bi_private;

	errand->result = bdio_errno_of(bio->bi_status);
	for (size_t i = 0; i < errand->vector_count; i++)
		block_of(errand->vectors[i].bv_page);
	for_each_part(errand, collect_part);
	release_watched(BDIO_KMALLOC, bio);
	for (size_t i = 0; i < errand->vector_count; i++)
		drop_page(errand->vectors[i].bv_page);
	errand->has_ended = true;
}

static bool errand_has_ended(const struct task *task)
{
	return ((const struct errand *)task->wait.object)->has_ended;
}

static int send_bio(const struct call *call, char *data, blk_opf_t opf, u64 position, unsigned bytes)
{
	const double *numbers = (const double *)(call + 1);
	size_t count = call->number_count / 2;
	struct errand errand = { .call = call, .data = data, .vector_count = count };

	site = NULL;
	struct bio *bio = needed(obtain(BDIO_KMALLOC, 1, sizeof(*bio) + count * sizeof(struct bio_vec), true));
	errand.vectors = current->block_buffer = needed(__real_calloc(count + 1, sizeof(struct bio_vec)));
	bio_init(bio, &added_disks->device, count ? (struct bio_vec *)(bio + 1) : NULL, count, opf);
	for (size_t i = 0; i < count; i++) {
		size_t offset = numbers[2 * i], length = numbers[2 * i + 1];
		struct page *page = needed(obtain_pages(PFN_UP(offset + length), true, false));
		struct allocation *a = page->bdio_block;

		a->poisoned = true;
		__asan_poison_memory_region(a->start, a->bytes);
		bio->bi_io_vec[i] = errand.vectors[i] = (struct bio_vec){ page, length, offset };
	}
	for_each_part(&errand, lend_part);
	bio->bi_vcnt = count;
	bio->bi_iter.bi_size = bytes + call->skipped;
	bio_advance(bio, call->skipped);
	bio->bi_iter.bi_sector = position >> SECTOR_SHIFT;
	bio->bi_end_io = end_errand;
	bio->bi_private = &errand;

	submit(bio);
	check_nothing_held();
	site = NULL;
	if (!errand.has_ended)
		wait_for((struct wait){ .is_over = errand_has_ended, .object = &errand, .name = "bio_endio" }, "");
	__real_free(current->block_buffer);
	current->block_buffer = NULL;
	return errand.result;
}

/* One call of the verifier's, as the bios that Linux would send for it. */
static int send_bios(const struct call *call, char *data)
{
	const struct queue_limits *limits = &added_disks->queue.limits;
	u64 position = call->position, end = position + (u64)call->length, most = MAX_BIO_BYTES;
	blk_opf_t opf = call->detail;
	int result;

	if (call->method == FLUSH)
		return send_bio(call, NULL, REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC, 0, 0);
	if (call->method == DISCARD)
		most = min(most, rounddown((u64)limits->max_write_zeroes_sectors << SECTOR_SHIFT, limits->logical_block_size));
	opf |= call->method == READ_BLOCKS  ? REQ_OP_READ :
	       call->method == WRITE_BLOCKS ? REQ_OP_WRITE :
	       call->method == DISCARD	    ? REQ_OP_WRITE_ZEROES :
					      REQ_OP_DISCARD;
	for (result = 0; result == 0 && position < end;) {
		u64 bytes = min(end - position, max_t(u64, most, limits->logical_block_size));

		result = send_bio(call, data, opf, position, bytes);
		/* A caller that would not wait comes again, and waits. */
		if (result == -EAGAIN && (opf & REQ_NOWAIT))
			result = send_bio(call, data, opf & ~REQ_NOWAIT, position, bytes);
		position += bytes;
	}
	return result;
}
